"""A wide look at a bench that nothing is known about: a survey, and a zoom on every peak."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firmware_host.errors import Code, Fault
from firmware_host.resonance.search import (
    SEGMENT_POINTS,
    Peak,
    find_peaks,
    nearest_peak,
    survey,
    zoom,
)
from firmware_host.resonance.source import Flanks, Source, Trace

MAX_POINTS = 150_000
# With fewer points the scatter between them is the peak's own, and hides it.
MIN_POINTS = 201

Span = tuple[float, float]


@dataclass(frozen=True)
class Panorama:
    survey: Trace
    zooms: list[Trace]
    peaks: list[Peak]
    """Those that a fit accepts, with their exact place and width."""
    unfitted: list[Peak]
    """The others, as the survey saw them."""


class _Fenced:
    """A source whose sweeps stay within limits, and that keeps its last one."""

    def __init__(self, source: Source, limits_hz: Span) -> None:
        self._source, self._limits_hz, self.step_db = source, limits_hz, source.step_db
        self.last: Trace

    def sweep(self, start_hz: float, stop_hz: float, points: int, quick: bool = False) -> Trace:
        low_hz, high_hz = self._limits_hz
        self.last = self._source.sweep(max(start_hz, low_hz), min(stop_hz, high_hz), points, quick)
        return self.last

    def sweep_s(self, points: int, quick: bool = False) -> float:
        return self._source.sweep_s(points, quick)

    def flanks(self, low_hz: float, high_hz: float) -> Flanks:
        return self._source.flanks(low_hz, high_hz)


def look(
    source: Source, span_hz: Span, step_hz: float, limits_hz: Span, pulse: Callable[[], None]
) -> Panorama:
    """A zoom may leave the span, but never the limits."""
    trace = _survey(source, span_hz, step_hz, pulse)
    fenced, seen = _Fenced(source, limits_hz), Panorama(trace, [], [], [])
    for rough in find_peaks(trace):
        pulse()
        try:
            _, fit = zoom(fenced, rough.f_hz, rough.width_hz)
        except Fault as fault:
            if fault.code is not Code.RESONANCE:
                raise
            seen.unfitted.append(rough)
        else:
            # The zoom may slide from a weak peak to its neighbour, which must not count twice.
            if not nearest_peak(seen.peaks, fit.f_hz, fit.half_width_hz / 2):
                seen.peaks.append(Peak(fit.f_hz, fit.amplitude, 2 * fit.half_width_hz))
        seen.zooms.append(fenced.last)
    return seen


def _survey(source: Source, span_hz: Span, step_hz: float, pulse: Callable[[], None]) -> Trace:
    """In parts, because a generator takes minutes over a wide span."""
    points = math.ceil((span_hz[1] - span_hz[0]) / step_hz) + 1
    grid_hz, step_hz = np.linspace(*span_hz, min(max(points, MIN_POINTS), MAX_POINTS), retstep=True)
    parts = []
    for part_hz in np.array_split(grid_hz, math.ceil(len(grid_hz) / SEGMENT_POINTS)):
        pulse()
        # A step just too long, so that rounding adds no point.
        parts.append(survey(source, part_hz[0], part_hz[-1], step_hz * (1 + 1e-6)))
    return Trace(np.concatenate([p.f_hz for p in parts]), np.concatenate([p.s21 for p in parts]))


def merged(sweeps: list[Trace]) -> Trace:
    """One rising axis. Where linear sweeps overlap, the finest stands."""
    f_hz, s21, covered = [], [], list[Span]()
    for sweep in sorted(sweeps, key=lambda sweep: np.ptp(sweep.f_hz) / len(sweep.f_hz)):
        keep = np.ones(len(sweep.f_hz), bool)
        for low_hz, high_hz in covered:
            keep &= (sweep.f_hz < low_hz) | (sweep.f_hz > high_hz)
        f_hz.append(sweep.f_hz[keep])
        s21.append(sweep.s21[keep])
        covered.append((sweep.f_hz[0], sweep.f_hz[-1]))
    # Instruments are tuned to whole hertz.
    axis_hz, first = np.unique(np.concatenate(f_hz).round(), return_index=True)
    return Trace(axis_hz, np.concatenate(s21)[first])
