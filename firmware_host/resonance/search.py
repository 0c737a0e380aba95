"""Survey a band for peaks, tell the ones that moved from the ones that stayed, and zoom in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import Code, Fault
from firmware_host.resonance.fitting import Fit, fit
from firmware_host.resonance.points import NoResonance
from firmware_host.resonance.source import Source, Trace

SEGMENT_POINTS = 1601
ZOOM_POINTS = 201
ZOOM_BANDWIDTHS = 6.0
# A peak must rise this many point-to-point scatters above its surroundings.
MIN_PROMINENCE = 14.0
NOISE_BLOCK_POINTS = 200
# A peak no wider than this is placed between its points.
FEW_POINTS = 4
# A converter may read a flat zero, so a detector is trusted only this far under its tallest peak.
DETECTOR_RANGE = 2e-3
# How far a sample may pull a mode that has no field at the sample, relative to its frequency.
STANDING_MODE_PULL = 3e-3


@dataclass(frozen=True)
class Peak:
    f_hz: float
    magnitude: float
    width_hz: float


def survey(source: Source, start_hz: float, stop_hz: float, step_hz: float) -> Trace:
    points = max(math.ceil((stop_hz - start_hz) / step_hz) + 1, 41)
    grid = np.linspace(start_hz, stop_hz, points)
    segments = np.array_split(grid, math.ceil(points / SEGMENT_POINTS))
    sweeps = [source.sweep(part[0], part[-1], len(part), quick=True) for part in segments]
    return Trace(np.concatenate([s.f_hz for s in sweeps]), np.concatenate([s.s21 for s in sweeps]))


def find_peaks(trace: Trace) -> list[Peak]:
    """Every maximum that falls to half its power on both sides before the trace rises above it."""
    magnitude = np.abs(trace.s21)
    # An analyzer's noise adds to the wave, and a detector's to the power.
    exponent = 1 if np.iscomplexobj(trace.s21) else 2
    noisy = magnitude**exponent
    prominence = MIN_PROMINENCE * _scatter(noisy)
    if exponent == 2:
        prominence = np.maximum(prominence, DETECTOR_RANGE * noisy.max())
    step_hz = float(trace.f_hz[1] - trace.f_hz[0])
    inner = magnitude[1:-1]
    is_top = (inner > magnitude[:-2]) & (inner >= magnitude[2:])
    peaks: list[Peak] = []
    for top in 1 + np.flatnonzero(is_top & (noisy > prominence)[1:-1]):
        height = magnitude[top]
        floor = min(height / math.sqrt(2), (noisy[top] - prominence[top]) ** (1 / exponent))
        width = 0
        for side in (magnitude[top::-1], magnitude[top:]):
            if not _falls_before_it_rises(side, floor, height):
                break
            width += int(np.argmax(side < height / math.sqrt(2)))
        else:
            peak = Peak(float(trace.f_hz[top]), float(height), (width - 1) * step_hz)
            if width <= FEW_POINTS:
                peak = _between_points(peak, magnitude[top - 1 : top + 2], step_hz)
            # Rounded data can reach one height twice on the same top.
            if not peaks or peak.f_hz - peaks[-1].f_hz > peak.width_hz / 2:
                peaks.append(peak)
    return peaks


def _scatter(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """At each point. A real analyzer's noise changes across a wide band, often in steps."""
    wobble = np.abs(np.diff(values, 2)) / 1.65
    blocks = np.array_split(wobble, max(len(wobble) // NOISE_BLOCK_POINTS, 1))
    local = np.pad([np.median(block) for block in blocks], 1, mode="edge")
    widened = np.maximum.reduce([local[:-2], local[1:-1], local[2:]])
    return np.pad(np.repeat(widened, [len(block) for block in blocks]), 1, mode="edge")


def _between_points(rough: Peak, three: NDArray[np.float64], step_hz: float) -> Peak:
    """A resonance's reciprocal power is a parabola, which three points give."""
    low, middle, high = (rough.magnitude / np.maximum(three, 1e-6 * rough.magnitude)) ** 2
    curvature = (low + high) / 2 - middle
    offset = (low - high) / (4 * curvature)
    least = middle - curvature * offset**2
    # Leakage or noise can bend it to a height that the points give no ground for.
    if least < 0.25 or curvature > 16 * least:
        return rough
    width_hz = 2 * step_hz * math.sqrt(least / curvature)
    if width_hz > rough.width_hz + 2 * step_hz:
        return rough
    return Peak(float(rough.f_hz + offset * step_hz), rough.magnitude / math.sqrt(least), width_hz)


def _falls_before_it_rises(side: NDArray[np.float64], floor: float, height: float) -> bool:
    """It looks near by first: a long noisy trace has a maximum every few points."""
    for stretch in (side[:32], side[:1024], side[:32768], side):
        outside = (stretch < floor) | (stretch > height)
        if outside.any():
            return bool(stretch[np.argmax(outside)] < floor)
    return False


def newcomers(peaks: Sequence[Peak], standing: Sequence[Peak]) -> list[Peak]:
    """The peaks left once each standing mode has claimed the one nearest to it."""
    left = list(peaks)
    for mode in standing:
        nearest = nearest_peak(left, mode.f_hz, STANDING_MODE_PULL * mode.f_hz)
        if nearest:
            left.remove(nearest)
    return left


def nearest_peak(peaks: Sequence[Peak], f_hz: float, reach_hz: float) -> Peak | None:
    near = [peak for peak in peaks if abs(peak.f_hz - f_hz) <= reach_hz]
    return min(near, key=lambda peak: abs(peak.f_hz - f_hz), default=None)


def zoom(
    source: Source, f_hz: float, width_hz: float, points: int = ZOOM_POINTS
) -> tuple[Trace, Fit]:
    """Sweep around a peak until it sits in the middle of a few bandwidths, and fit it."""
    for _ in range(4):
        half_span_hz = ZOOM_BANDWIDTHS * width_hz / 2
        trace = source.sweep(f_hz - half_span_hz, f_hz + half_span_hz, points)
        try:
            fitted = fit(trace.f_hz, trace.s21)
        except NoResonance as refusal:
            raise Fault(
                Code.RESONANCE,
                f"The peak near {f_hz / 1e9:.4f} GHz cannot be fitted. {refusal.cause}",
                "Check that the sample is at rest and the cables are tight",
            ) from None
        centred = abs(fitted.f_hz - f_hz) < half_span_hz / 2
        framed = 0.5 < width_hz / (2 * fitted.half_width_hz) < 2
        if centred and framed:
            return trace, fitted
        f_hz, width_hz = fitted.f_hz, 2 * fitted.half_width_hz
    raise Fault(
        Code.RESONANCE,
        f"The peak near {f_hz / 1e9:.4f} GHz keeps moving",
        "Let the sample come to rest before it is measured",
    )
