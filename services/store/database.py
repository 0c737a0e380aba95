"""A connection to the station's SQLite file. Every failure becomes a fault with a remedy."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput, Code, Fault
from services.store.migrations import STEPS, migrate

FILE_NAME = "results.sqlite"
BUSY_TIMEOUT_S = 10.0


class Database:
    """Opens on first use and again after a failure. One thread uses each instance."""

    def __init__(self, state_dir: Path, create: bool = False, durable: bool = True) -> None:
        self.path = state_dir / FILE_NAME
        self._create, self._durable = create, durable
        self._connection: sqlite3.Connection | None = None

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    @contextmanager
    def connected(self) -> Iterator[sqlite3.Connection]:
        try:
            yield self._connection or self._open()
        except sqlite3.Error as error:
            self.close()
            raise self._fault(error) from error

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self.connected() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection

    def rows(self, sql: str, *parameters: Any) -> Iterator[Any]:
        with self.connected() as connection:
            # `yield from` would close the cursor when a reader stops early, after its connection.
            yield from iter(connection.execute(sql, parameters).fetchone, None)

    def value(self, sql: str, *parameters: Any) -> Any:
        with self.connected() as connection:
            rows = connection.execute(sql, parameters).fetchall()
        return rows[0][0] if rows else None

    def check(self) -> None:
        """Read every page. It takes as long as the file is large."""
        finding = self.value("PRAGMA quick_check(1)")
        if finding != "ok":
            raise self._fault(sqlite3.DatabaseError(" ".join(finding.split())))

    def _open(self) -> sqlite3.Connection:
        try:
            exists = self.path.exists()
            if not exists and self._create:
                # SQLite gives its side files this mode, and the technicians' group needs them.
                self.path.touch(0o660)
        except OSError as error:
            raise sqlite3.OperationalError(error.strerror) from None
        if not exists and not self._create:
            raise BadInput(
                f"There are no results in {self.path.parent}",
                "Give the directory that the station stores in, with --state-dir or --config",
            )
        self._connection = connection = sqlite3.connect(
            self.path, timeout=BUSY_TIMEOUT_S, isolation_level=None
        )
        # In WAL mode anything less than FULL can lose commits in a power cut.
        connection.execute(f"PRAGMA synchronous = {'FULL' if self._durable else 'NORMAL'}")
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > len(STEPS):
            self.close()
            raise Fault(
                Code.STORE,
                f"{self.path} has format {version}, and this cavityqc knows up to {len(STEPS)}",
                "Upgrade cavityqc",
            )
        if version < len(STEPS):
            connection.execute("PRAGMA journal_mode = WAL")
            migrate(connection, version)
        return connection

    def _fault(self, error: sqlite3.Error) -> Fault:
        name = getattr(error, "sqlite_errorname", "")
        if type(error) is sqlite3.DatabaseError or name.startswith("SQLITE_CORRUPT"):
            return Fault(
                Code.STORE,
                f"The database {self.path} is damaged ({error})",
                "Stop the daemon and run `cavityqc restore`, with the latest backup if any",
            )
        return Fault(
            Code.STORE,
            f"The database {self.path} cannot be used ({error})",
            "Free some space on its disk, and check that the disk and the file are writable",
        )
