"""The E₁₁₀ cavity of `ferrite-2` on the bench: its four screws and its split resonance."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.transcript import THRU_U_DB, f_and_q
from firmware_host.physics.waves import J1_ZEROS, frequency_hz
from firmware_host.resonance.doublet import fit_doublet
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.points import NoResonance
from firmware_host.resonance.search import Peak, find_peaks, survey

# How far a rod, or the drawing's error, may move the E₁₁₀ resonance, relative.
REACH = 0.006
SURVEY_Q, DOUBLET_POINTS, SCREW_POINTS = 25_000, 801, 401
MIN_ISOLATION_DB = 28.0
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


def screw_figures(apparatus: Apparatus) -> dict[str, float | bool]:
    screws = SecondCavity(apparatus).read_screws()
    return asdict(screws) | {"are_set": screws.are_set}


class SecondCavity:
    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus, self._rig = apparatus, apparatus.rig
        self._f_hz = frequency_hz(2 * J1_ZEROS[0] / apparatus.cavity.e110_diameter_mm)

    def check(self) -> None:
        low_hz, high_hz = self._rig.band_hz
        if not low_hz * (1 + REACH) < self._f_hz < high_hz * (1 - REACH):
            raise BadInput("The E₁₁₀ cavity is outside the band", "Check cavity.e110_diameter_mm")

    def measure_empty(self, evidence: Evidence) -> Resonance:
        screws = self.read_screws()
        if not screws.are_set:
            raise Fault(
                Code.SCREWS,
                f"The E₁₁₀ cavity is out of tune: {screws.humps} hump(s), outputs "
                f"{screws.separation_hz / 1e3:.0f} kHz apart, "
                f"{screws.isolation_db:.0f} dB isolated",
                "Take out any rod, and set its screws with `cavityqc screws`",
            )
        with self._rig.selected(second_cavity=True):
            (peak,) = self._peaks()
            return self._apparatus.meter.measure("empty E110", peak.f_hz, peak.width_hz, evidence)

    def read_screws(self) -> Screws:
        """§5.4.4 to §5.4.9: both outputs' peaks, and how little reaches the cross one."""
        rig = self._rig
        with rig.selected(second_cavity=True):
            peaks = self._peaks()
            span_hz = _span_hz(peaks, widths=4)
            straight = rig.source.sweep(*span_hz, SCREW_POINTS)
        with rig.selected(second_cavity=True, cross_output=True):
            cross = rig.source.sweep(*span_hz, SCREW_POINTS)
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
        limit_hz = self._apparatus.cavity.screw_separation_widths * width_hz
        return Screws(separation_hz, limit_hz, isolation_db, MIN_ISOLATION_DB, len(peaks))

    def read_doublet(self, evidence: Evidence) -> list[dict[str, Any]]:
        """The lower and the upper peak, each as the keys of a reading."""
        meter, mismatch = self._apparatus.meter, self._apparatus.mismatch
        with self._rig.selected(second_cavity=True):
            trace = self._rig.source.sweep(*_span_hz(self._peaks(), widths=5), DOUBLET_POINTS)
        evidence.traces["loaded E110"] = trace
        try:
            peaks = fit_doublet(trace, meter.thru.delay_s)
        except NoResonance as refusal:
            raise Fault(Code.SAMPLE, refusal.cause, refusal.remedy) from None
        readings = []
        for peak in peaks:
            loss_db = meter.insertion_loss_db(peak.f_hz, peak.amplitude)
            pulling_u_hz = mismatch.pulling_u_hz(peak.f_hz / peak.q_loaded, loss_db)
            doubts = {
                "f_u_hz": math.hypot(peak.f_u_hz, pulling_u_hz),
                "insertion_loss_u_db": math.hypot(THRU_U_DB, mismatch.insertion_loss_u_db),
                "cable_u_db": self._apparatus.cable_u_db,
            }
            readings.append(f_and_q(peak) | {"insertion_loss_db": loss_db} | doubts)
        return readings

    def _peaks(self) -> list[Peak]:
        f_hz = self._f_hz
        trace = survey(self._rig.source, f_hz * (1 - REACH), f_hz * (1 + REACH), f_hz / SURVEY_Q)
        if not (peaks := find_peaks(trace)):
            raise Fault(
                Code.CAVITY,
                f"The E₁₁₀ cavity has no resonance near {f_hz / 1e9:.3f} GHz",
                "Check the switches, the cables and cavity.e110_diameter_mm",
            )
        return peaks


def _span_hz(peaks: list[Peak], widths: float) -> tuple[float, float]:
    skirt_hz = widths * max(peak.width_hz for peak in peaks)
    return peaks[0].f_hz - skirt_hz, peaks[-1].f_hz + skirt_hz
