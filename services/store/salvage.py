"""Copy whatever can still be read of a damaged database into a sound one."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from services.records.envelope import to_json
from services.store.database import Database

# Results come first: what the other tables say of a result that is lost must not be kept.
TABLES = ("results", "details", "traces", "documents", "events", "outbox", "commands", "state")
# After this many unreadable rows in a run, the rest of a table is given up.
MAX_UNREADABLE_RUN = 5000

Row = dict[str, Any]


def salvage(path: Path, into: Database, station: str | None, show: Callable[[str], None]) -> bool:
    """Whether results may be missing at the end, where no gap in `seq` can show it."""
    if not path.exists():
        return True
    cut_short: set[str] = set()
    with closing(sqlite3.connect(path)) as old, into.transaction() as db:
        # This lets SQLite read a file that was cut short.
        old.execute("PRAGMA writable_schema = ON")
        require_owner(old, station)
        backed_up_seq = _last_seq(db)
        for table in TABLES:
            show(f"Salvaging {table}")
            verb, last_seq = "REPLACE" if table == "state" else "IGNORE", _last_seq(db)
            for row in _readable_rows(old, table, cut_short):
                if kept := row if table == "results" else _up_to(last_seq, row):
                    marks = ",".join("?" * len(kept))
                    db.execute(f"INSERT OR {verb} INTO {table} VALUES ({marks})", [*kept.values()])
        if "outbox" in cut_short:
            # Nothing shows which of these were sent, and a duplicate is better than a loss.
            db.execute(
                "INSERT INTO outbox (topic, seq) SELECT 'result', seq FROM results WHERE seq > ?"
                " AND seq NOT IN (SELECT seq FROM outbox WHERE seq IS NOT NULL) ORDER BY seq",
                (backed_up_seq,),
            )
    return "results" in cut_short


def _last_seq(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT max(seq) FROM results").fetchone()[0] or 0)


def require_owner(old: sqlite3.Connection, station: str | None) -> None:
    with suppress(sqlite3.Error):
        for (body,) in old.execute("SELECT body FROM state WHERE key = 'station'"):
            if station not in (None, owner := json.loads(body)):
                raise BadInput(
                    f"The backup is of station {station!r}, and this directory of {owner!r}",
                    "Restore into an empty state directory; nothing was changed",
                )


def _readable_rows(old: sqlite3.Connection, table: str, cut_short: set[str]) -> Iterator[Row]:
    """A table whose end cannot be read is added to `cut_short`."""
    after, unreadable = 0, 0
    while unreadable < MAX_UNREADABLE_RUN:
        try:
            test = "rowid = ?" if unreadable else "rowid >= ? LIMIT 1"
            cursor = old.execute(f"SELECT rowid, * FROM {table} WHERE {test}", (after + 1,))
            rows = cursor.fetchall()
        except sqlite3.Error:
            after, unreadable = after + 1, unreadable + 1
            continue
        if not rows and not unreadable:
            return
        after, unreadable = max(after + 1, rows[0][0] if rows else 0), 0
        for _, *values in rows:
            yield dict(zip((column[0] for column in cursor.description[1:]), values, strict=True))
    cut_short.add(table)


def _up_to(last_seq: int, row: Row) -> Row | None:
    """The numbers after `last_seq` will be given again, so nothing may still speak of them."""
    if isinstance(row.get("seq"), int) and row["seq"] > last_seq:
        return None
    with suppress(ValueError, KeyError, TypeError):
        body = json.loads(row["body"])
        if body["last_seq"] > last_seq:
            is_all_lost = body.get("first_seq", 0) > last_seq
            return None if is_all_lost else row | {"body": to_json(body | {"last_seq": last_seq})}
    return row
