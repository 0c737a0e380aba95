"""The E₀₁₀ cavity as drawn, and the diameter that another peak would mean."""

import math
from collections.abc import Sequence

from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.ferrite.rod_mode import EMPTY_REACH
from firmware_host.methods.modes.drawings import (
    Drawing,
    Meaning,
    Recognition,
    e010_diameter_mm,
    q_of,
)
from firmware_host.physics.h0_line import silver_q
from firmware_host.physics.waves import Mode
from firmware_host.resonance.search import Peak


class FerriteDrawing(Drawing):
    """Only the standard's demands on Q and loss tell the E₀₁₀ mode from a feed's."""

    mode, reach = "E010", EMPTY_REACH

    def __init__(self, apparatus: Apparatus) -> None:
        cavity, air = apparatus.cavity, apparatus.rig.conditions.air[0]
        self._air, self._standard, self._thru = air, apparatus.standard, apparatus.calibration.thru
        self.size_mm, self.f_hz = cavity.diameter_mm, cavity.empty_f_hz(air)
        walls_per_mm = 2 / cavity.diameter_mm + 1 / cavity.length_mm
        self.highest_q = silver_q(Mode(self.f_hz, air, 0.0, 0.0, walls_per_mm))

    def recognise(self, peaks: Sequence[Peak]) -> Recognition:
        def merit(peak: Peak) -> int:
            return (q_of(peak) >= self._standard.min_empty_q) * (1 + self._has_its_loss(peak))

        near = max(filter(self.is_near, peaks), key=q_of, default=None)
        better = [p for p in peaks if not near or (merit(p) > merit(near) and q_of(p) > q_of(near))]
        best = max(better, key=q_of, default=near)
        meanings = {peak: Meaning(self.mode, self._diameter_mm(peak.f_hz)) for peak in peaks}
        return Recognition(best, best is not None and merit(best) == 2, meanings)

    def _has_its_loss(self, peak: Peak) -> bool:
        thru, (lowest_db, highest_db) = self._thru, self._standard.insertion_loss_db
        if thru is None:
            return False
        # Outside the thru's span, its nearest end is good enough for this.
        path_db = thru.loss_at_db(min(max(peak.f_hz, thru.start_hz), thru.stop_hz))
        return bool(lowest_db <= -20 * math.log10(peak.magnitude) - path_db <= highest_db)

    def _diameter_mm(self, f_hz: float) -> float:
        """The holes' pull on the frequency falls as the cavity's volume grows."""
        closed_mm = e010_diameter_mm(f_hz, self._air)
        rise = self.size_mm / e010_diameter_mm(self.f_hz, self._air) - 1
        return closed_mm * (1 + rise * (self.size_mm / closed_mm) ** 2)
