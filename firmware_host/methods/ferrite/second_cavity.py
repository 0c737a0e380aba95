"""The bench work of `ferrite-2`: the E₁₁₀ cavity, its four screws and its split resonance."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_host.errors import BadInput, Fault
from firmware_host.methods.core.procedure import THRU_U_DB, f_and_q, reading_of
from firmware_host.methods.ferrite.ferrite_2 import Ferrite2Readings
from firmware_host.methods.ferrite.rod import Rod
from firmware_host.methods.ferrite.rod_mode import RodProcedure
from firmware_host.physics.waves import J1_ZEROS, frequency_hz
from firmware_host.resonance.doublet import fit_doublet
from firmware_host.resonance.fitting import NoResonance
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.search import Peak, find_peaks, survey

# How far a rod, or the drawing's error, may move the E₁₁₀ resonance, relative.
REACH = 0.006
SURVEY_Q, DOUBLET_POINTS, SCREW_POINTS = 25_000, 801, 401
MIN_ISOLATION_DB, MIN_Q = 28.0, 7000
# Above this isolation the cross output has no peak to place.
MEASURABLE_ISOLATION_DB = 42.0


@dataclass(frozen=True)
class Screws:
    separation_hz: float
    separation_limit_hz: float
    isolation_db: float
    isolation_limit_db: float
    humps: int

    @property
    def are_set(self) -> bool:
        is_close = self.separation_hz <= self.separation_limit_hz
        return self.humps == 1 and is_close and self.isolation_db >= self.isolation_limit_db


class Ferrite2Procedure(RodProcedure[Rod]):
    name = "ferrite-2"
    _empty_e110: Resonance

    def check(self, sample: Rod) -> None:
        super().check(sample)
        settings, (low_hz, high_hz) = self.rig.settings, self.rig.band_hz
        if not (settings.switches and settings.analyzer and sample.bias_a_per_cm):
            raise BadInput(
                "It needs an analyzer, the two microwave switches and a bias",
                "Fill in [analyzer], [switches] and sample.bias_a_per_cm",
            )
        if not low_hz * (1 + REACH) < self._e110_hz < high_hz * (1 - REACH):
            raise BadInput("The E₁₁₀ cavity is outside the band", "Check cavity.e110_diameter_mm")

    def prepare(self, sample: Rod) -> None:
        self.rig.select(second_cavity=False)
        super().prepare(sample)

    def find_empty(self, evidence: Evidence) -> tuple[Resonance, tuple[Peak, ...]]:
        screws = self.read_screws()
        if not screws.are_set:
            raise Fault(
                "screws",
                f"The E₁₁₀ cavity is out of tune: {screws.humps} hump(s), outputs "
                f"{screws.separation_hz / 1e3:.0f} kHz apart, "
                f"{screws.isolation_db:.0f} dB isolated",
                "Take out any rod, and set its screws with `cavityqc screws`",
            )
        with self.rig.selected(second_cavity=True):
            (peak,) = self._e110_peaks()
            self._empty_e110 = self.meter.measure("empty E110", peak.f_hz, peak.width_hz, evidence)
        return super().find_empty(evidence)

    def measure(self, sample: Rod, evidence: Evidence) -> Ferrite2Readings:
        table = self.read_rod(sample, evidence)
        self.rig.ask("Move the rod to the E₁₁₀ cavity")
        try:
            self._require_sound_cables()
            with self.rig.selected(second_cavity=True):
                lower, upper = self._read_doublet(evidence)
            self.prepare(sample)
            self._require_sound_cables()
        finally:
            # Back in the first cavity, it can be measured again or unloaded as usual.
            self.rig.ask("Move the rod back to the E₀₁₀ cavity")
        if self._empty_e110.q_loaded < MIN_Q:
            evidence.flags.append(f"the E₁₁₀ cavity's loaded Q is under {MIN_Q}")
        # Both cavities are of one metal and in one room, so they drift alike.
        drift = table["empty"]["f_hz"] / self.reference().resonance.f_hz
        carried = {
            "f_hz": self._empty_e110.f_hz * drift,
            "drift_u_hz": table["empty"]["drift_u_hz"],
        }
        e110 = {
            "diameter_mm": self.cavity.e110_diameter_mm,
            "length_mm": self.cavity.e110_length_mm,
            "empty": reading_of(self._empty_e110) | carried,
            "lower": lower,
            "upper": upper,
        }
        return Ferrite2Readings.model_validate(table | {"method": self.name, "e110": e110})

    def read_screws(self) -> Screws:
        """§5.4.4 to §5.4.9: both outputs' peaks, and how little reaches the cross one."""
        with self.rig.selected(second_cavity=True):
            peaks = self._e110_peaks()
            span_hz = self._span_hz(peaks, widths=4)
            straight = self.rig.source.sweep(*span_hz, SCREW_POINTS)
        with self.rig.selected(second_cavity=True, cross_output=True):
            cross = self.rig.source.sweep(*span_hz, SCREW_POINTS)
        tops = []
        # The cross output is weak, and falls off fast: what the sweep's ends show is leakage.
        leakage = np.linspace(cross.s21[:20].mean(), cross.s21[-20:].mean(), SCREW_POINTS)
        for s21 in (straight.s21, cross.s21 - leakage):
            power = np.convolve(np.abs(s21) ** 2, np.ones(9) / 9, mode="same")
            above = np.maximum(power - power.max() / 2, 0)
            tops.append((float(above @ cross.f_hz / above.sum()), float(power.max())))
        isolation_db = 10 * math.log10(tops[0][1] / tops[1][1])
        separation_hz = abs(tops[0][0] - tops[1][0]) * (isolation_db < MEASURABLE_ISOLATION_DB)
        above_half = np.abs(straight.s21) ** 2 > tops[0][1] / 2
        width_hz = float(above_half.mean() * np.ptp(straight.f_hz))
        limit_hz = self.cavity.screw_separation_widths * width_hz
        return Screws(separation_hz, limit_hz, isolation_db, MIN_ISOLATION_DB, len(peaks))

    @property
    def _e110_hz(self) -> float:
        return frequency_hz(2 * J1_ZEROS[0] / self.cavity.e110_diameter_mm)

    def _e110_peaks(self) -> list[Peak]:
        f_hz = self._e110_hz
        trace = survey(self.rig.source, f_hz * (1 - REACH), f_hz * (1 + REACH), f_hz / SURVEY_Q)
        if not (peaks := find_peaks(trace)):
            raise Fault(
                "cavity",
                f"The E₁₁₀ cavity has no resonance near {f_hz / 1e9:.3f} GHz",
                "Check the switches, the cables and cavity.e110_diameter_mm",
            )
        return peaks

    @staticmethod
    def _span_hz(peaks: list[Peak], widths: float) -> tuple[float, float]:
        skirt_hz = widths * max(peak.width_hz for peak in peaks)
        return peaks[0].f_hz - skirt_hz, peaks[-1].f_hz + skirt_hz

    def _require_sound_cables(self) -> None:
        """While the rod is in the second cavity, the first is empty and shows the cables' loss."""
        empty, level = self.reference(), self.track_empty()
        if level is None or self._tracked_hz is None:
            raise Fault(
                "sample",
                "The E₀₁₀ cavity does not show its empty resonance",
                "Move the rod to the E₁₁₀ cavity when asked, and tighten the cables",
            )
        change_db = 10 * math.log10(level / empty.peak_level)
        ripple_db = self.mismatch.coupling_change_db(self._tracked_hz - empty.resonance.f_hz)
        if abs(change_db) > self.cavity.coupling_tolerance_db + ripple_db:
            raise Fault(
                "cable",
                f"The empty E₀₁₀ cavity's level changed by {change_db:+.1f} dB during the sample",
                "Tighten the cables",
            )

    def _read_doublet(self, evidence: Evidence) -> list[dict[str, Any]]:
        meter, mismatch = self.meter, self.mismatch
        trace = self.rig.source.sweep(*self._span_hz(self._e110_peaks(), widths=5), DOUBLET_POINTS)
        evidence.traces["loaded E110"] = trace
        try:
            lines = fit_doublet(trace, meter.thru.delay_s)
        except NoResonance as refusal:
            raise Fault("sample", refusal.cause, refusal.remedy) from None
        readings = []
        for line in lines:
            loss_db = meter.insertion_loss_db(line.f_hz, line.amplitude)
            pulling_u_hz = mismatch.pulling_u_hz(line.f_hz / line.q_loaded, loss_db)
            doubts = {
                "f_u_hz": math.hypot(line.f_u_hz, pulling_u_hz),
                "insertion_loss_u_db": math.hypot(THRU_U_DB, mismatch.insertion_loss_u_db),
                "cable_u_db": self.cable_u_db,
            }
            readings.append(f_and_q(line) | {"insertion_loss_db": loss_db} | doubts)
        return readings
