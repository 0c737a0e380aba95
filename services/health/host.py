"""The computer under the station: its clock, disk, supply voltage and systemd."""

import os
import shutil
import socket
from contextlib import suppress
from pathlib import Path

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault
from services.config.setup import Setup

SYNC_MARK = Path("/run/systemd/timesync/synchronized")
_BOOT_FILE = Path("/proc/sys/kernel/random/boot_id")
BOOT_ID = _BOOT_FILE.read_text().strip() if _BOOT_FILE.exists() else None
CLOCK_JUMP_S = 5.0


def free_mb(folder: Path) -> float:
    return shutil.disk_usage(folder).free / 1e6


def require_disk_space(setup: Setup) -> None:
    free, needed = free_mb(setup.state_dir), setup.config.station.min_free_mb
    if free < needed:
        raise Fault(
            Code.STORE,
            f"Only {free:.0f} MB are free under {setup.state_dir}, and {needed:g} are kept spare",
            "Free some space; station.keep_traces_days makes the database grow more slowly",
        )


def under_voltage(sysfs: Path) -> bool | None:
    """From the Raspberry Pi's firmware monitor; None on other machines."""
    for name in sysfs.glob("class/hwmon/hwmon*/name"):
        with suppress(OSError):
            if name.read_text().strip() == "rpi_volt":
                return (name.parent / "in0_lcrit_alarm").read_text().strip() == "1"
    return None


def _last_sync_ns() -> int | None:
    try:
        return SYNC_MARK.stat().st_mtime_ns
    except OSError:
        return None


class WallClock:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offset_s, self._sync_ns = self._wall_offset_s(), _last_sync_ns()
        self._distrusted_sync_ns: int | None = None
        self._unreported_jump_s = 0.0

    def is_synced(self) -> bool:
        """After a jump the clock counts as wrong until systemd-timesyncd has spoken again."""
        offset_s = self._wall_offset_s()
        if abs(offset_s - self._offset_s) > CLOCK_JUMP_S:
            self._unreported_jump_s = offset_s - self._offset_s
            self._distrusted_sync_ns = self._sync_ns
        self._offset_s, self._sync_ns = offset_s, _last_sync_ns()
        return self._sync_ns not in (None, self._distrusted_sync_ns)

    def take_jump_s(self) -> float:
        self.is_synced()
        jump_s, self._unreported_jump_s = self._unreported_jump_s, 0.0
        return jump_s

    def _wall_offset_s(self) -> float:
        return self._clock.now().timestamp() - self._clock.monotonic_s()


class Systemd:
    """The sd_notify protocol. Without systemd it does nothing."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6 / 4
        self._due_s = 0.0

    def notify(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as wire:
                wire.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self) -> None:
        if self._interval_s and self._clock.monotonic_s() >= self._due_s:
            self._due_s = self._clock.monotonic_s() + self._interval_s
            self.notify("WATCHDOG=1")
