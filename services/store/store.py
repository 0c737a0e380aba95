"""A state directory's database, table by table."""

from pathlib import Path
from typing import Self

from firmware_host.errors import BadInput
from services.store.command_ids import CommandIds
from services.store.database import Database
from services.store.events import Events
from services.store.kept import Kept
from services.store.outbox import Outbox
from services.store.records import Records

# Above this size a check of every page would hold up the start; `doctor` does it then.
MAX_BYTES_CHECKED_AT_START = 200e6


class Store:
    """One thread uses each instance."""

    def __init__(self, state_dir: Path, create: bool = False, durable: bool = True) -> None:
        self.database = database = Database(state_dir, create, durable)
        self.records, self.events, self.kept = Records(database), Events(database), Kept(database)
        self.outbox, self.command_ids = Outbox(database), CommandIds(database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def claim_for(self, station: str) -> None:
        """Prove the database sound and this station's, before anything is measured into it."""
        owner = self.kept.get("station")
        if self.database.path.stat().st_size < MAX_BYTES_CHECKED_AT_START:
            self.database.check()
        if owner not in (None, station):
            raise BadInput(
                f"{self.database.path} holds the results of station {owner!r}",
                f"Give station {station!r} a state directory of its own",
            )
        if owner is None:
            self.kept.set("station", station)
