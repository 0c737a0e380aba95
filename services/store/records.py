"""Records: a flat result, the detail behind it, and its traces."""

import hashlib
import json
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from firmware_host.errors import BadInput, Fault
from services.store.database import Database, to_json

Json = dict[str, Any]


@dataclass(frozen=True)
class Record:
    result: Json
    detail: Json
    documents: Json
    """What many records share, and is stored once: recipe, calibration, empty reference."""
    traces: Json


@dataclass(frozen=True)
class Selection:
    lot: str | None = None
    sample_id: str | None = None
    verdict: str | None = None
    since: str | None = None
    until: str | None = None
    first_seq: int | None = None
    last_seq: int | None = None

    def where(self) -> tuple[str, list[Any]]:
        tests = {
            "lot = ?": self.lot,
            "sample_id = ?": self.sample_id,
            "verdict = ?": self.verdict,
            "time >= ?": self.since,
            "time < ?": self.until,
            "seq >= ?": self.first_seq,
            "seq <= ?": self.last_seq,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        return " AND ".join(given) or "1", list(given.values())


def _pack(value: Any) -> bytes:
    return zlib.compress(to_json(value).encode(), 1)


class Records:
    def __init__(self, database: Database) -> None:
        self._database = database

    def last_seq(self) -> int:
        return int(self._database.value("SELECT max(seq) FROM results") or 0)

    def append(self, record: Record, state: Mapping[str, Any]) -> None:
        """The record, its place in the outbox and the running totals commit together."""
        result, seq = record.result, record.result["seq"]
        with self._database.transaction() as db:
            digests = {}
            for name, document in record.documents.items():
                digests[name] = digest = hashlib.sha256(to_json(document).encode()).hexdigest()[:32]
                if not db.execute("SELECT 1 FROM documents WHERE digest = ?", (digest,)).fetchall():
                    db.execute("INSERT INTO documents VALUES (?, ?)", (digest, _pack(document)))
            columns = [result[key] for key in ("seq", "id", "time", "sample_id", "lot", "verdict")]
            db.execute("INSERT INTO results VALUES (?,?,?,?,?,?,?)", (*columns, to_json(result)))
            detail = record.detail | {"documents": digests}
            db.execute("INSERT INTO details VALUES (?, ?)", (seq, _pack(detail)))
            db.execute("INSERT INTO traces VALUES (?, ?)", (seq, _pack(record.traces)))
            db.execute("INSERT INTO outbox (topic, seq) VALUES ('result', ?)", (seq,))
            rows = [(key, to_json(value)) for key, value in state.items()]
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", rows)

    def results(self, selection: Selection, newest: int | None = None) -> Iterator[Json]:
        """In order of `seq`: all that are selected, or the newest few of them."""
        where, parameters = selection.where()
        sql = f"SELECT seq, payload FROM results WHERE {where} ORDER BY seq"
        if newest is not None:
            sql = f"SELECT * FROM ({sql} DESC LIMIT {int(newest)}) ORDER BY seq"
        for seq, payload in self._database.rows(sql, *parameters):
            yield self._decode(seq, payload)

    def find_seq(self, key: str | None) -> int:
        """By `seq`, by `id`, or by `sample_id` (its newest result). None is the newest of all."""
        seq = self.last_seq()
        if key is not None:
            by_seq = int(key) if key.isascii() and key.isdigit() and len(key) < 18 else None
            seq = self._database.value(
                "SELECT coalesce((SELECT seq FROM results WHERE seq = ?1),"
                " (SELECT max(seq) FROM results WHERE id = ?2 OR sample_id = ?2))",
                by_seq,
                key,
            )
        if not seq:
            raise BadInput(
                f"No result has the seq, id or sample id {key!r}" if key else "No result is stored",
                "List them with `cavityqc results`",
            )
        return int(seq)

    def record(self, seq: int) -> Record:
        load = partial(self._load, seq)
        (result,) = self.results(Selection(first_seq=seq, last_seq=seq))
        detail = load("details", "seq", seq)
        digests = detail.pop("documents", {})
        documents = {name: load("documents", "digest", key) for name, key in digests.items()}
        return Record(result, detail, documents, load("traces", "seq", seq))

    def bench_documents(self, seqs: Iterable[int]) -> list[Json]:
        """Each different calibration and set of instruments that these records used."""
        digests: dict[str, int] = {}
        for seq in seqs:
            used = self._load(seq, "details", "seq", seq).get("documents", {})
            digests |= {used[name]: seq for name in ("bench", "calibration") if name in used}
        return [self._load(seq, "documents", "digest", digest) for digest, seq in digests.items()]

    def state(self, key: str) -> Any:
        body = self._database.value("SELECT body FROM state WHERE key = ?", key)
        return json.loads(body) if body else None

    def set_state(self, key: str, value: Any) -> None:
        with self._database.transaction() as db:
            db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, to_json(value)))

    def add_event(self, kind: str, body: Json, seq: int | None = None, topic: str = "") -> None:
        """Alarms, reference checks, suspect ranges and revisions. With a topic it is sent too."""
        text = to_json(body)
        with self._database.transaction() as db:
            db.execute("INSERT INTO events (kind, seq, body) VALUES (?, ?, ?)", (kind, seq, text))
            if topic:
                db.execute("INSERT INTO outbox (topic, payload) VALUES (?, ?)", (topic, text))

    def events(self, kind: str, seq: int | None = None, newest: int = -1) -> list[Json]:
        sql = "SELECT body FROM events WHERE kind = ? AND seq IS ? ORDER BY n DESC LIMIT ?"
        return [json.loads(body) for (body,) in self._database.rows(sql, kind, seq, newest)][::-1]

    def claim_command(self, command_id: str) -> tuple[bool, Json | None]:
        """Whether this id is new, and if not, the reply that it got. A claim outlives a crash."""
        with self._database.transaction() as db:
            is_new = db.execute(
                "INSERT OR IGNORE INTO commands (id) VALUES (?)", (command_id,)
            ).rowcount
            (reply,) = db.execute(
                "SELECT reply FROM commands WHERE id = ?", (command_id,)
            ).fetchone()
        return bool(is_new), reply and json.loads(reply)

    def settle_command(self, command_id: str, reply: Json) -> None:
        with self._database.transaction() as db:
            db.execute("UPDATE commands SET reply = ? WHERE id = ?", (to_json(reply), command_id))

    def suspicions(self) -> Callable[[int], list[str]]:
        """A function from a `seq` to the reasons, if any, for which it is in doubt."""
        doubts = self.events("suspect")
        return lambda seq: [d["why"] for d in doubts if d["first_seq"] <= seq <= d["last_seq"]]

    def drop_traces(self, before_time: str, keep_unsent: bool, limit: int = 500) -> int:
        """Retention. It looks at the oldest traces only, so its cost stays flat."""
        unsent = "AND seq NOT IN (SELECT seq FROM outbox WHERE seq IS NOT NULL)"
        with self._database.transaction() as db:
            return db.execute(
                "DELETE FROM traces WHERE seq IN (SELECT seq FROM"
                " (SELECT seq FROM traces ORDER BY seq LIMIT ?) JOIN results USING (seq)"
                f" WHERE time < ? {unsent if keep_unsent else ''})",
                (limit, before_time),
            ).rowcount

    def _load(self, seq: int, table: str, column: str, key: Any) -> Json:
        body = self._database.value(f"SELECT body FROM {table} WHERE {column} = ?", key)
        return self._decode(seq, body) if body else {}

    def _decode(self, seq: int, stored: str | bytes) -> Json:
        try:
            decoded: Json = json.loads(
                stored if isinstance(stored, str) else zlib.decompress(stored)
            )
        except (ValueError, TypeError, zlib.error):
            raise Fault(
                "store",
                f"Record {seq} in {self._database.path} is damaged",
                "Stop the daemon and run `cavityqc restore` with the latest backup",
            ) from None
        return decoded
