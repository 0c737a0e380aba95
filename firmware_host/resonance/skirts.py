"""How much the path's loss differs between two surveys, from the modes that stand in both.

At one frequency the ports' ripple is the same in both surveys, and cancels. A mode's skirts do not
depend on its Q. Points are taken in pairs about the mode, which cancels its small shift as well.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_host.resonance.search import (
    DETECTOR_RANGE,
    STANDING_MODE_PULL,
    Peak,
    nearest_peak,
)
from firmware_host.resonance.source import Source, Trace

# Two widths out, a tenth more or less of the mode's Q is 0.05 dB.
CLEARANCE_WIDTHS = 2
MIN_PAIRS, MAX_PAIRS = 6, 24
# A point counts if it is this many times the noise, and the tails of the modes that moved.
MARGIN = 10.0
# The standard error of a median, over the median deviation and the root of the count.
MEDIAN_ERROR = 1.253 * 1.483


@dataclass(frozen=True)
class Loss:
    """A loss that lies within `doubt_db` of `db`."""

    db: float
    doubt_db: float

    def exceeds(self, tolerance_db: float) -> bool:
        return abs(self.db) - self.doubt_db > tolerance_db

    def is_within(self, tolerance_db: float) -> bool:
        return abs(self.db) + self.doubt_db <= tolerance_db


@dataclass(frozen=True)
class Survey:
    trace: Trace
    peaks: Sequence[Peak]


def background_loss(before: Survey, after: Survey, moved: Sequence[Peak]) -> Loss | None:
    """`moved` is the mode that does not stand, in each survey. None if no skirt can tell."""
    losses = [
        _loss(before.trace.s21[pairs], after.trace.s21[pairs])
        for pairs in _skirts(before, after, moved)
    ]
    if not losses:
        return None
    # A cable takes the same from every mode. Where they disagree, the sample has changed them.
    middle_db = float(np.median([loss.db for loss in losses]))
    doubts_db = [abs(loss.db - middle_db) + loss.doubt_db for loss in losses]
    return Loss(middle_db, float(np.median(doubts_db)))


def loss_since(source: Source, survey: Survey, moved: Sequence[Peak]) -> Loss | None:
    """Sweep again the skirts that the survey met first."""
    skirts = _skirts(survey, survey, moved)
    if not skirts:
        return None
    pairs, f_hz = skirts[0], survey.trace.f_hz
    first, last = int(pairs.min()), int(pairs.max())
    again = source.sweep(float(f_hz[first]), float(f_hz[last]), last - first + 1, quick=True)
    return _loss(survey.trace.s21[pairs], again.s21[pairs - first])


@dataclass(frozen=True)
class Skirt:
    """A few points to each side of a standing mode, as a survey saw them."""

    trace: Trace
    pairs: NDArray[np.intp]

    def loss_now(self, source: Source) -> Loss:
        f_hz, sides = self.trace.f_hz, []
        for side in self.pairs:
            first, last = int(side.min()), int(side.max())
            again = source.sweep(float(f_hz[first]), float(f_hz[last]), last - first + 1, True)
            sides.append(again.s21[side - first])
        return _loss(self.trace.s21[self.pairs], np.array(sides))


def nearest_skirts(survey: Survey, moved: Sequence[Peak]) -> list[Skirt]:
    """For a source on which every point counts."""
    return [Skirt(survey.trace, pairs[:, :MIN_PAIRS]) for pairs in _skirts(survey, survey, moved)]


def _skirts(before: Survey, after: Survey, moved: Sequence[Peak]) -> list[NDArray[np.intp]]:
    """For each standing mode, from the lowest: the indices below it, and their mirror images."""
    f_hz, magnitude = before.trace.f_hz, np.abs(before.trace.s21)
    step_hz = float(f_hz[1] - f_hz[0])
    tails = sum(
        peak.magnitude / np.hypot(1, 2 * (f_hz - peak.f_hz) / peak.width_hz) for peak in moved
    )
    is_clear = magnitude > np.maximum(MARGIN * tails, _floor(before.trace))
    skirts = []
    for mode in before.peaks:
        if mode in moved:
            continue
        now = nearest_peak(after.peaks, mode.f_hz, STANDING_MODE_PULL * mode.f_hz) or mode
        inner_hz = CLEARANCE_WIDTHS * max(mode.width_hz, now.width_hz) + abs(now.f_hz - mode.f_hz)
        twice_middle = round((mode.f_hz + now.f_hz - 2 * f_hz[0]) / step_hz)
        below = twice_middle // 2 - math.ceil(inner_hz / step_hz) - np.arange(MAX_PAIRS)
        pairs = np.array([below, twice_middle - below])
        pairs = pairs[:, (pairs[0] >= 0) & (pairs[1] < len(f_hz))]
        pairs = pairs[:, is_clear[pairs].all(axis=0)]
        if pairs.shape[1] >= MIN_PAIRS:
            skirts.append(pairs)
    return skirts


def _floor(trace: Trace) -> float:
    """An analyzer's noise adds to the wave, and a detector's to the power."""
    exponent = 1 if np.iscomplexobj(trace.s21) else 2
    noisy = np.abs(trace.s21) ** exponent
    floor = MARGIN * np.median(np.abs(np.diff(noisy, 2))) / 1.65
    if exponent == 2:
        floor = max(floor, DETECTOR_RANGE * noisy.max())
    return float(floor ** (1 / exponent))


def _loss(before: NDArray[Any], after: NDArray[Any]) -> Loss:
    """The doubt is three standard errors."""
    ratios = np.maximum(np.abs(before), 1e-10) / np.maximum(np.abs(after), 1e-10)
    pairs_db = 20 * np.log10(ratios).mean(axis=0)
    middle_db = float(np.median(pairs_db))
    deviation_db = float(np.median(np.abs(pairs_db - middle_db)))
    return Loss(middle_db, 3 * MEDIAN_ERROR * deviation_db / math.sqrt(len(pairs_db)))
