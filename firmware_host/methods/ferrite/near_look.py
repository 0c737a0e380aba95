"""Looking for a rod only where the recipe's rods have been, on a source that sweeps slowly.

A survey of the whole band shows that a rod's mode is alone, and that the cables are sound. This
look leans on the last such survey, and gives up whenever the bench is not as that one saw it.
"""

from collections import deque
from dataclasses import dataclass
from statistics import median_low

from firmware_host.methods.ferrite.cable_check import Sighting
from firmware_host.resonance.search import Peak, find_peaks, newcomers
from firmware_host.resonance.skirts import Loss, Skirt, Survey, nearest_skirts
from firmware_host.resonance.source import Source

# A band that takes less than this is always surveyed whole: a near look would save next to nothing.
SLOW_SURVEY_S = 0.5
# Of frequency. It is 4 % of a garnet's ε′, so that a rod within the usual limits lies inside.
REACH, POINTS = 0.0065, 41
REMEMBERED_RODS = 9


@dataclass(frozen=True)
class LoneRod:
    """A survey in which nothing but the rod's mode had moved."""

    survey: Survey
    peak: Peak
    sighting: Sighting


class NearLook:
    def __init__(self, source: Source, band_hz: tuple[float, float]) -> None:
        self._source, self._band_hz = source, band_hz
        self._places_hz: deque[float] = deque(maxlen=REMEMBERED_RODS)
        self.proof: LoneRod | None = None

    def count(self, f_hz: float) -> None:
        self._places_hz.append(f_hz)

    def candidate(self) -> tuple[Peak, list[Skirt]] | None:
        """The one new peak there, and the skirts that must then be as they were."""
        if self.proof is None or not self._places_hz:
            return None
        survey, middle_hz = self.proof.survey, median_low(self._places_hz)
        if self._source.sweep_s(len(survey.trace.f_hz), quick=True) < SLOW_SURVEY_S:
            return None
        low_hz = max(middle_hz * (1 - REACH), self._band_hz[0])
        high_hz = min(middle_hz * (1 + REACH), self._band_hz[1])
        peaks = find_peaks(self._source.sweep(low_hz, high_hz, POINTS, quick=True))
        moved = newcomers(peaks, [mode for mode in survey.peaks if mode != self.proof.peak])
        if len(moved) != 1:
            return None
        return moved[0], nearest_skirts(survey, (self.proof.peak, *moved))

    def background(self, losses: list[Loss]) -> Loss | None:
        """Against the empty cavity's survey, from the skirts' losses since the proof."""
        then = self.proof and self.proof.sighting.background
        if not (then and losses):
            return None
        worst = max(losses, key=lambda loss: abs(then.db + loss.db) + loss.doubt_db)
        return Loss(then.db + worst.db, then.doubt_db + worst.doubt_db)
