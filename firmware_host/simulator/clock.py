"""A clock that jumps where the real one would wait."""

from datetime import UTC, datetime, timedelta

from firmware_host.clock import Clock


class FastClock(Clock):
    def __init__(self) -> None:
        self.epoch = datetime.now(UTC)
        self._elapsed_s = 0.0

    def monotonic_s(self) -> float:
        return self._elapsed_s

    def now(self) -> datetime:
        return self.epoch + timedelta(seconds=self._elapsed_s)

    def sleep(self, duration_s: float) -> None:
        self._elapsed_s += duration_s
