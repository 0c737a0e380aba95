"""Values that outlive a restart and may change: choices, running totals and cursors."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from services.records.envelope import to_json
from services.store.database import Database


class Kept:
    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, key: str) -> Any:
        body = self._database.value("SELECT body FROM state WHERE key = ?", key)
        return json.loads(body) if body else None

    def set(self, key: str, value: Any) -> None:
        with self._database.transaction() as db:
            db.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (key, to_json(value)))

    def replace_all(self, prefixes: Iterable[str], values: Mapping[str, Any]) -> None:
        """These in place of every value whose key starts with one of the prefixes."""
        with self._database.transaction() as db:
            for prefix in prefixes:
                db.execute("DELETE FROM state WHERE instr(key, ?) = 1", (prefix,))
            rows = [(key, to_json(value)) for key, value in values.items()]
            db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", rows)
