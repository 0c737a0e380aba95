"""Measuring with a piston or a plunger, at a fixed length or in closed loop on a frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.piston import Piston
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.modes.spectrum import narrowest_width_hz
from firmware_host.physics.waves import Mode
from firmware_host.resonance.fitting import fit
from firmware_host.resonance.meter import Resonance
from firmware_host.resonance.points import NoResonance
from firmware_host.resonance.search import Peak, nearest_peak

MAX_SEEK_MOVES = 6
DETUNING_POINTS, DETUNING_WIDTHS = 25, 3.0

Predict = Callable[[float, int, float], Mode]
"""The loaded mode, from ε′, p and the piston's shift in mm."""


@dataclass(frozen=True)
class AxisUse:
    name: str = "piston"
    holds_frequency: bool = False
    is_above_sample: bool = False
    """The sample lies in the middle, and the wall first rises by its thickness."""

    def nominal_length_mm(self, cavity: Any, sample: Any) -> float:
        return float(cavity.length_mm + sample.thickness_mm * self.is_above_sample)

    def shortest_length_mm(self, cavity: Any, sample: Any) -> float:
        return float(cavity.length_mm / 2 * self.is_above_sample + sample.thickness_mm)


class Tuning:
    def __init__(self, model: FixtureModel, use: AxisUse) -> None:
        self._model, self._use, self._apparatus = model, use, model.apparatus
        cavity = self._cavity = model.apparatus.cavity
        lengths_mm = partial(use.nominal_length_mm, cavity), partial(use.shortest_length_mm, cavity)
        self.piston = Piston(model.apparatus, use.name, *lengths_mm, use.holds_frequency)

    def shift_keys(self, sample: Any, length_mm: float) -> dict[str, float]:
        """Of a reading that was taken at this length."""
        shift_mm = self.piston.resting_mm(sample) - length_mm
        return {"shift_mm": shift_mm or 1e-9, "shift_u_mm": self.piston.axis.u_mm}

    def plan(self, sample: Any, eps: float, predict: Predict) -> tuple[int, float]:
        """The loaded mode's p, and the least shift that brings it to the frequency."""
        p = self._cavity.p
        if not self.piston.holds_frequency:
            return p, 0.0
        target_hz = self._target_hz(sample)
        while predict(eps, p + 1, 0.0).f_hz < target_hz:
            p += 1
        room_mm = self.piston.resting_mm(sample) - sample.thickness_mm - 0.01

        def excess_hz(shift_mm: float) -> float:
            return predict(eps, p, shift_mm).f_hz - target_hz

        if excess_hz(-1.0) > 0 or excess_hz(room_mm) < 0:
            raise BadInput("No length brings such a sample to the frequency", "Check cavity.f_hz")
        return p, brentq(excess_hz, -1.0, room_mm, xtol=1e-5)

    def seek(self, sample: Any, peak: Peak, model: Callable[[float], Mode]) -> Peak:
        """Move by the model's slope and find the peak again, until it is within a step."""
        piston, target_hz, nominal_mm = (
            self.piston,
            self._target_hz(sample),
            self.piston.resting_mm(sample),
        )
        step_mm = piston.axis.settings.step_um / 1000
        for _ in range(MAX_SEEK_MOVES):
            before_mm = piston.length_mm
            before = model(nominal_mm - before_mm)
            hz_per_mm = before.f_hz * before.tuning_per_mm
            needed_mm = (target_hz - peak.f_hz) / hz_per_mm
            if abs(needed_mm) < max(1.5 * step_mm, peak.width_hz / hz_per_mm / 2):
                return peak
            moved_mm = before_mm - piston.go(before_mm - needed_mm, sample)
            after = model(nominal_mm - piston.length_mm)
            f_hz = peak.f_hz + moved_mm * (hz_per_mm + after.f_hz * after.tuning_per_mm) / 2
            doubt_mm = 0.01 * abs(moved_mm) + 4 * piston.axis.u_mm
            reach_hz = doubt_mm * hz_per_mm + 2 * peak.width_hz
            span_hz = reach_hz + 5 * peak.width_hz
            peaks = self._apparatus.spectrum.peaks_between(
                f_hz - span_hz, f_hz + span_hz, narrowest_width_hz(after) / 2
            )
            found = nearest_peak(peaks, f_hz, reach_hz)
            if found is None:
                break
            peak = found
        raise Fault(
            Code.MODE,
            f"The {self._use.name} could not bring the resonance to {target_hz / 1e9:.6f} GHz",
            "Check the axis for lost steps, and `cavityqc plan` for a mode that crosses this one",
        )

    def q_by_detuning(self, sample: Any, resonance: Resonance, mode: Mode) -> dict[str, Any]:
        """GOST 27496.2 §5: hold the frequency, and draw the resonance curve with the piston."""
        if self._cavity.q_from != "length":
            return {}
        piston, centre_mm = self.piston, self.piston.length_mm
        reach_mm = DETUNING_WIDTHS / (2 * resonance.q_loaded * mode.tuning_per_mm)
        lengths_mm, levels = [], []
        for offset_mm in np.linspace(reach_mm, -reach_mm, DETUNING_POINTS):
            lengths_mm.append(piston.go(centre_mm + offset_mm, sample))
            sweep = self._apparatus.rig.source.sweep(resonance.f_hz - 5, resonance.f_hz + 5, 11)
            levels.append(np.abs(sweep.s21).mean())
        piston.go(centre_mm, sample)
        try:
            curve = fit(lengths_mm, levels)
        except NoResonance as refusal:
            remedy = 'The steps are too coarse for this Q: set cavity.q_from = "bandwidth"'
            raise Fault(Code.MODE, f"Detuning gave no curve. {refusal.cause}", remedy) from None
        return {
            "q_loaded": None,
            "half_power_length_mm": 2 * curve.half_width_hz,
            "q_u_percent": 100 * curve.q_loaded_u / curve.q_loaded,
        }

    def _target_hz(self, sample: Any) -> float:
        return float(self._cavity.f_hz or self._model.bare_empty(sample).f_hz)
