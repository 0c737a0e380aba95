"""The one source of time, injected so that tests can run hours in seconds."""

import time
from datetime import UTC, datetime


class Clock:
    def monotonic_s(self) -> float:
        return time.monotonic()

    def now(self) -> datetime:
        return datetime.now(UTC)

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)

    def timestamp(self) -> str:
        return timestamp_of(self.now())


def timestamp_of(when: datetime) -> str:
    """As results keep their time, so that two compare as text. A time with no zone is in UTC."""
    when = when.astimezone(UTC) if when.tzinfo else when
    return when.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"
