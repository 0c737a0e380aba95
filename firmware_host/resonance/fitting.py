"""Fit the tallest resonance of a trace, or say why there is none."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_host.errors import BadInput
from firmware_host.resonance.curves import (
    DELAY,
    Array,
    ComplexCurve,
    Curve,
    MagnitudeCurve,
    Solution,
    UndelayedCurve,
    least_squares,
)

MIN_POINTS = 11
MIN_POINTS_IN_BANDWIDTH = 2
# Half-widths to each side of the peak. A narrower window is tried when other modes intrude.
WINDOWS = (60.0, 12.0, 4.0, 2.0)
# With less noise than this share of the peak, the choice between near solutions shows in Q.
QUIET_NOISE = 0.005
# The residual in excess of the noise, as a share of the peak.
GOOD_MISFIT, MAX_MISFIT = 0.0005, 0.03
MIN_PEAK_CHI_SQUARED = 150.0
MAX_RELATIVE_U_Q = 0.2
# The height of a real peak, in typical steps from one point to the next.
MIN_PEAK_STEPS = 15


class NoResonance(BadInput):
    """The data hold no resonance that can be trusted."""


@dataclass(frozen=True)
class Fit:
    """A fitted resonance. Each `_u` is a standard uncertainty, from the trace's own scatter."""

    f_hz: float
    f_u_hz: float
    q_loaded: float
    q_loaded_u: float
    amplitude: float
    """The resonant path's |S21| at the peak, without the leakage."""
    amplitude_u: float
    delay_s: float | None
    """The cable delay that came out of the fit; None for magnitudes."""
    noise: float
    """RMS scatter of a point, in the data's units."""
    shape: tuple[float, ...]
    """N(x), lowest power first: |S21/amplitude|² = N(x)/(1 + x²), at x half-widths of detuning."""

    @property
    def half_width_hz(self) -> float:
        return self.f_hz / (2 * self.q_loaded)

    def magnitude(self, f_hz: Array) -> Array:
        """The fitted |S21| at these frequencies."""
        x = (f_hz - self.f_hz) / self.half_width_hz
        power = np.abs(np.polyval(self.shape[::-1], x)) / (1 + x**2)
        return np.asarray(self.amplitude * np.sqrt(power))


def fit(f_hz: ArrayLike, s21: ArrayLike) -> Fit:
    """Fit complex S21, or its linear magnitude. Raises `NoResonance`, which is a ValueError."""
    f, data = _checked(f_hz, s21)
    scale = float(np.abs(data).max())
    data = data / scale
    curve: Curve = ComplexCurve() if np.iscomplexobj(data) else MagnitudeCurve()
    centre_hz, half_width_hz = _rough_peak(f, np.abs(data))
    u = (f - centre_hz) / half_width_hz

    attempts: list[tuple[float, Fit]] = []
    refusals: list[NoResonance] = []
    tried_points = 0
    for window in WINDOWS:
        near = np.abs(u) <= window
        points = int(near.sum())
        if points == tried_points or points < MIN_POINTS:
            continue
        tried_points = points
        try:
            with np.errstate(all="ignore"):
                solution = _solve(curve, u[near], data[near])
                attempts.append(_judge(curve, solution, u[near], centre_hz, half_width_hz, scale))
        except NoResonance as refusal:
            refusals.append(refusal)
            # Some narrow window of pure noise always looks like a peak.
            if np.ptp(np.abs(data)) < MIN_PEAK_STEPS * np.median(np.abs(np.diff(np.abs(data)))):
                break
            continue
        if attempts[-1][0] < GOOD_MISFIT:
            break
    if not attempts:
        raise refusals[0] if refusals else _too_coarse()
    return min(attempts, key=lambda attempt: attempt[0])[1]


def require_enough_points(count: int) -> None:
    if count < MIN_POINTS:
        raise NoResonance(
            f"The trace has too few points: {count}", f"Sweep at least {MIN_POINTS} frequencies"
        )


def _checked(f_hz: ArrayLike, s21: ArrayLike) -> tuple[Array, Array]:
    try:
        f, data = np.asarray(f_hz, dtype=float), np.asarray(s21, dtype=complex)
    except (TypeError, ValueError):
        raise NoResonance("The trace is not made of numbers", "Pass two numeric arrays") from None
    if f.ndim != 1 or f.shape != data.shape:
        raise NoResonance(
            f"The frequencies have shape {f.shape} and S21 has {data.shape}",
            "Pass two flat arrays of one length",
        )
    bad = np.flatnonzero(~(np.isfinite(f) & np.isfinite(data) & (f > 0)))
    if len(bad):
        raise NoResonance(
            f"Point {bad[0] + 1} is NaN, infinite, or at a frequency that is not positive",
            "Measure the trace again, or remove the point",
        )
    if not (np.diff(f) > 0).all():
        f, slot, repeats = np.unique(f, return_inverse=True, return_counts=True)
        data = (np.bincount(slot, data.real) + 1j * np.bincount(slot, data.imag)) / repeats
    require_enough_points(len(f))
    if not data.any():
        raise _only_noise()
    if data.imag.any():
        return f, data
    if np.median(data.real) < 0:
        raise NoResonance(
            "The magnitudes are negative, as if in dB", "Pass linear magnitudes: 10**(dB/20)"
        )
    return f, np.abs(data)


def _rough_peak(f: Array, magnitude: Array) -> tuple[float, float]:
    """The tallest peak's place and half-width, from the level half-way up its power."""
    power = magnitude**2
    # A median of three removes single spikes; averaging is for dense and noisy traces.
    padded = np.concatenate([power[1:2], power, power[-2:-1]])
    power = np.clip(power, np.minimum(padded[:-2], padded[2:]), np.maximum(padded[:-2], padded[2:]))
    span = min(len(f) // 16, round(2000 * float(np.median(np.diff(magnitude) ** 2))))
    if span > 1:
        power = np.convolve(power, np.ones(span) / span, mode="same")
    top = int(np.argmax(power))
    below = np.flatnonzero(power < (power[top] + power.min()) / 2)
    left, right = below[below < top], below[below > top]
    reaches = [*(f[top] - f[left[-1:]]), *(f[right[:1]] - f[top])]
    if not reaches:
        raise _only_noise()
    return float(f[top]), float(np.mean(reaches))


def _solve(curve: Curve, u: Array, data: Array) -> Solution:
    """The simplest model that the data do not reject."""
    try:
        first, *rivals = curve.starts(u, data)
        flat = least_squares(curve, first, u, data)
        if flat.variance < QUIET_NOISE**2:
            others = [least_squares(curve, start, u, data) for start in rivals]
            flat = min([flat, *others], key=lambda solution: solution.variance)
        if not flat.correlation or flat.variance < 1e-18:
            return flat
        sloped = least_squares(curve, np.append(flat.parameters, [0.0, 0.0]), u, data)
        if not sloped.beats(flat):
            return flat
        if not isinstance(curve, ComplexCurve):
            return sloped
        # Beside a slope, a small delay only bends the model towards whatever else it misses.
        start = sloped.parameters.copy()
        start[DELAY] = 0
        undelayed = least_squares(UndelayedCurve(), start, u, data)
    except np.linalg.LinAlgError:
        raise _only_noise() from None
    return sloped if sloped.beats(undelayed) else undelayed


def _judge(
    curve: Curve, solution: Solution, u: Array, origin_hz: float, unit_hz: float, scale: float
) -> tuple[float, Fit]:
    """The misfit and the result of a solution that is a real, whole and resolved peak."""
    centre, half_width = float(solution.parameters[0]), abs(float(solution.parameters[1]))
    if not (np.isfinite(solution.parameters).all() and np.isfinite(solution.covariance).all()):
        raise _only_noise()
    amplitude, amplitude_u = curve.amplitude(solution.parameters, solution.covariance)
    variance, correlation = solution.variance, solution.correlation
    noise = math.sqrt(variance * (1 - correlation))
    inflation = math.sqrt(solution.points_per_sample)
    centre_u, half_width_u = map(float, inflation * np.sqrt(solution.covariance.diagonal()[:2]))

    x = (u - centre) / half_width
    numerator = curve.power_numerator(solution.parameters)
    magnitude = np.sqrt(np.abs(np.polyval(numerator[::-1], x)) / (1 + x**2))
    if not magnitude.var() * len(u) > MIN_PEAK_CHI_SQUARED * noise**2 or np.ptp(magnitude) < 1e-3:
        raise _only_noise()
    span = u[-1] - u[0]
    if min(centre - u[0], u[-1] - centre) < min(half_width, 0.35 * span) or half_width > span:
        raise NoResonance(
            "The peak lies at or beyond the edge of the trace",
            "Centre the sweep on the resonance, and make it several bandwidths wide",
        )
    if np.count_nonzero(np.abs(x) <= 1) < MIN_POINTS_IN_BANDWIDTH:
        raise _too_coarse()
    if not (half_width_u < MAX_RELATIVE_U_Q * half_width and amplitude > 0):
        raise _only_noise()
    misfit = math.sqrt(variance * correlation) / amplitude
    if misfit > MAX_MISFIT:
        raise NoResonance(
            f"The trace is not one resonance: it departs from the model by {misfit:.0%}",
            "Sweep one mode alone, with the sample and the cables at rest",
        )
    f_hz = origin_hz + centre * unit_hz
    q_loaded = f_hz / (2 * half_width * unit_hz)
    sense = math.copysign(1, solution.parameters[1])
    delay_s = float(solution.parameters[DELAY]) * sense / (2 * math.pi * unit_hz)
    return misfit, Fit(
        f_hz=f_hz,
        f_u_hz=centre_u * unit_hz,
        q_loaded=q_loaded,
        q_loaded_u=q_loaded * half_width_u / half_width,
        amplitude=amplitude * scale,
        amplitude_u=amplitude_u * inflation * scale,
        delay_s=delay_s if isinstance(curve, ComplexCurve) else None,
        noise=noise * scale,
        shape=tuple((numerator / amplitude**2).tolist()),
    )


def _only_noise() -> NoResonance:
    return NoResonance(
        "No resonance stands out of the noise",
        "Check the cables and the band, or lower the IF bandwidth",
    )


def _too_coarse() -> NoResonance:
    return NoResonance(
        "The peak is narrower than the spacing of the points, or is a spike of noise",
        "Sweep a narrower span, or use more points",
    )
