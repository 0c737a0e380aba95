"""A technician who knows nothing of the bench's state, and does only what a remedy says."""

import re
from collections.abc import Callable, Mapping

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.line.wear import Wear

WALK_S, COOLING_S = 15.0, 120.0
PARTS = {
    "tighten the cables": "cables",
    "check the feeder": "feeder",
    "scan the lot's label": "lot label",
    "chips and dust": "cavity",
    "clean the cavity": "cavity",
    "check the coil's cooling": "cooling",
    "the gauge's zero": "gauge",
}


class Technician:
    def __init__(
        self,
        bench: Bench,
        wear: Wear,
        lot: str,
        acknowledge: Callable[[str], None],
        tell: Callable[[str], None],
    ) -> None:
        self._bench, self._wear, self._lot = bench, wear, lot
        self._acknowledge, self._tell = acknowledge, tell
        self._arrives_s: float | None = None
        self._has_waited = False

    def attend(self, remedies: Mapping[str, str]) -> None:
        """Call it often, with the remedy of each alarm that holds the station."""
        now_s = self._bench.clock.monotonic_s()
        if not remedies or self._arrives_s is None:
            self._arrives_s, self._has_waited = now_s + WALK_S if remedies else None, False
        elif now_s >= self._arrives_s:
            self._arrives_s = now_s + WALK_S
            for code, remedy in remedies.items():
                self._follow(code, remedy.lower())

    def _follow(self, code: str, remedy: str) -> None:
        parts = sorted({part for words, part in PARTS.items() if words in remedy})
        for part in parts:
            self._wear.repair(part)
        if "lot label" in parts:
            self._bench.scan(f"LOT:{self._lot}")
        if parts and not self._has_waited:
            self._tell(f"The technician follows the remedy of `{code}`: {', '.join(parts)}")
        self._bench.scheduler.advance()
        if "let it cool" in remedy and not self._has_waited:
            self._arrives_s, self._has_waited = self._bench.clock.monotonic_s() + COOLING_S, True
            return
        for alarm in re.findall(r"`cavityqc acknowledge ([\w-]+)`", remedy):
            self._acknowledge(alarm)
