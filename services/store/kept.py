"""Values that outlive a restart and may change: choices, running totals and cursors."""

import json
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
