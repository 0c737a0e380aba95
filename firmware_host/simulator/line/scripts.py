"""The bench's actors are generators that yield a time to wait, or a condition to wait for."""

from collections.abc import Callable, Iterator

from firmware_host.clock import Clock

Wait = float | Callable[[], bool]
Script = Iterator[Wait]


class Scheduler:
    """Runs the scripts up to the present whenever a wire is touched, so it needs no thread."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: dict[Script, Wait] = {}

    def start(self, script: Script) -> None:
        self._waiting[script] = 0.0

    def advance(self) -> None:
        now_s = self._clock.monotonic_s()
        for script, until in list(self._waiting.items()):
            while until() if callable(until) else until <= now_s:
                wait = next(script, None)
                if wait is None:
                    del self._waiting[script]
                    break
                until = self._waiting[script] = wait if callable(wait) else now_s + wait
