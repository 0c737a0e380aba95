"""Find an empty cylinder's H₀₁ₚ modes among all its others, when its size is only roughly known.

Every family lies on a line of f² over p². The H₀₁ₚ line is the one with the highest Qs.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import median_low

from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.loss import skin_depth_mm
from firmware_host.physics.spectrum import CylinderMode, size_from_spectrum
from firmware_host.physics.waves import J1_ZEROS, Mode, wavenumber_per_mm

SILVER_S_PER_M = 6.3e7
MAX_P, MAX_SEEDS = 12, 40
# A measured split cylinder's modes lie up to 7e-4 from the ideal line through its H₀₁₁, and so
# half of that from their own.
LINE_REACH = 5e-4
# No wall is better than silver; the rest is for the error of a fitted Q.
MAX_Q_SHARE = 1.1
# An E₁₁ₚ twin has at most 2/3 of its H₀₁ₚ mode's Q in a cylinder up to twice as long as wide.
MIN_Q_OF_MEDIAN = 0.7
# A mode that a neighbour has pulled lies this many times as far from the line as any other.
STRAY_RATIO = 4.0
# Two modes lie on a line whatever they are, so they count only this near the drawing.
TWO_MODE_REACH = 5e-3

Size = tuple[float, float]
"""Radius and length in mm."""


@dataclass(frozen=True)
class H0Line:
    size: Size
    f_hz: dict[int, float]
    """Of each p that was found."""
    q_share: float
    """The modes' median Q, as a share of what silver walls would give."""


def h01(size: Size, p: int, air: float) -> Mode:
    radius_mm, length_mm = size
    return LayeredCavity(0, length_mm, 0, air, radius_mm).emptied(length_mm, 1, p)


def silver_q(mode: Mode) -> float:
    return 1 / (mode.wall_factor_per_mm * skin_depth_mm(mode.f_hz, SILVER_S_PER_M))


def size_error(size: Size, drawn: Size) -> float:
    return max(abs(found / given - 1) for found, given in zip(size, drawn, strict=True))


def find_h0_line(
    q_by_hz: dict[float, float], drawn: Size, max_ratio: float, air: float
) -> H0Line | None:
    """Radius and length may each be `max_ratio` times larger or smaller than drawn."""
    rising_hz = sorted(q_by_hz)
    seeds_hz = sorted(rising_hz, key=lambda f_hz: -q_by_hz[f_hz] / math.sqrt(f_hz))[:MAX_SEEDS]
    member_sets = {
        tuple(_members(size, rising_hz, q_by_hz, air))
        for size in _sizes(sorted(seeds_hz), drawn, max_ratio, air)
    }
    lines = [
        line
        for members in sorted(member_sets)
        if (line := _fitted(dict(members), q_by_hz, air))
        and line.q_share < MAX_Q_SHARE
        and (len(line.f_hz) > 2 or size_error(line.size, drawn) < TWO_MODE_REACH)
    ]
    best = max(lines, key=lambda line: (len(line.f_hz) - 1) * line.q_share**2, default=None)
    return best and _without_strays(best, air)


def _sizes(seeds_hz: Sequence[float], drawn: Size, max_ratio: float, air: float) -> Iterator[Size]:
    """The cylinder that each two seeds would mean, for each two values of p."""
    squares = [wavenumber_per_mm(f_hz) ** 2 * air for f_hz in seeds_hz]
    for low, high in combinations(squares, 2):
        for p_low, p_high in combinations(range(1, MAX_P + 1), 2):
            slope = (high - low) / (p_high**2 - p_low**2)
            if (cutoff_squared := low - slope * p_low**2) > 0:
                size = J1_ZEROS[0] / math.sqrt(cutoff_squared), math.pi / math.sqrt(slope)
                if all(1 / max_ratio < a / b < max_ratio for a, b in zip(size, drawn, strict=True)):
                    yield size


def _f_hz(size: Size, p: int, air: float) -> float:
    return CylinderMode("", J1_ZEROS[0], p).f_hz(*size, air)


def _members(
    size: Size, rising_hz: list[float], q_by_hz: dict[float, float], air: float
) -> Iterator[tuple[int, float]]:
    for p in range(1, MAX_P + 1):
        f_hz = _f_hz(size, p, air)
        first, last = (bisect_left(rising_hz, f_hz * (1 + side * LINE_REACH)) for side in (-1, 1))
        if first < last:
            yield p, max(rising_hz[first:last], key=q_by_hz.__getitem__)


def _fitted(members: dict[int, float], q_by_hz: dict[float, float], air: float) -> H0Line | None:
    size = len(members) > 1 and size_from_spectrum(list(members.items()), air)
    if not size:
        return None
    shares = {p: q_by_hz[f_hz] / silver_q(h01(size, p, air)) for p, f_hz in members.items()}
    typical = median_low(shares.values())
    sound = {p: f_hz for p, f_hz in members.items() if shares[p] > MIN_Q_OF_MEDIAN * typical}
    return H0Line(size, members, typical) if sound == members else _fitted(sound, q_by_hz, air)


def _without_strays(line: H0Line, air: float) -> H0Line:
    """Four modes must be left, or a stray cannot be told from the line's own bend."""
    for stray in line.f_hz if len(line.f_hz) > 4 else ():
        rest = {p: f_hz for p, f_hz in line.f_hz.items() if p != stray}
        if size := size_from_spectrum(list(rest.items()), air):
            gaps = {p: abs(f_hz / _f_hz(size, p, air) - 1) for p, f_hz in line.f_hz.items()}
            # Within a tenth of its width a mode is where it should be.
            blur = 0.1 / (line.q_share * silver_q(h01(size, stray, air)))
            if gaps.pop(stray) > STRAY_RATIO * max(blur, *gaps.values()):
                return _without_strays(H0Line(size, rest, line.q_share), air)
    return line
