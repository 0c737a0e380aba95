"""The database's schema, as the steps that lead to it. A released step is never edited."""

import sqlite3
from collections.abc import Sequence


def _immutable(table: str) -> str:
    return "".join(
        f"CREATE TRIGGER {table}_no_{action.lower()} BEFORE {action} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, '{table} are immutable'); END;"
        for action in ("UPDATE", "DELETE")
    )


# Step N takes a database from `PRAGMA user_version` N − 1 to N.
STEPS = (
    """
    CREATE TABLE results (
        seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, time TEXT NOT NULL, sample_id TEXT,
        lot TEXT, verdict TEXT NOT NULL, payload TEXT NOT NULL
    );
    CREATE INDEX results_by_lot ON results (lot);
    CREATE INDEX results_by_sample ON results (sample_id);
    CREATE TABLE details (seq INTEGER PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE traces (seq INTEGER PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE documents (digest TEXT PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE events (
        n INTEGER PRIMARY KEY, kind TEXT NOT NULL, seq INTEGER, body TEXT NOT NULL
    );
    CREATE INDEX events_by_kind ON events (kind, seq);
    CREATE TABLE outbox (
        n INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, seq INTEGER, payload TEXT
    );
    CREATE TABLE commands (id TEXT PRIMARY KEY, reply TEXT);
    CREATE TABLE state (key TEXT PRIMARY KEY, body TEXT NOT NULL);
    """
    + "".join(map(_immutable, ("results", "details", "documents", "events"))),
)


def migrate(connection: sqlite3.Connection, version: int, steps: Sequence[str] = STEPS) -> None:
    """Each step commits with its version number, or not at all."""
    for number, script in enumerate(steps[version:], start=version + 1):
        try:
            connection.executescript(
                f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {number}; COMMIT;"
            )
        finally:
            connection.rollback()
