"""What a survey proves about a rod whose resonance cannot be measured.

A peak's height is its loaded Q over the external Q. The coupling sets the latter whatever the
rod's loss, so a low survey bounds the Q of any resonance in it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_host.errors import BadInput
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.readings import Readings
from firmware_host.methods.core.unmeasurable import LeastLoss
from firmware_host.methods.ferrite.cable_check import COUPLING_SLOPE_DB, MAX_ODDITY_DB
from firmware_host.physics.uncertainty import Budget
from firmware_host.resonance.meter import Resonance, coupling_db
from firmware_host.resonance.search import Peak
from firmware_host.resonance.source import Trace

# ε′ is nearly linear in frequency, so a few points across the band place the window.
NODES = 5
WINDOW_MARGIN = 0.01
# More than a standing mode's small shift can disturb.
HUMP_POINTS = 15
# 3 dB, where the cables are known to within half a decibel.
HUMP_FACTOR = math.sqrt(2)
ANY_Q = 1000.0


@dataclass(frozen=True)
class SoundSurvey:
    """With a rod in, and with the other modes at their usual level."""

    loaded: Trace
    background: Trace
    """The empty cavity's, at the same frequencies."""
    newcomer: Peak | None
    """The rod's own peak, if one alone has appeared."""

    def hump_hz(self) -> float | None:
        """Where a resonance that is too broad to pass for a peak stands over the background."""
        background = np.abs(self.background.s21)
        points = np.abs(self.loaded.s21) - HUMP_FACTOR * background
        excess = np.median(sliding_window_view(points, HUMP_POINTS), axis=1)
        top = int(np.argmax(excess))
        is_hump = excess[top] > np.median(background) / 2
        return float(self.loaded.f_hz[top + HUMP_POINTS // 2]) if is_hump else None


@dataclass(frozen=True)
class LossBound:
    survey: SoundSurvey
    empty: Resonance
    apparatus: Apparatus
    readings_with: Callable[[dict[str, float]], Readings]
    """The rod's, had its resonance been this one."""

    def __call__(self, eps_low: float | None, eps_high: float | None) -> LeastLoss | None:
        peak = self.survey.newcomer
        try:
            window_hz = self._window_hz(eps_low, eps_high) if eps_low and eps_high else None
            if window_hz is None and peak:
                window_hz = peak.f_hz - peak.width_hz, peak.f_hz + peak.width_hz
            if window_hz is None or (q_loaded := self._highest_q(*window_hz)) is None:
                return None
            budgets = [self._budget(f_hz, q_loaded) for f_hz in window_hz]
        except BadInput:
            return None
        tan_delta = min(budget.tan_delta - budget.tan_delta_u95 for budget in budgets)
        eps_real = min(budget.eps_real - budget.eps_real_u95 for budget in budgets)
        seen_hz = peak.f_hz if peak else self.survey.hump_hz()
        is_certain = seen_hz is not None and window_hz[0] <= seen_hz <= window_hz[1]
        return LeastLoss(tan_delta, tan_delta * eps_real, is_certain)

    def _window_hz(self, eps_low: float, eps_high: float) -> tuple[float, float] | None:
        """Where any rod of such an ε′ would resonate. None if the survey does not cover that."""
        f_hz = self.survey.loaded.f_hz
        nodes_hz = np.linspace(0.98 * self.empty.f_hz, f_hz[0], NODES)
        budgets = [self._budget(float(node_hz), ANY_Q) for node_hz in nodes_hz]
        highest = [(b.eps_real + b.eps_real_u95) * (1 + WINDOW_MARGIN) for b in budgets]
        lowest = [(b.eps_real - b.eps_real_u95) * (1 - WINDOW_MARGIN) for b in budgets]
        if not highest[0] < eps_low < eps_high < lowest[-1]:
            return None
        return (
            float(np.interp(eps_high, lowest, nodes_hz)),
            float(np.interp(eps_low, highest, nodes_hz)),
        )

    def _highest_q(self, low_hz: float, high_hz: float) -> float | None:
        """Of a resonance in this window that is coupled as weakly as a rod's can be."""
        apparatus, empty, f_hz = self.apparatus, self.empty, self.survey.loaded.f_hz
        step_hz = float(f_hz[1] - f_hz[0])
        inside = (f_hz >= low_hz - step_hz) & (f_hz <= high_hz + step_hz)
        # The background may have cancelled a part of the peak.
        height = (np.abs(self.survey.loaded.s21) + np.abs(self.survey.background.s21))[inside].max()
        weakest_db = (
            coupling_db(empty.q_loaded, empty.insertion_loss_db)
            - COUPLING_SLOPE_DB * math.log(empty.f_hz / low_hz)
            - apparatus.mismatch.coupling_change_db(empty.f_hz - low_hz)
            - (MAX_ODDITY_DB + apparatus.cavity.coupling_tolerance_db)
        )
        loss_db = apparatus.meter.insertion_loss_db(low_hz, float(height))
        # The nearest point of the survey may lie half a step beside the peak.
        squared = 10 ** ((weakest_db + loss_db) / 10) - (step_hz / low_hz) ** 2
        return 1 / math.sqrt(squared) if squared > 0 else None

    def _budget(self, f_hz: float, q_loaded: float) -> Budget:
        empty = self.empty
        strongest_db = coupling_db(empty.q_loaded, empty.insertion_loss_db) + MAX_ODDITY_DB
        loss_db = max(-strongest_db - 20 * math.log10(q_loaded), 1.0)
        loaded = {"f_hz": f_hz, "q_loaded": q_loaded, "insertion_loss_db": loss_db}
        return self.readings_with(loaded).evaluate().budget
