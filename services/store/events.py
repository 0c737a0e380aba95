"""The log of all that is no sample. Nothing in it is ever changed."""

import json
from collections.abc import Callable
from typing import TypeVar

from services.records.envelope import Envelope, Json, to_json
from services.records.events import Event, ReferenceCheck, Revision, Suspicion
from services.store.database import Database

EventT = TypeVar("EventT", bound=Event)


class Events:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, event: Event, seq: int | None = None, publish: Envelope | None = None) -> None:
        """With an envelope it also goes into the outbox, for the topic of its kind."""
        text = to_json((publish.wire() if publish else {}) | event.wire())
        with self._database.transaction() as db:
            row = event.kind, seq, text
            db.execute("INSERT INTO events (kind, seq, body) VALUES (?, ?, ?)", row)
            if publish:
                db.execute("INSERT INTO outbox (topic, payload) VALUES (?, ?)", (event.kind, text))

    def of(self, kind: type[EventT], seq: int | None = None, newest: int = -1) -> list[EventT]:
        return [kind.model_validate(body) for body in self.as_stored(kind.kind, seq, newest)]

    def as_stored(self, kind: str, seq: int | None = None, newest: int = -1) -> list[Json]:
        """Oldest first."""
        sql = "SELECT body FROM events WHERE kind = ? AND seq IS ? ORDER BY n DESC LIMIT ?"
        return [json.loads(body) for (body,) in self._database.rows(sql, kind, seq, newest)][::-1]

    def suspicions(self) -> Callable[[int], list[str]]:
        """A function from a `seq` to the reasons, if any, for which it is in doubt."""
        doubts = self.of(Suspicion)
        return lambda seq: [each.why for each in doubts if each.first_seq <= seq <= each.last_seq]

    def revisions(self, first_seq: int, last_seq: int) -> list[Revision]:
        sql = "SELECT body FROM events WHERE kind = ? AND seq BETWEEN ? AND ? ORDER BY seq, n"
        rows = self._database.rows(sql, Revision.kind, first_seq, last_seq)
        return [Revision.model_validate_json(body) for (body,) in rows]

    def checks_around(self, first_seq: int, last_seq: int) -> list[ReferenceCheck]:
        """The reference checks from the last before these results to the first after them."""
        found: list[Json] = []
        for check in self.as_stored(ReferenceCheck.kind):
            found = [check] if check["last_seq"] < first_seq else [*found, check]
            if check["last_seq"] >= last_seq:
                break
        return [ReferenceCheck.model_validate(check) for check in found]
