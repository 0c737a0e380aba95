"""The scheduled backup. It has a thread of its own, so that no sample waits for it."""

import shutil
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

from firmware_host.clock import Clock
from firmware_host.errors import Problem
from services.config.sections import BackupSettings
from services.config.setup import Setup
from services.store.backup import SCRATCH_PREFIX, back_up
from services.store.store import Store

RETRY_S = 600.0
STAMP = "%Y%m%dT%H%M%SZ"
REMEDY = "Mount the other disk, and check its free space, its permissions and backup.folder"


class Backups:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._worker = threading.Thread()
        self._looked_at: tuple[BackupSettings, float] | None = None
        self.problem: Problem | None = None

    def look(self, setup: Setup) -> None:
        """Call it often. Even listing a folder is left to the thread: a lost mount can hang."""
        settings, now_s = setup.config.backup, self._clock.monotonic_s()
        if settings is None:
            self.problem = self._looked_at = None
            return
        before, then_s = self._looked_at or (None, now_s)
        is_due = settings != before or now_s - then_s >= min(RETRY_S, 900 * settings.every_hours)
        if is_due and not self._worker.is_alive():
            self._looked_at = settings, now_s
            self._worker = threading.Thread(target=self._work, args=(setup, settings), daemon=True)
            self._worker.start()
        elif is_due and now_s - then_s > 3600 * max(settings.every_hours, 1):
            self.problem = Problem(f"The backup to {settings.folder} does not finish", REMEDY)

    def _work(self, setup: Setup, settings: BackupSettings) -> None:
        folder = setup.path.parent / settings.folder.expanduser()
        try:
            is_same_disk = folder.stat().st_dev == setup.state_dir.stat().st_dev
            # Copies on the station's own disk must not fill it.
            self._write_if_due(setup, folder, settings, 1 if is_same_disk else settings.keep)
        except (OSError, Problem) as error:
            why = error.cause if isinstance(error, Problem) else error.strerror
            self.problem = Problem(f"The backup to {folder} failed: {why}", REMEDY)
        else:
            cause = f"The backups in {folder} are on the same disk as the results"
            self.problem = Problem(cause, REMEDY) if is_same_disk else None

    def _write_if_due(
        self, setup: Setup, folder: Path, settings: BackupSettings, keep: int
    ) -> None:
        name, now = setup.config.station.name, self._clock.now().astimezone(UTC)
        made = sorted(folder.glob(f"{name}-{'[0-9]' * 8}T{'[0-9]' * 6}Z.sqlite"))
        times = (datetime.strptime(path.stem[-16:], STAMP).replace(tzinfo=UTC) for path in made)
        if any(timedelta() <= now - time < timedelta(hours=settings.every_hours) for time in times):
            return
        with Store(setup.state_dir) as store:
            # A blank Pi that awaits its restore must not push the real backups out.
            if made and not store.records.last_seq():
                return
        for scratch in folder.glob(f"{SCRATCH_PREFIX}{name}-[0-9]*Z-*"):
            shutil.rmtree(scratch)
        back_up(
            setup.state_dir, folder / f"{name}-{now:{STAMP}}.sqlite", lambda _: None, setup.path
        )
        for old in made[: max(len(made) + 1 - keep, 0)]:
            old.unlink()
