"""Fit the tallest resonance of a trace, or say why there is none."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from firmware_host.resonance.curves import (
    DELAY,
    Array,
    ComplexCurve,
    Curve,
    MagnitudeCurve,
    Solution,
    UndelayedCurve,
    least_squares,
    median,
)
from firmware_host.resonance.points import (
    MIN_POINTS,
    NoResonance,
    cleaned,
    only_noise,
)
from firmware_host.resonance.spikes import find_spikes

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
# In χ². A twin starts close to its valley's floor, and seldom wins.
TWIN_ENOUGH = 0.05
# A delay is negative only where a calibration has taken out more cable than there is.
CAUSAL_LOG_ODDS = math.log(20)
# A residual under this many times their RMS is no bad point.
SUSPECT_RESIDUAL = 4.0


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
    points_left_out: int = 0
    """Spikes and single bad points."""

    @property
    def half_width_hz(self) -> float:
        return self.f_hz / (2 * self.q_loaded)

    def magnitude(self, f_hz: Array) -> Array:
        """The fitted |S21| at these frequencies."""
        x = (f_hz - self.f_hz) / self.half_width_hz
        power = np.abs(np.polyval(self.shape[::-1], x)) / (1 + x**2)
        return np.asarray(self.amplitude * np.sqrt(power))


@dataclass(frozen=True)
class Fitted:
    """A fit with the model behind it, in which the largest point is 1."""

    fit: Fit
    misfit: float
    solution: Solution


Solver = Callable[[Array, Array], tuple[Curve, Solution]]


def fit(f_hz: ArrayLike, s21: ArrayLike) -> Fit:
    """Fit complex S21, or its linear magnitude. Raises `NoResonance`, which is a ValueError."""
    f, data, left_out = cleaned(f_hz, s21)
    found = fit_around(f, data, rough_peak(f, np.abs(data)), _solve).fit
    return replace(found, points_left_out=found.points_left_out + left_out) if left_out else found


def fit_around(
    f: Array,
    data: Array,
    rough_hz: tuple[float, float],
    solve: Solver,
    windows: tuple[float, ...] = WINDOWS,
    good_misfit: float = GOOD_MISFIT,
) -> Fitted:
    """In the window that the model follows best, around a rough centre and half-width."""
    scale = float(np.abs(data).max())
    data, u = data / scale, (f - rough_hz[0]) / rough_hz[1]
    attempts: list[Fitted] = []
    refusals: list[NoResonance] = []
    tried_points = 0
    for window in windows:
        low, high = int(u.searchsorted(-window)), int(u.searchsorted(window, "right"))
        if high - low == tried_points or high - low < MIN_POINTS:
            continue
        tried_points = high - low
        try:
            with np.errstate(all="ignore"):
                attempts.append(_attempt(solve, u[low:high], data[low:high], rough_hz, scale))
        except NoResonance as refusal:
            refusals.append(refusal)
            # Some narrow window of pure noise always looks like a peak.
            if not _stands_out(data):
                break
            continue
        if attempts[-1].misfit < good_misfit:
            break
    if not attempts:
        raise refusals[0] if refusals else _too_coarse()
    return min(attempts, key=lambda attempt: attempt.misfit)


def _attempt(
    solve: Solver, u: Array, data: Array, rough_hz: tuple[float, float], scale: float
) -> Fitted:
    try:
        curve, solution = solve(u, data)
        left_out = 0
        # On a steep flank, a bad point shows only once the resonance is taken away.
        if np.abs(solution.residual).max() ** 2 > SUSPECT_RESIDUAL**2 * solution.variance > 1e-16:
            spikes = find_spikes(solution.residual)
            if 0 < len(spikes) <= len(u) - MIN_POINTS:
                u, data, left_out = np.delete(u, spikes), np.delete(data, spikes), len(spikes)
                curve, solution = solve(u, data)
        return _judge(curve, solution, u, data, rough_hz, scale, left_out)
    except (np.linalg.LinAlgError, ArithmeticError):
        raise _no_fit(data) from None


def rough_peak(f: Array, magnitude: Array) -> tuple[float, float]:
    """The tallest peak's place and half-width, from the level half-way up its power."""
    magnitude = magnitude / (magnitude.max() or 1.0)
    power = magnitude**2
    # A median of three removes single spikes; averaging is for dense and noisy traces.
    padded = np.concatenate([power[1:2], power, power[-2:-1]])
    before, after = padded[:-2], padded[2:]
    power = np.minimum(np.maximum(power, np.minimum(before, after)), np.maximum(before, after))
    span = min(len(f) // 16, round(2000 * median(np.abs(magnitude[1:] - magnitude[:-1])) ** 2))
    if span > 1:
        power = np.convolve(power, np.ones(span) / span, mode="same")
    top = int(power.argmax())
    (below,) = (power < (power[top] + power.min()) / 2).nonzero()
    after_top = int(below.searchsorted(top))
    reaches = np.abs(f[below[max(after_top - 1, 0) : after_top + 1]] - f[top]).tolist()
    if not reaches:
        raise only_noise()
    return float(f[top]), sum(reaches) / len(reaches)


def solve_flat(curve: Curve, u: Array, data: Array) -> Solution:
    """With a leakage that does not change with frequency."""
    starts = iter(curve.starts(u, data))
    flat = least_squares(curve, next(starts), u, data)
    # Delay and leakage can mimic each other, which leaves a second valley near the first.
    if flat.variance < QUIET_NOISE**2:
        others = (least_squares(curve, start, u, data) for start in starts)
        flat = min([flat, *others], key=lambda solution: solution.variance)
    twin = curve.twin(flat.parameters, u[-1] - u[0]) if isinstance(curve, ComplexCurve) else None
    if twin is None:
        return flat
    return _between(flat, least_squares(curve, twin, u, data, TWIN_ENOUGH))


def _between(one: Solution, other: Solution) -> Solution:
    """The likelier of two valleys. Where noise leaves both likely, the width is their mean."""
    best, rival = (other, one) if other.variance < one.variance else (one, other)
    log_odds = len(best.residual) * (1 - rival.variance / (best.variance or 1e-300))
    if not log_odds > -2 * CAUSAL_LOG_ODDS or best.correlation:
        return best
    # Cables only delay, so a wave that would arrive early is the less likely.
    delays = [each.parameters[DELAY] * np.sign(each.parameters[1]) for each in (best, rival)]
    best_is_early, rival_is_early = (
        bool(each < -abs(delays[0] - delays[1]) / 4) for each in delays
    )
    log_odds += CAUSAL_LOG_ODDS * (best_is_early - rival_is_early)
    if log_odds > 0:
        best, rival = rival, best
    share = 1 / (1 + math.exp(abs(log_odds)))
    gap = abs(rival.parameters[1]) * np.sign(best.parameters[1]) - best.parameters[1]
    parameters = best.parameters.copy()
    parameters[1] += share * gap
    return replace(best, parameters=parameters, width_doubt=gap * math.sqrt(share * (1 - share)))


def curve_for(data: Array) -> Curve:
    return ComplexCurve() if data.dtype.kind == "c" else MagnitudeCurve()


def _solve(u: Array, data: Array) -> tuple[Curve, Solution]:
    """The simplest model that the data do not reject."""
    curve = curve_for(data)
    flat = solve_flat(curve, u, data)
    if not flat.correlation or flat.variance < 1e-18:
        return curve, flat
    sloped = least_squares(curve, np.append(flat.parameters, [0.0, 0.0]), u, data)
    if not sloped.beats(flat):
        return curve, flat
    if not isinstance(curve, ComplexCurve):
        return curve, sloped
    # Beside a slope, a small delay only bends the model towards whatever else it misses.
    start = sloped.parameters.copy()
    start[DELAY] = 0
    undelayed = least_squares(UndelayedCurve(), start, u, data)
    return curve, sloped if sloped.beats(undelayed) else undelayed


def _judge(
    curve: Curve,
    solution: Solution,
    u: Array,
    data: Array,
    rough_hz: tuple[float, float],
    scale: float,
    left_out: int,
) -> Fitted:
    """The result of a solution that is a real, whole and resolved resonance."""
    centre, signed_width, delay = solution.parameters[:3].tolist()
    half_width, (origin_hz, unit_hz) = abs(signed_width), rough_hz
    if not math.isfinite(solution.parameters.sum() + solution.covariance.sum()):
        raise _no_fit(data)
    amplitude, amplitude_u = curve.amplitude(solution.parameters, solution.covariance)
    variance, correlation = solution.variance, solution.correlation
    noise = math.sqrt(variance * (1 - correlation))
    inflation = math.sqrt(solution.points_per_sample)
    centre_u, half_width_u = (inflation * np.sqrt(solution.covariance.diagonal()[:2])).tolist()

    swing = curve.swing(data - solution.residual, solution.parameters, u)
    swing = swing - swing.sum() / len(swing)
    if not np.vdot(swing, swing).real > max(MIN_PEAK_CHI_SQUARED * noise**2, 1e-7 * len(u)):
        raise _no_fit(data)
    first, last = float(u[0]), float(u[-1])
    span = last - first
    if min(centre - first, last - centre) < min(half_width, 0.35 * span) or half_width > span:
        raise NoResonance(
            "The peak lies at or beyond the edge of the trace",
            "Centre the sweep on the resonance, and make it several bandwidths wide",
        )
    if np.count_nonzero(np.abs(u - centre) <= half_width) < MIN_POINTS_IN_BANDWIDTH:
        raise _too_coarse()
    if not (half_width_u < MAX_RELATIVE_U_Q * half_width and amplitude > 0):
        raise _no_fit(data)
    misfit = math.sqrt(variance * correlation) / amplitude
    if misfit > MAX_MISFIT:
        raise _not_one(f"it departs from the model by {misfit:.0%}")
    f_hz = origin_hz + centre * unit_hz
    q_loaded = f_hz / (2 * half_width * unit_hz)
    delay_s = delay * math.copysign(1, signed_width) / (2 * math.pi * unit_hz)
    found = Fit(
        f_hz=f_hz,
        f_u_hz=centre_u * unit_hz,
        q_loaded=q_loaded,
        q_loaded_u=q_loaded * half_width_u / half_width,
        amplitude=amplitude * scale,
        amplitude_u=amplitude_u * inflation * scale,
        delay_s=delay_s if data.dtype.kind == "c" else None,
        noise=noise * scale,
        shape=tuple((curve.power_numerator(solution.parameters) / amplitude**2).tolist()),
        points_left_out=left_out,
    )
    return Fitted(found, misfit, solution)


def _stands_out(data: Array) -> bool:
    magnitude = np.abs(data)
    return bool(np.ptp(magnitude) >= MIN_PEAK_STEPS * median(np.abs(np.diff(magnitude))))


def _no_fit(data: Array) -> NoResonance:
    """Noise is blamed only if there is nothing else."""
    magnitude = np.abs(data)
    low, high = np.quantile(magnitude, [0.02, 0.98])
    if high - low > max(MIN_PEAK_STEPS * median(np.abs(np.diff(magnitude))), 0.01 * high):
        return _not_one("its shape is not that of a single mode, so two may overlap")
    return only_noise()


def _not_one(why: str) -> NoResonance:
    return NoResonance(
        f"The trace is not one resonance: {why}",
        "Sweep one mode alone, with the sample and the cables at rest",
    )


def _too_coarse() -> NoResonance:
    return NoResonance(
        "The peak is narrower than the spacing of the points, or is a spike of noise",
        "Sweep a narrower span, or use more points",
    )
