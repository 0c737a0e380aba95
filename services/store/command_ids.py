"""The ids of remote commands, so that each runs once."""

from services.records.events import Reply
from services.store.database import Database


class CommandIds:
    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self, command_id: str) -> tuple[bool, Reply | None]:
        """Whether this id is new, and if not, the reply that it got. A claim outlives a crash."""
        with self._database.transaction() as db:
            claim = db.execute("INSERT OR IGNORE INTO commands (id) VALUES (?)", (command_id,))
            found = db.execute("SELECT reply FROM commands WHERE id = ?", (command_id,))
            (reply,) = found.fetchone()
        return bool(claim.rowcount), Reply.model_validate_json(reply) if reply else None

    def settle(self, command_id: str, reply: Reply) -> None:
        with self._database.transaction() as db:
            row = reply.model_dump_json(), command_id
            db.execute("UPDATE commands SET reply = ? WHERE id = ?", row)
