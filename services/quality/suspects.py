"""Results that a later check has put in doubt."""

from firmware_host.errors import Code, Problem
from services.health.alarms import Alarms
from services.mqtt.announcer import Announcer
from services.records.events import Doubt, Suspicion
from services.store.store import Store

PENDING = "suspect"


class Suspects:
    def __init__(self, store: Store, announcer: Announcer, alarms: Alarms) -> None:
        self._store, self._announcer, self._alarms = store, announcer, alarms

    def recall(self) -> None:
        if pending := self._store.kept.get(PENDING):
            self._raise_alarm(Doubt.model_validate(pending))

    def mark(self, first_seq: int, last_seq: int, why: str) -> None:
        if first_seq <= last_seq:
            doubt = Doubt(first_seq=first_seq, last_seq=last_seq, why=why)
            self._store.events.add(Suspicion(**dict(self._announcer.envelope()), **dict(doubt)))
            self._store.kept.set(PENDING, doubt.wire())
            self._alarms.set(Code.SUSPECT, None)
            self._raise_alarm(doubt)

    def acknowledge(self) -> None:
        self._store.kept.set(PENDING, None)

    def _raise_alarm(self, doubt: Doubt) -> None:
        problem = Problem(
            f"Results {doubt.first_seq} to {doubt.last_seq} are suspect: {doubt.why}",
            "List them with `cavityqc results --suspect`, measure those samples again, "
            "and run `cavityqc acknowledge suspect`",
        )
        self._alarms.set(Code.SUSPECT, problem, about=doubt)
