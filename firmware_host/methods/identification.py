"""Tell the wanted mode from the others, by the spectrum that each candidate would predict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from firmware_host.drivers.rig import Rig
from firmware_host.errors import BadInput, Fault
from firmware_host.physics.loss import loss_tangent, skin_depth_mm, unloaded_q
from firmware_host.physics.waves import Mode, Resonator
from firmware_host.resonance.meter import Meter
from firmware_host.resonance.search import Peak, find_peaks, nearest_peak, survey, zoom

COPPER_S_PER_M = 5.8e7
MAX_SURVEY_POINTS = 100_000
# An H₀ mode has a higher Q than its E₁ twin, which must stay under this share of it.
RUNNER_UP_Q, TWIN_REACH = 0.85, 1.5e-3
COMPANIONS, COMPANIONS_NEEDED = 4, 2
# A companion's frequency is known to this, relative: in any case, and for each share of energy.
REACH, REACH_PER_SHARE = 1e-4, 1e-3
TELLING_SHARE = 0.03
# How far a companion's loss may be from the predicted one, with the walls' loss known or guessed.
MAX_LOSS_RATIO, MAX_GUESSED_LOSS_RATIO = 1.4, 2.5
CLEARLY_WORSE = 3.0
# A tie goes to a peak that lacks none of its companions, if each rival lacks this many.
TELLING_MISSES = 2


def narrowest_width_hz(mode: Mode) -> float:
    return mode.f_hz * mode.wall_factor_per_mm * skin_depth_mm(mode.f_hz, COPPER_S_PER_M)


@dataclass(frozen=True)
class Spectrum:
    rig: Rig
    meter: Meter

    def peaks_between(self, low_hz: float, high_hz: float, step_hz: float) -> list[Peak]:
        low_hz, high_hz = max(low_hz, self.rig.band_hz[0]), min(high_hz, self.rig.band_hz[1])
        if high_hz <= low_hz:
            return []
        step_hz = max(step_hz, (high_hz - low_hz) / MAX_SURVEY_POINTS)
        self.rig.pulse()
        return find_peaks(survey(self.rig.source, low_hz, high_hz, step_hz))

    def fitted(self, peaks: Sequence[Peak]) -> list[Peak]:
        """Those that a fit accepts, with their exact place and width."""
        exact: list[Peak] = []
        for peak in peaks:
            try:
                _, fit = zoom(self.rig.source, peak.f_hz, peak.width_hz)
            except Fault as fault:
                if fault.code != "resonance":
                    raise
                continue
            # The zoom may slide from a weak peak to its neighbour, which must not count twice.
            if not nearest_peak(exact, fit.f_hz, fit.half_width_hz / 2):
                exact.append(Peak(fit.f_hz, fit.amplitude, 2 * fit.half_width_hz))
        return exact

    def sharpest(self, peaks: Sequence[Peak]) -> Peak | None:
        """None unless one clearly has the highest Q, and no other might have."""
        ranked = sorted(self.fitted(peaks), key=lambda peak: peak.width_hz)
        if len(ranked) > 1:
            return ranked[0] if ranked[0].width_hz < RUNNER_UP_Q * ranked[1].width_hz else None
        return ranked[0] if len(ranked) == len(peaks) == 1 else None

    def q_unloaded(self, peak: Peak) -> float:
        loss_db = self.meter.insertion_loss_db(peak.f_hz, peak.magnitude)
        return unloaded_q(peak.f_hz / peak.width_hz, max(loss_db, 1))


@dataclass(frozen=True)
class ModeSearch:
    """Each peak in turn is taken for the wanted mode, which gives an ε′ and a loss.

    Those predict the sample's other modes of the same family, its companions. Only the right peak
    has them in the right places and with the right Q.
    """

    spectrum: Spectrum
    resonator: Resonator
    wanted: tuple[int, int]
    family: Sequence[tuple[int, int]]
    skin_at_10_ghz_mm: float
    walls_are_known: bool

    def identify(self, eps: float, window: float) -> tuple[Peak, Mode]:
        bounds = (max(eps * (1 + side * window), 1.002) for side in (1, -1))
        low, high = (self.resonator.resonance(bound, *self.wanted) for bound in bounds)
        if not (low and high):
            raise BadInput("The mode does not exist across the window", "Lower eps_window_percent")
        width_hz = narrowest_width_hz(low)
        seen = self.spectrum.peaks_between(
            low.f_hz - 60 * width_hz, high.f_hz + 60 * width_hz, width_hz
        )
        found = []
        for peak in self.spectrum.fitted(seen):
            mode = self.resonator.invert(peak.f_hz, *self.wanted)
            if mode and mode.eps_real > 1.002 and (misfit := self._misfit(peak, mode)) < 1:
                found.append((misfit, peak, mode))
        least = min((misfit for misfit, *_ in found), default=0.0)
        best = {
            peak: mode for misfit, peak, mode in found if misfit <= CLEARLY_WORSE * least + 0.02
        }
        peaks = list(best)
        are_twins = len(peaks) > 1 and peaks[-1].f_hz / peaks[0].f_hz - 1 < TWIN_REACH
        if are_twins and (sharpest := self.spectrum.sharpest(peaks)):
            peaks = [min(peaks, key=lambda peak: abs(peak.f_hz - sharpest.f_hz))]
        elif len(peaks) > 1:
            # In a dense spectrum a wrong peak can hit two companions by chance, but not all.
            misses = {peak: self._count_missing(peak, best[peak]) for peak in peaks}
            if min(misses.values()) == 0:
                peaks = [peak for peak in peaks if misses[peak] < TELLING_MISSES]
        if len(peaks) == 1:
            return peaks[0], best[peaks[0]]
        fits = ", ".join(f"{mode.eps_real:.4g}" for mode in best.values())
        raise Fault(
            "mode",
            f"The mode is ambiguous: the spectrum fits ε′ of {fits}"
            if best
            else f"No peak fits the spectrum of a sample with ε′ within {window:.0%} of {eps:.4g}",
            "Check that the sample is in, and the recipe's eps_guess and size. If another mode "
            "lies on this one, change the sample's size or the mode",
        )

    def _skin_mm(self, mode: Mode) -> float:
        return self.skin_at_10_ghz_mm * math.sqrt(1e10 / mode.f_hz)

    def _companions(self, mode: Mode) -> list[Mode]:
        low_hz, high_hz = self.spectrum.rig.band_hz
        others = (
            self.resonator.resonance(mode.eps_real, *i) for i in self.family if i != self.wanted
        )
        in_band = [o for o in others if o and 1.005 * low_hz < o.f_hz < 0.995 * high_hz]
        # Only a mode that feels the sample says anything about it; the lowest couple best.
        least_share = min(TELLING_SHARE, mode.electric_share / 5)
        telling = [other for other in in_band if other.electric_share > least_share]
        return sorted(telling, key=lambda other: other.f_hz)[:COMPANIONS]

    def _tan_delta(self, peak: Peak, mode: Mode) -> float:
        return loss_tangent(mode, self.spectrum.q_unloaded(peak), self._skin_mm(mode), 0.0)

    def _count_missing(self, peak: Peak, mode: Mode) -> int:
        others, tan_delta = self._companions(mode), self._tan_delta(peak, mode)
        return sum(not self._look_for(other, tan_delta) for other in others)

    def _misfit(self, peak: Peak, mode: Mode) -> float:
        """The companions' mean distance from their places, in reaches; infinite if too few."""
        telling, tan_delta = self._companions(mode), self._tan_delta(peak, mode)
        needed, misfits = min(COMPANIONS_NEEDED, len(telling)), list[float]()
        for index, other in enumerate(telling):
            if len(misfits) == needed or len(misfits) + len(telling) - index < needed:
                break
            misfits += self._look_for(other, tan_delta)[:1]
        return fmean(misfits or [0]) if len(misfits) == needed else math.inf

    def _look_for(self, other: Mode, tan_delta: float) -> list[float]:
        loss = other.wall_factor_per_mm * self._skin_mm(other) + other.electric_share * tan_delta
        if loss <= 0:
            return []
        f_hz, width_hz = other.f_hz, other.f_hz * loss
        reach_hz = f_hz * (REACH + REACH_PER_SHARE * other.electric_share)
        span_hz = reach_hz + 5 * width_hz
        max_ratio = MAX_LOSS_RATIO if self.walls_are_known else MAX_GUESSED_LOSS_RATIO
        near = self.spectrum.peaks_between(f_hz - span_hz, f_hz + span_hz, width_hz / 3)
        # On the flank of a taller mode it makes no peak of its own, yet a fit may find it.
        return sorted(
            abs(peak.f_hz - f_hz) / reach_hz
            for peak in self.spectrum.fitted(near or [Peak(f_hz, 0, width_hz)])
            if abs(peak.f_hz - f_hz) < reach_hz
            and abs(math.log(loss * self.spectrum.q_unloaded(peak))) < math.log(max_ratio)
        )
