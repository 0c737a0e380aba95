"""Backup and restore. A backup is one SQLite file, with the calibration and the config in it."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from firmware_host.errors import BadInput, Code, Fault
from services.config.bundle import gather
from services.disk import locked_state, write_durably
from services.paths import CALIBRATION_FILE
from services.store.database import FILE_NAME, Database
from services.store.kept import Kept
from services.store.records import Records
from services.store.salvage import require_owner, salvage
from services.store.store import Store

Progress = Callable[[str], None]
SCRATCH_PREFIX = ".unfinished-"
CONFIG_FILES = "config files"


def back_up(
    state_dir: Path, target: Path, show: Progress, config: Path | None = None
) -> dict[str, Any]:
    """Safe while the daemon runs."""
    if target.exists() or not target.parent.is_dir():
        raise BadInput(f"{target} exists already, or its folder does not", "Choose another name")
    calibration, bundle = state_dir / CALIBRATION_FILE, None
    with suppress(BadInput):
        bundle = gather(config) if config else None
    with (
        TemporaryDirectory(dir=target.parent, prefix=f"{SCRATCH_PREFIX}{target.stem}-") as scratch,
        closing(Database(state_dir)) as source,
        closing(Database(Path(scratch), create=True)) as copy,
    ):
        with copy.connected() as into, source.connected() as connection:
            show("Copying")
            connection.backup(into)
        show("Checking the copy")
        try:
            copy.check()
        except Fault as fault:
            raise Fault(
                Code.STORE, f"The database {source.path} is damaged", fault.remedy
            ) from None
        if calibration.exists():
            Kept(copy).set(CALIBRATION_FILE, calibration.read_text())
        if bundle:
            Kept(copy).set(CONFIG_FILES, bundle)
        last_seq = Records(copy).last_seq()
        copy.value("PRAGMA journal_mode = DELETE")
        copy.close()
        copy.path.replace(target)
    files = list(bundle["files"]) if bundle else []
    return {"file": str(target), "last_seq": last_seq, "config_files": files}


def require_restorable(state_dir: Path, backup: Path) -> None:
    """What `restore` would refuse, found before anything is written."""
    with _opened(backup) as source:
        row = source.execute("SELECT body FROM state WHERE key = 'station'").fetchone()
    if (state_dir / FILE_NAME).exists():
        with locked_state(state_dir), closing(sqlite3.connect(state_dir / FILE_NAME)) as old:
            require_owner(old, json.loads(row[0]) if row else None)


def config_files_in(backup: Path) -> dict[str, Any] | None:
    """None for a backup that was made without them."""
    with _opened(backup) as source:
        row = source.execute("SELECT body FROM state WHERE key = ?", (CONFIG_FILES,)).fetchone()
    return json.loads(row[0]) if row else None


def restore(
    state_dir: Path, backup: Path | None, show: Progress, recount: Callable[[Store], None]
) -> dict[str, Any]:
    """Rebuild from a backup, add all that is still readable, and keep the old files aside.

    The running totals that were kept may be of more results or of fewer, hence `recount`.
    """
    with locked_state(state_dir), TemporaryDirectory(dir=state_dir) as scratch:
        rebuilt = Database(Path(scratch), create=True)
        with closing(rebuilt):
            records, kept = Records(rebuilt), Kept(rebuilt)
            if backup:
                show("Reading the backup")
                _load_backup(backup, rebuilt)
            from_backup, station = records.last_seq(), kept.get("station")
            calibration = kept.get(CALIBRATION_FILE)
            lost_its_end = salvage(state_dir / FILE_NAME, rebuilt, station, show)
            with rebuilt.transaction() as db:
                db.execute(
                    "DELETE FROM state WHERE key IN (?, ?)", (CALIBRATION_FILE, CONFIG_FILES)
                )
                db.execute("DELETE FROM outbox WHERE seq NOT IN (SELECT seq FROM results)")
            last_seq, count = records.last_seq(), rebuilt.value("SELECT count(*) FROM results")
            rebuilt.value("PRAGMA journal_mode = WAL")
        show("Counting the lots")
        with Store(Path(scratch)) as store:
            recount(store)

        aside = state_dir / f"before-restore-{datetime.now(UTC):%Y%m%dT%H%M%S%f}"
        aside.mkdir()
        for path in state_dir.glob(f"{FILE_NAME}*"):
            path.replace(aside / path.name)
        rebuilt.path.chmod(0o660)
        rebuilt.path.replace(state_dir / FILE_NAME)
        if calibration and not (state_dir / CALIBRATION_FILE).exists():
            write_durably(state_dir / CALIBRATION_FILE, calibration.encode())
    return {
        "results": count,
        "last_seq_in_backup": from_backup,
        "last_seq": last_seq,
        "missing_below_last_seq": last_seq - count,
        "newer_may_be_lost": lost_its_end,
        "old_files": str(aside),
    }


def _load_backup(backup: Path, rebuilt: Database) -> None:
    with _opened(backup) as source:
        with rebuilt.connected() as into:
            source.backup(into)
        # Opening it again migrates a backup of an earlier format.
        rebuilt.close()
        rebuilt.check()


@contextmanager
def _opened(backup: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(f"{backup.resolve().as_uri()}?mode=ro", uri=True)) as source:
            source.execute("SELECT seq FROM results LIMIT 1").fetchall()
            yield source
    except (sqlite3.Error, Fault) as error:
        raise BadInput(
            f"{backup} is not a sound backup ({getattr(error, 'cause', error)})",
            "Give a file written by `cavityqc backup`; nothing was changed",
        ) from None
