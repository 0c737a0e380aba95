"""What a cavity's drawing says of its empty spectrum, and what size a peak would mean instead."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from firmware_host.physics.h0_line import (
    MAX_P,
    H0Line,
    Size,
    find_h0_line,
    h01,
    silver_q,
    size_error,
)
from firmware_host.physics.layers import radius_from_empty_mm
from firmware_host.physics.spectrum import modes_below
from firmware_host.physics.waves import (
    C_MM_PER_S,
    J0_FIRST_ZERO,
    Mode,
    wavenumber_per_mm,
)
from firmware_host.resonance.panorama import Span
from firmware_host.resonance.search import Peak

# A real size is looked for up to this many times larger or smaller than the drawn one.
MAX_SIZE_RATIO = 1.34
# How far the empty mode may be from the drawing, relative to its frequency.
LAB_REACH = 2.5e-3
# An H₀ mode's neighbours have up to 2/3 of its Q, so this share of silver's Q rules them out.
TELLING_Q_SHARE = 0.7
# A peak with less than this share of the best Q is of a feed, or is a transverse mode.
SHARP_SHARE = 0.7
# Coupling holes and a piston's gap move a mode by up to this.
NAMING_REACH = 1.5e-3


def q_of(peak: Peak) -> float:
    return peak.f_hz / peak.width_hz


@dataclass(frozen=True)
class Meaning:
    """The mode that a peak may be, and the value of the drawing's `size_key` in that case."""

    mode: str | None = None
    size_mm: float | None = None


@dataclass(frozen=True)
class Recognition:
    empty: Peak | None
    """The likeliest peak for the method's own empty mode."""
    is_certain: bool
    """Whether a wider look could not find a likelier one."""
    meanings: dict[Peak, Meaning]
    line: H0Line | None = None


class Drawing(ABC):
    size_key = "diameter_mm"
    reach = LAB_REACH
    mode: str
    size_mm: float
    f_hz: float
    highest_q: float
    length_mm = 0.0
    """As the fixture stands now, where the length counts."""
    needs_a_line = False
    """Only a line of modes makes a peak certain."""

    def is_near(self, peak: Peak) -> bool:
        return abs(peak.f_hz / self.f_hz - 1) <= self.reach

    def telling_hz(self, band_hz: Span) -> list[float]:
        """Where to look first."""
        return [self.f_hz]

    def widest_hz(self, band_hz: Span) -> Span:
        return self.f_hz / MAX_SIZE_RATIO, self.f_hz * MAX_SIZE_RATIO

    @abstractmethod
    def recognise(self, peaks: Sequence[Peak]) -> Recognition: ...


def e010_diameter_mm(f_hz: float, air: float) -> float:
    return 2 * J0_FIRST_ZERO / (wavenumber_per_mm(f_hz) * math.sqrt(air))


def _sharp(peaks: Sequence[Peak]) -> list[Peak]:
    """Rising in frequency. Walls give a Q that grows as √f."""
    merits = {peak: q_of(peak) / math.sqrt(peak.f_hz) for peak in peaks}
    least = SHARP_SHARE * max(merits.values(), default=0.0)
    return sorted((peak for peak in peaks if merits[peak] >= least), key=lambda peak: peak.f_hz)


class E010Drawing(Drawing):
    """A flat cylinder, whose lowest mode is the wanted one."""

    mode = "E010"

    def __init__(self, diameter_mm: float, empty: Mode, air: float) -> None:
        self._air, self.size_mm = air, diameter_mm
        self.f_hz, self.highest_q = empty.f_hz, silver_q(empty)

    def recognise(self, peaks: Sequence[Peak]) -> Recognition:
        sharp = _sharp(peaks)
        best = next(filter(self.is_near, sharp), sharp[0] if sharp else None)
        meanings = {p: Meaning(self.mode, e010_diameter_mm(p.f_hz, self._air)) for p in peaks}
        is_certain = best is not None and q_of(best) > TELLING_Q_SHARE * self.highest_q
        return Recognition(best, is_certain, meanings)


class LineDrawing(Drawing):
    """A coaxial or an open resonator. The spacing of its modes counts their half-waves."""

    size_key = "length_mm"

    def __init__(self, length_mm: float, p: int, empty: Mode, air: float) -> None:
        self._p, self._air, self.size_mm, self.mode = p, air, length_mm, f"TEM p={p}"
        self.length_mm = length_mm
        self.highest_q, self.f_hz = silver_q(empty), p * self._spacing_hz(length_mm)

    def _spacing_hz(self, length_mm: float) -> float:
        return C_MM_PER_S / (2 * length_mm * math.sqrt(self._air))

    def telling_hz(self, band_hz: Span) -> list[float]:
        return [self.f_hz * p / self._p for p in range(max(self._p - 1, 1), self._p + 2)]

    def widest_hz(self, band_hz: Span) -> Span:
        lowest_hz, *_, highest_hz = self.telling_hz(band_hz)
        return lowest_hz / MAX_SIZE_RATIO, highest_hz * MAX_SIZE_RATIO

    def recognise(self, peaks: Sequence[Peak]) -> Recognition:
        sharp, drawn_hz = _sharp(peaks), self.f_hz / self._p
        gaps_hz = [high.f_hz - low.f_hz for low, high in pairwise(sharp)]
        gaps_hz = [gap for gap in gaps_hz if 1 / MAX_SIZE_RATIO < gap / drawn_hz < MAX_SIZE_RATIO]
        spacing_hz = median_low(gaps_hz or [drawn_hz])
        counts = {peak: max(round(peak.f_hz / spacing_hz), 1) for peak in peaks}
        meanings = {
            peak: Meaning(f"TEM p={p}", self.size_mm * p * drawn_hz / peak.f_hz)
            for peak, p in counts.items()
        }
        best = max((peak for peak in sharp if counts[peak] == self._p), key=q_of, default=None)
        return Recognition(best, bool(best and gaps_hz), meanings)


class H0Drawing(Drawing):
    needs_a_line = True

    def __init__(self, size: Size, p: int, air: float) -> None:
        self.size, self._p, self._air = size, p, air
        self.mode, self.size_mm, self.length_mm = f"H01{p}", 2 * size[0], size[1]
        self.f_hz, self.highest_q = h01(size, p, air).f_hz, silver_q(h01(size, p, air))

    def telling_hz(self, band_hz: Span) -> list[float]:
        all_hz = (h01(self.size, p, self._air).f_hz for p in range(1, MAX_P + 1))
        low_hz, high_hz = self.widest_hz(band_hz)
        return [f_hz for f_hz in all_hz if low_hz < f_hz < high_hz]

    def widest_hz(self, band_hz: Span) -> Span:
        """It holds four modes or more, of which any two fix the line and the rest confirm it."""
        first, last = (h01(self.size, p, self._air).f_hz for p in (1, max(self._p + 1, 4)))
        return first / MAX_SIZE_RATIO, max(last * MAX_SIZE_RATIO, band_hz[1])

    def recognise(self, peaks: Sequence[Peak]) -> Recognition:
        by_hz = {peak.f_hz: peak for peak in peaks}
        q_by_hz = {peak.f_hz: q_of(peak) for peak in peaks}
        line = find_h0_line(q_by_hz, self.size, MAX_SIZE_RATIO, self._air)
        meanings = self._meanings(peaks, line)
        if line is None:
            return Recognition(None, False, meanings)
        is_certain = (
            len(line.f_hz) > 2
            and line.q_share > TELLING_Q_SHARE
            and size_error(line.size, self.size) < self.reach
        )
        return Recognition(by_hz.get(line.f_hz.get(self._p, 0.0)), is_certain, meanings, line)

    def _meanings(self, peaks: Sequence[Peak], line: H0Line | None) -> dict[Peak, Meaning]:
        """By the line's cylinder. Without a line, any peak may be the wanted mode."""
        if line is None:
            return {peak: self._as_h01(peak, self._p, self.size[1]) for peak in peaks}
        (radius_mm, length_mm), top_hz = line.size, 1.01 * max(peak.f_hz for peak in peaks)
        others = {
            mode: mode.f_hz(radius_mm, length_mm, self._air)
            for mode in modes_below(top_hz, radius_mm, length_mm)
            if not (mode.name.startswith("H01") and mode.p in line.f_hz)
        }
        on_line, meanings = {f_hz: p for p, f_hz in line.f_hz.items()}, {}
        for peak in peaks:
            mode = min(others, key=lambda mode: abs(others[mode] - peak.f_hz))
            if peak.f_hz in on_line:
                meanings[peak] = self._as_h01(peak, on_line[peak.f_hz], length_mm)
            elif abs(others[mode] / peak.f_hz - 1) < NAMING_REACH:
                axial = mode.p * math.pi / length_mm
                cutoff = math.sqrt(wavenumber_per_mm(peak.f_hz) ** 2 * self._air - axial**2)
                meanings[peak] = Meaning(mode.name, 2 * mode.root / cutoff)
            else:
                meanings[peak] = Meaning()
        return meanings

    def _as_h01(self, peak: Peak, p: int, length_mm: float) -> Meaning:
        radius_mm = radius_from_empty_mm(peak.f_hz, length_mm, 1, p, self._air)
        return Meaning(f"H01{p}", 2 * radius_mm) if math.isfinite(radius_mm) else Meaning()
