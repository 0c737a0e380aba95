"""Measuring with a piston or a plunger, at a fixed length or in closed loop on a frequency."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import brentq

from firmware_host.calibration import Baseline
from firmware_host.errors import BadInput, Fault
from firmware_host.methods.core.piston import Piston
from firmware_host.methods.laboratory.evaluation import DielectricReadings
from firmware_host.methods.laboratory.procedure import DielectricProcedure
from firmware_host.methods.modes.search import Found, narrowest_width_hz
from firmware_host.physics.waves import Mode, Resonator
from firmware_host.resonance.fitting import NoResonance, fit
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.search import Peak, nearest_peak

MAX_SEEK_MOVES = 6
DETUNING_POINTS, DETUNING_WIDTHS = 25, 3.0


class PistonProcedure(DielectricProcedure):
    ways_to_q = ("bandwidth", "length", "level")
    axis_name: ClassVar[str] = "piston"
    needs_axis: ClassVar[bool] = False
    may_hold_frequency: ClassVar[bool] = False
    turn = "Open the cavity, turn the disc over on the piston, and close it"

    _empty_length_mm = 0.0
    _empty_q: dict[str, Any]

    @cached_property
    def piston(self) -> Piston | None:
        axis = self.rig.axes.get(self.axis_name)
        return Piston(axis, self.cavity) if axis else None

    @property
    def holds_frequency(self) -> bool:
        return self.may_hold_frequency and self.piston is not None

    def nominal_length_mm(self, sample: Any) -> float:
        return float(self.cavity.length_mm)

    def shortest_length_mm(self, sample: Any) -> float:
        return float(sample.thickness_mm)

    def touching_positions_mm(self) -> dict[str, float]:
        if self.piston is None:
            return {}
        return {self.axis_name: self.piston.position_for_mm(self.shortest_length_mm(self.sample))}

    @property
    def baseline(self) -> Baseline | None:
        """A plunger's empty cavity is longer for a thicker sample, and so lower in frequency."""
        stored = self.calibration.empty
        if stored is None or stored.length_mm is None:
            return stored
        shift_mm = self.nominal_length_mm(self.sample) - stored.length_mm
        if abs(shift_mm) < 1e-9:
            return stored
        then = self.bare_empty(self.sample, shift_mm).f_hz
        return stored.model_copy(
            update={"f_hz": stored.f_hz * self.bare_empty(self.sample).f_hz / then}
        )

    def baseline_length_mm(self) -> float | None:
        return self.nominal_length_mm(self.sample)

    def check(self, sample: Any) -> None:
        if self.piston is None and (self.needs_axis or self.cavity.q_from == "length"):
            raise BadInput(f"It needs a {self.axis_name}", f"Add [{self.axis_name}] to the config")
        super().check(sample)
        if self.piston:
            for shift_mm in (0.0, self._plan(sample, sample.eps_guess)[1]):
                length_mm = self.nominal_length_mm(sample) - shift_mm
                self.piston.require_reach(length_mm, self.shortest_length_mm(sample))

    def expected(self, sample: Any) -> Mode:
        return self._predict(sample, sample.eps_guess, *self._plan(sample, sample.eps_guess))

    def prepare(self, sample: Any) -> None:
        if self.nominal_length_mm(sample) != self.nominal_length_mm(self.sample):
            self.empty = None
        super().prepare(sample)
        if self.piston:
            self.home_if_lost(self.piston.axis)
            length_mm = self._empty_length_mm if self.empty else self.nominal_length_mm(sample)
            self.piston.go(length_mm, self.shortest_length_mm(sample))

    def find_empty(self, evidence: Evidence) -> tuple[Resonance, tuple[Peak, ...]]:
        self.prepare(self.sample)
        return super().find_empty(evidence)

    def settle_empty(self, empty: Resonance, evidence: Evidence) -> Resonance:
        mode = self.bare_empty(self.sample)
        if self.holds_frequency:
            peak = self._seek(self.sample, Peak(empty.f_hz, 0, empty.width_hz), lambda _: mode)
            empty = self.meter.measure("empty", peak.f_hz, peak.width_hz, evidence)
        self._empty_length_mm = self.piston.length_mm if self.piston else self.cavity.length_mm
        self._empty_q = self._q_by_detuning(self.sample, empty, mode)
        return empty

    def empty_reading(self, sample: Any) -> dict[str, Any]:
        return (
            super().empty_reading(sample)
            | self._shift(sample, self._empty_length_mm)
            | self._empty_q
        )

    def measure(self, sample: Any, evidence: Evidence) -> DielectricReadings:
        readings = super().measure(sample, evidence)
        if self.piston is None:
            return readings
        self.piston.axis.verify()
        self.make_room(sample)
        evidence.flags += self.piston.flags()
        update = {"length_u_mm": self.piston.length_u_mm(self.cavity.length_u_mm)}
        return readings.model_copy(update={"cavity": readings.cavity.model_copy(update=update)})

    def make_room(self, sample: Any) -> None:
        if self.piston:
            self.piston.go(self._empty_length_mm, self.shortest_length_mm(sample))

    def aim(self, sample: Any, eps: float) -> tuple[Resonator, int]:
        if self.piston is None:
            return super().aim(sample, eps)
        (p, shift_mm), nominal_mm = self._plan(sample, eps), self.nominal_length_mm(sample)
        length_mm = self.piston.go(nominal_mm - shift_mm, self.shortest_length_mm(sample))
        return self.geometry(sample, loaded_shift_mm=nominal_mm - length_mm).resonator, p

    def read_once(
        self, sample: Any, found: Found, name: str, evidence: Evidence
    ) -> tuple[Resonance, dict[str, Any]]:
        if self.piston is None:
            return super().read_once(sample, found, name, evidence)
        peak, mode, eps, p = found.peak, found.mode, found.mode.eps_real, found.p
        if self.holds_frequency:
            peak = self._seek(
                sample, peak, lambda shift_mm: self._predict(sample, eps, p, shift_mm)
            )
        loaded = self.meter.measure(name, peak.f_hz, peak.width_hz, evidence)
        reading = self.loaded_reading(loaded) | self._shift(sample, self.piston.length_mm)
        evidence.summary["shift_mm"] = self._empty_length_mm - self.piston.length_mm
        return loaded, reading | self._q_by_detuning(sample, loaded, mode)

    def _shift(self, sample: Any, length_mm: float) -> dict[str, float]:
        if self.piston is None:
            return {}
        shift_mm = self.nominal_length_mm(sample) - length_mm
        return {"shift_mm": shift_mm or 1e-9, "shift_u_mm": self.piston.axis.u_mm}

    def _target_hz(self, sample: Any) -> float:
        return float(self.cavity.f_hz or self.bare_empty(sample).f_hz)

    def _predict(self, sample: Any, eps: float, p: int, shift_mm: float) -> Mode:
        resonator = self.geometry(sample, loaded_shift_mm=shift_mm).resonator
        mode = resonator.resonance(eps, self.cavity.m, p)
        assert mode
        return mode

    def _plan(self, sample: Any, eps: float) -> tuple[int, float]:
        """The loaded mode's p, and the least travel that brings it to the frequency."""
        p = self.cavity.p
        if not self.holds_frequency:
            return p, 0.0
        target_hz = self._target_hz(sample)
        while self._predict(sample, eps, p + 1, 0.0).f_hz < target_hz:
            p += 1
        room_mm = self.nominal_length_mm(sample) - sample.thickness_mm - 0.01

        def excess_hz(shift_mm: float) -> float:
            return self._predict(sample, eps, p, shift_mm).f_hz - target_hz

        if excess_hz(-1.0) > 0 or excess_hz(room_mm) < 0:
            raise BadInput("No length brings such a sample to the frequency", "Check cavity.f_hz")
        return p, brentq(excess_hz, -1.0, room_mm, xtol=1e-5)

    def _seek(self, sample: Any, peak: Peak, model: Callable[[float], Mode]) -> Peak:
        """Move by the model's slope and find the peak again, until it is within a step."""
        piston, target_hz, nominal_mm = (
            self.piston,
            self._target_hz(sample),
            self.nominal_length_mm(sample),
        )
        assert piston
        step_mm = piston.axis.settings.step_um / 1000
        for _ in range(MAX_SEEK_MOVES):
            before_mm = piston.length_mm
            before = model(nominal_mm - before_mm)
            hz_per_mm = before.f_hz * before.tuning_per_mm
            needed_mm = (target_hz - peak.f_hz) / hz_per_mm
            if abs(needed_mm) < max(1.5 * step_mm, peak.width_hz / hz_per_mm / 2):
                return peak
            moved_mm = before_mm - piston.go(before_mm - needed_mm, self.shortest_length_mm(sample))
            after = model(nominal_mm - piston.length_mm)
            f_hz = peak.f_hz + moved_mm * (hz_per_mm + after.f_hz * after.tuning_per_mm) / 2
            doubt_mm = 0.01 * abs(moved_mm) + 4 * piston.axis.u_mm
            reach_hz = doubt_mm * hz_per_mm + 2 * peak.width_hz
            span_hz = reach_hz + 5 * peak.width_hz
            peaks = self.spectrum.peaks_between(
                f_hz - span_hz, f_hz + span_hz, narrowest_width_hz(after) / 2
            )
            found = nearest_peak(peaks, f_hz, reach_hz)
            if found is None:
                break
            peak = found
        raise Fault(
            "mode",
            f"The {self.axis_name} could not bring the resonance to {target_hz / 1e9:.6f} GHz",
            "Check the axis for lost steps, and `cavityqc plan` for a mode that crosses this one",
        )

    def _q_by_detuning(self, sample: Any, resonance: Resonance, mode: Mode) -> dict[str, Any]:
        """GOST 27496.2 §5: hold the frequency, and draw the resonance curve with the piston."""
        piston = self.piston
        if piston is None or self.cavity.q_from != "length":
            return {}
        centre_mm, shortest_mm = piston.length_mm, self.shortest_length_mm(sample)
        reach_mm = DETUNING_WIDTHS / (2 * resonance.q_loaded * mode.tuning_per_mm)
        lengths_mm, levels = [], []
        for offset_mm in np.linspace(reach_mm, -reach_mm, DETUNING_POINTS):
            lengths_mm.append(piston.go(centre_mm + offset_mm, shortest_mm))
            sweep = self.rig.source.sweep(resonance.f_hz - 5, resonance.f_hz + 5, 11)
            levels.append(np.abs(sweep.s21).mean())
        piston.go(centre_mm, shortest_mm)
        try:
            curve = fit(lengths_mm, levels)
        except NoResonance as refusal:
            remedy = 'The steps are too coarse for this Q: set cavity.q_from = "bandwidth"'
            raise Fault("mode", f"Detuning gave no curve. {refusal.cause}", remedy) from None
        return {
            "q_loaded": None,
            "half_power_length_mm": 2 * curve.half_width_hz,
            "q_u_percent": 100 * curve.q_loaded_u / curve.q_loaded,
        }
