"""Choose the wanted mode among a laboratory fixture's peaks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.modes.chart import EmptySpectrum, draw_chart
from firmware_host.methods.modes.evidence import Candidate, weigh
from firmware_host.methods.modes.spectrum import Spectrum
from firmware_host.physics.waves import Mode, ModeName, Resonator
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.search import Peak, nearest_peak

# Odds of 30 to 1 against all the other peaks, and against the mode being hidden.
SURE_CHANCE = 30 / 31
MAX_LISTED = 6
# A turned sample's ε′ and Q stay within these. Real repeats scatter by 0.06 % and 3 %.
REPEAT_WINDOW, REPEAT_WIDTH_RATIO = 0.005, 1.3
# With no sample in, this share of the empty fixture's peaks is within this of its place.
UNMOVED_SHARE, UNMOVED_REACH = 0.8, 3e-4


@dataclass(frozen=True)
class Identified:
    peak: Peak
    mode: Mode
    p: int


@dataclass(frozen=True)
class ModeSearch:
    spectrum: Spectrum
    resonator: Resonator
    wanted: ModeName
    skin_at_10_ghz_mm: float

    def identify(
        self,
        guess: float,
        window: float,
        pin_ghz: tuple[float, float] | None,
        empty: EmptySpectrum,
        evidence: Evidence,
    ) -> Identified:
        band_hz, spectrum = self.spectrum.rig.band_hz, self.spectrum
        chart = draw_chart(
            self.resonator, self.wanted, guess, window, band_hz, self.skin_at_10_ghz_mm, empty
        )
        low, high = self._ends(guess, window)
        if not (chart and low):
            raise BadInput(
                "Such a sample has no such mode", "Check cavity.m, cavity.p and its size"
            )
        step_hz = low.f_hz * chart.wanted.wall_loss
        reach_hz = low.f_hz - 5 * step_hz, high.f_hz + 5 * step_hz if high else math.inf
        peaks = [
            spectrum.refined(peak) if reach_hz[0] < peak.f_hz < reach_hz[1] else peak
            for peak in spectrum.peaks_between(*band_hz, step_hz, evidence)
        ]
        _require_sample(peaks, empty)
        ranked = weigh(chart, sorted(peaks, key=lambda peak: peak.f_hz), guess, window, band_hz)
        inside = [each for each in ranked if reach_hz[0] < each.peak.f_hz < reach_hz[1]]
        if pin_ghz:
            best = self._pinned(ranked, pin_ghz, evidence)
        elif inside and inside[0].chance >= SURE_CHANCE:
            best = inside[0]
        else:
            raise self._refusal(ranked, inside, f"within {100 * window:g} % of {guess:.4g}")
        if (mode := self._invert(best.peak)) is None:
            raise Fault(
                Code.MODE, f"No sample gives {self._describe(best)}", "Check the sample's size"
            )
        return Identified(best.peak, mode, self.wanted.p)

    def follow(self, earlier: Identified) -> Identified | None:
        """The same mode after the sample was turned; None if it has to be identified afresh."""
        low, high = self._ends(earlier.mode.eps_real, REPEAT_WINDOW)
        if not (low and high):
            return None
        width_hz = earlier.peak.width_hz
        near = self.spectrum.peaks_between(
            low.f_hz - 6 * width_hz, high.f_hz + 6 * width_hz, width_hz / 4
        )
        alike = [
            Identified(peak, mode, self.wanted.p)
            for peak in self.spectrum.fitted(near)
            if low.f_hz - width_hz < peak.f_hz < high.f_hz + width_hz
            and abs(math.log(peak.width_hz / width_hz)) < math.log(REPEAT_WIDTH_RATIO)
            and (mode := self._invert(peak))
        ]
        return alike[0] if len(alike) == 1 else None

    def _ends(self, eps: float, window: float) -> list[Mode | None]:
        bounds = (max(eps * (1 + side * window), 1.002) for side in (1, -1))
        return [self.resonator.resonance(bound, self.wanted.m, self.wanted.p) for bound in bounds]

    def _invert(self, peak: Peak) -> Mode | None:
        return self.resonator.invert(peak.f_hz, self.wanted.m, self.wanted.p)

    def _pinned(
        self, ranked: list[Candidate], pin_ghz: tuple[float, float], evidence: Evidence
    ) -> Candidate:
        low, high = pin_ghz
        inside = [each for each in ranked if low <= each.peak.f_hz / 1e9 <= high]
        if len(inside) != 1:
            raise Fault(
                Code.MODE,
                f"sample.mode_between_ghz ({low:g} to {high:g}) holds {len(inside)} peaks, not "
                f"one. The likeliest peaks are {self._listing(inside or ranked)}",
                "Check that the sample is of this recipe, or correct that range",
            )
        flag = "the mode is pinned by the recipe"
        if ranked[0] is not inside[0] and ranked[0].chance >= SURE_CHANCE:
            flag += f", against a spectrum that points to {self._describe(ranked[0])}"
        evidence.flags += [flag] * (flag not in evidence.flags)
        return inside[0]

    def _refusal(self, ranked: list[Candidate], inside: list[Candidate], near: str) -> Fault:
        check = "Check that the sample is in, and the recipe's eps_guess and size"
        if ranked and ranked[0].chance >= SURE_CHANCE:
            cause = f"The spectrum is not of a sample with ε′ {near}: its mode is at "
            return Fault(Code.MODE, cause + self._describe(ranked[0]), check)
        if not inside:
            return Fault(Code.MODE, f"No peak fits a sample with ε′ {near}", check)
        return Fault(
            Code.MODE,
            f"The mode is ambiguous. It may be hidden, or be {self._listing(inside)}",
            f"{check}. A wider cavity.band_ghz shows more of the other modes. If you know which "
            "peak it is, pin it in the recipe's [sample], as in "
            f"mode_between_ghz = {_range_around(inside[0], ranked)}",
        )

    def _listing(self, candidates: list[Candidate]) -> str:
        return " or ".join(map(self._describe, candidates[:MAX_LISTED])) or "none"

    def _describe(self, candidate: Candidate) -> str:
        peak, mode = candidate.peak, self._invert(candidate.peak)
        return (
            f"{peak.f_hz / 1e9:.4f} GHz (Q {peak.f_hz / peak.width_hz:.0f}, "
            f"ε′ {(mode or candidate).eps_real:.4g})"
        )


def _range_around(candidate: Candidate, candidates: list[Candidate]) -> str:
    """Half-way to the nearest other peak, and at most 0.5 %."""
    f_ghz = candidate.peak.f_hz / 1e9
    gaps_ghz = [abs(each.peak.f_hz / 1e9 - f_ghz) for each in candidates if each is not candidate]
    reach_ghz = min([*gaps_ghz, f_ghz / 100]) / 2
    return f"[{f_ghz - reach_ghz:.4f}, {f_ghz + reach_ghz:.4f}]"


def _require_sample(peaks: Sequence[Peak], empty: EmptySpectrum) -> None:
    before = [*empty.seen.values(), *empty.strangers]
    stays = {peak: nearest_peak(peaks, peak.f_hz, UNMOVED_REACH * peak.f_hz) for peak in before}
    unmoved = [peak for peak, now in stays.items() if now]
    h0_modes = [peak for name, peak in empty.seen.items() if name.n == 0]
    if before and len(unmoved) >= UNMOVED_SHARE * len(before) and all(map(stays.get, h0_modes)):
        raise Fault(
            Code.SAMPLE,
            "The fixture is empty: its spectrum has not changed",
            "Put the sample in, and measure it again",
        )
