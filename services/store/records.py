"""The samples' records: a flat result, the detail behind it, and its traces."""

import hashlib
import json
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.schema import nearest
from firmware_host.units import quoted
from services.records.envelope import Json, to_json
from services.records.record import Documents, Record, StoredAttempt, Traces
from services.records.result import Result
from services.store.database import Database

# A seq is never written with a leading zero, as a sample id often is.
PLAIN_NUMBER = re.compile(r"[1-9][0-9]{0,16}")
ATTEMPTS, TRACES = TypeAdapter(list[StoredAttempt]), TypeAdapter(list[Traces])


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

    def append(self, record: Record, kept: Mapping[str, Any]) -> None:
        """The record, its place in the outbox and the `kept` running totals commit together."""
        parts, seq = record.wire(), record.result.seq
        result = parts["result"]
        with self._database.transaction() as db:
            digests = {}
            for name, document in parts["documents"].items():
                digests[name] = digest = hashlib.sha256(to_json(document).encode()).hexdigest()[:32]
                if not db.execute("SELECT 1 FROM documents WHERE digest = ?", (digest,)).fetchall():
                    db.execute("INSERT INTO documents VALUES (?, ?)", (digest, _pack(document)))
            columns = [result[key] for key in ("seq", "id", "time", "sample_id", "lot", "verdict")]
            db.execute("INSERT INTO results VALUES (?,?,?,?,?,?,?)", (*columns, to_json(result)))
            detail = parts["detail"] | {"documents": digests}
            db.execute("INSERT INTO details VALUES (?, ?)", (seq, _pack(detail)))
            db.execute("INSERT INTO traces VALUES (?, ?)", (seq, _pack(parts["traces"])))
            db.execute("INSERT INTO outbox (topic, seq) VALUES ('result', ?)", (seq,))
            rows = [(key, to_json(value)) for key, value in kept.items()]
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", rows)

    def results(self, selection: Selection, newest: int | None = None) -> Iterator[Result]:
        """In order of `seq`: all that are selected, or the newest few of them."""
        where, parameters = selection.where()
        sql = f"SELECT seq, payload FROM results WHERE {where} ORDER BY seq"
        if newest is not None:
            sql = f"SELECT * FROM ({sql} DESC LIMIT {int(newest)}) ORDER BY seq"
        for seq, payload in self._database.rows(sql, *parameters):
            with self._reading(seq):
                result = Result.model_validate_json(payload)
            yield result

    def newest(self) -> Result | None:
        return next(self.results(Selection(), newest=1), None)

    def explain_no_match(self, selection: Selection) -> str:
        """For a selection that gave nothing."""
        if not self.last_seq():
            return "No result is stored yet"
        if selection.lot is None or any(self.results(Selection(selection.lot), newest=1)):
            return "No stored result matches"
        sql = "SELECT DISTINCT lot FROM results WHERE lot IS NOT NULL"
        lots = [lot for (lot,) in self._database.rows(sql)]
        hint = f". The nearest lot is {quoted(nearest(selection.lot, lots))}" if lots else ""
        return f"No result is of lot {quoted(selection.lot)}{hint}"

    def find_seq(self, key: str | None) -> int:
        """By `seq`, by `id`, or by `sample_id` (its newest result). None is the newest of all.

        `seq:` or `sample:` in front says which is meant.
        """
        if key is None:
            if seq := self.last_seq():
                return seq
            remedy = "Measure a sample first, or name another station with --config"
            raise BadInput("No result is stored", remedy)
        kind, _, rest = key.partition(":")
        number, sample_id = {"seq": (rest, None), "sample": ("", rest)}.get(
            kind.lower(), (key, key)
        )
        sql = "SELECT max(seq) FROM results WHERE "
        by_seq = PLAIN_NUMBER.fullmatch(number) and self._database.value(
            sql + "seq = ?", int(number)
        )
        by_name = self._database.value(sql + "id = ?1 OR sample_id = ?1", sample_id)
        if by_seq and by_name and by_seq != by_name:
            raise BadInput(
                f"{key!r} is the seq of one result, and the sample id of result {by_name}",
                f"Say which: seq:{key} or sample:{key}",
            )
        if not (by_seq or by_name):
            raise BadInput(
                f"No result has the seq, id or sample id {key!r}",
                "List them with `cavityqc results`",
            )
        return int(by_seq or by_name)

    def record(self, seq: int) -> Record:
        (result,) = self.results(Selection(first_seq=seq, last_seq=seq))
        with self._reading(seq):
            detail, traces = self._load("details", "seq", seq), self._load("traces", "seq", seq)
            return Record(
                result,
                ATTEMPTS.validate_python(detail.get("attempts", [])),
                self._documents(detail.get("documents", {})),
                TRACES.validate_python(traces["attempts"]) if traces else None,
            )

    def bench_documents(self, seqs: Iterable[int]) -> list[Documents]:
        """Each different calibration and set of instruments that these records used, one each."""
        found: dict[str, Documents] = {}
        for seq in seqs:
            with self._reading(seq):
                used = self._load("details", "seq", seq).get("documents", {})
                for name in ("bench", "calibration", "laboratory"):
                    if name in used and used[name] not in found:
                        found[used[name]] = self._documents({name: used[name]})
        return list(found.values())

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

    def _documents(self, digests: Mapping[str, str]) -> Documents:
        return Documents.model_validate(
            {name: self._load("documents", "digest", key) or None for name, key in digests.items()}
        )

    def _load(self, table: str, column: str, key: Any) -> Json:
        body = self._database.value(f"SELECT body FROM {table} WHERE {column} = ?", key)
        return dict(json.loads(zlib.decompress(body))) if body else {}

    @contextmanager
    def _reading(self, seq: int) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, zlib.error):
            raise Fault(
                Code.STORE,
                f"Record {seq} in {self._database.path} is damaged",
                "Stop the daemon and run `cavityqc restore` with the latest backup",
            ) from None
