"""What the PLC and the station have told each other. The server's thread and the cycle share it.

An answer belongs to one presentation: one rise of `part_present`, with the labels that stood then.
Once withdrawn, a presentation is never answered with anything but `invalid`.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

from firmware_host.clock import Clock
from services.config.modbus import ModbusSettings
from services.modbus.registers import (
    PLC_BLOCK,
    PLC_END,
    PLC_START,
    VERDICTS,
    Showing,
    read_text,
    station_block,
)

LABELS = ("sample_id", "lot", "recipe")
BEAT_S = 0.1


@dataclass(eq=False)
class Presentation:
    sample_id: str = ""
    lot: str = ""
    recipe: str = ""
    is_taken: bool = False
    """The station has begun on it, so the next answer is its own."""
    withdrawal: str | None = None

    def withdraw(self, why: str) -> None:
        self.withdrawal = self.withdrawal or why


class Exchange:
    def __init__(self, settings: ModbusSettings, clock: Clock, plc_is_in_charge: bool) -> None:
        """A PLC that is not in charge may only read."""
        self.settings, self._clock, self.plc_is_in_charge = settings, clock, plc_is_in_charge
        self.in_hand: Presentation | None = None
        """The one that the cycle has last seen, until its sample is out. Only the cycle uses it."""
        self._lock = threading.Lock()
        self._written = [0] * (PLC_END - PLC_START)
        self._presentation: Presentation | None = None
        self._showing = Showing()
        self._heard_s = self._beat_s = clock.monotonic_s()

    def beat(self) -> None:
        """From the measuring thread, so that a station that hangs is seen to."""
        self._beat_s = self._clock.monotonic_s()

    def show(self, showing: Showing) -> None:
        with self._lock:
            self._showing = showing
            self._review()

    def presentation(self) -> Presentation | None:
        with self._lock:
            self._review()
            return self._presentation

    def is_plc_lost(self) -> bool:
        silent_s = self._clock.monotonic_s() - self._heard_s
        return self.plc_is_in_charge and silent_s > self.settings.heartbeat_timeout_s

    def read(self) -> tuple[list[int], list[int]]:
        """The station's block and the PLC's, as they are at one moment."""
        with self._lock:
            self._review()
            showing, written = self._for_this_sample(), self._written.copy()
        is_low_first = self.settings.word_order == "low-first"
        return station_block(showing, int(self._beat_s / BEAT_S), is_low_first), written

    def write(self, address: int, words: Sequence[int]) -> bool:
        """Within the PLC's block. False, with nothing changed, for a value that means nothing."""
        with self._lock:
            # A heartbeat that comes late must not hide that it was lost.
            self._review()
            before, after, at = self._written, self._written.copy(), address - PLC_START
            after[at : at + len(words)] = words
            (is_present,) = _field(after, "part_present")
            if is_present > 1:
                return False
            if _field(after, "heartbeat") != _field(before, "heartbeat"):
                self._heard_s = self._clock.monotonic_s()
            standing = self._presentation
            if is_present and not standing:
                self._presentation = _presentation(after)
            elif standing and not is_present:
                standing.withdraw("`part_present` fell before `done` rose")
                self._presentation = None
                # Unless it is written again, the next sample must not inherit this id.
                for place in PLC_BLOCK["sample_id"]:
                    after[place - PLC_START] *= address <= place < address + len(words)
            elif standing and any(_field(after, name) != _field(before, name) for name in LABELS):
                standing.withdraw("The PLC changed the id, lot or recipe while the sample was in")
            self._written = after
            self._review()
        return True

    def _review(self) -> None:
        standing = self._presentation
        if standing and self.is_plc_lost():
            standing.withdraw("The PLC's heartbeat stopped while the sample was in")
        if standing and not standing.is_taken and "done" in self._showing.lines:
            standing.withdraw("`part_present` rose before the station had closed the last sample")

    def _for_this_sample(self) -> Showing:
        showing, standing = self._showing, self._presentation
        if not self.plc_is_in_charge:
            return showing
        lines = set(showing.lines)
        if self.is_plc_lost():
            lines = lines - {"ready"} | {"fault"}
        if "done" in lines and (standing is None or standing.withdrawal):
            lines -= {"done", "reference", *VERDICTS}
            if standing is None:
                return replace(showing, lines=lines, result=None, withdrawal=None)
            lines |= {"done", "invalid"}
            showing = replace(showing, result=None, withdrawal=standing.withdrawal)
        return replace(showing, lines=lines, sample_id=standing.sample_id if standing else None)


def _field(written: Sequence[int], name: str) -> Sequence[int]:
    place = PLC_BLOCK[name]
    return written[place.start - PLC_START : place.stop - PLC_START]


def _presentation(written: Sequence[int]) -> Presentation:
    try:
        sample_id, lot, recipe = (read_text(_field(written, name)) for name in LABELS)
    except UnicodeDecodeError:
        return Presentation(withdrawal="The id, lot or recipe from the PLC is not ASCII or UTF-8")
    return Presentation(sample_id, lot, recipe)
