"""Resonances that take power out of a wave: a reflection, or a notch beside a line.

Far from resonance S is L, and at resonance it is L·(1 − depth). The depth is measured along L, so
a circle that a mismatch has turned still gives the right unloaded Q.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from firmware_host.resonance.curves import (
    DELAY,
    Array,
    ComplexCurve,
    Curve,
    Solution,
    least_squares,
    median,
    phase_slope,
)
from firmware_host.resonance.fitting import (
    MAX_MISFIT,
    Fit,
    Fitted,
    curve_for,
    fit_around,
    rough_peak,
)
from firmware_host.resonance.points import MIN_POINTS, NoResonance, cleaned

# A dip needs its background, so the window is narrowed less, and less readily, than a peak's.
WINDOWS, GOOD_MISFIT = (24.0, 8.0, 3.0), 0.02
TILT = -1  # Its place among the parameters.
TILT_CHI_SQUARED = 4.0
# Half-widths. On a narrower span a delay looks like another Q, so it must prove itself.
MIN_SPAN_FOR_DELAY = 4.5
# Half-widths to each side, for a port's reflection beside a fitted transmission.
PORT_WINDOW = 6.0


@dataclass(frozen=True)
class Dip:
    fit: Fit
    level: float
    """|L|, in the data's units."""
    depth: float
    """Without a phase, it is the smaller of the two that fit: the other is 2 − depth."""
    depth_u: float
    correlation: float
    """Between the errors of the depth and of the loaded Q."""


class _DipCurve(Curve):
    """A flat model times exp(tilt·u), as cables tilt the whole wave. The tilt comes last."""

    def __init__(self, flat: Curve) -> None:
        self._flat = flat

    def starts(self, u: Array, data: Array) -> Iterable[Array]:
        starts = list(self._flat.starts(u, data))
        if isinstance(self._flat, ComplexCurve):
            # A shallow dip hardly bends the phase, so the trial delays are too coarse for it.
            delay = phase_slope(u, data)
            for sense in (1.0, -1.0):
                basis = np.array([1 / (1 + 1j * sense * u), np.ones_like(u)]).T
                weights = np.linalg.lstsq(basis, data * np.exp(1j * delay * u), rcond=None)[0]
                starts.append(np.append([0.0, sense, delay], weights.view(float)))
        else:
            # A deep dip's floor is a cusp in magnitude, but the power is a ratio of two parabolas.
            power = data**2
            columns = np.array([u**2, u, np.ones_like(u), -u * power, -power]) / (1 + u**2)
            c, n1, n0, p, q = np.linalg.lstsq(columns.T, power * columns[0], rcond=None)[0]
            if q > p**2 / 4:
                centre, width = -p / 2, math.sqrt(q - p**2 / 4)
                a, b = np.polyval([c, n1, n0], centre) / width**2 - c, (n1 - c * p) / width
                starts.append(np.array([centre, width, a, b, c]))
        return [np.append(start, 0.0) for start in starts]

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        values, rows = self._flat.evaluate(parameters[:-1], u)
        gain = np.exp(parameters[-1] * u)
        return values * gain, np.vstack([rows, values * u]) * gain

    def amplitude(self, parameters: Array, covariance: Array) -> tuple[float, float]:
        def diameter(at: Array) -> float:
            level, depth = _circle(at)
            return level * abs(depth)

        return diameter(parameters), _spread(diameter, parameters, covariance)[0]

    def power_numerator(self, parameters: Array) -> Array:
        rise, at_centre = 2 * parameters[-1] * np.array([abs(parameters[1]), parameters[0]])
        gain = np.exp(at_centre) * np.array([1, rise, rise**2 / 2])
        return np.convolve(self._flat.power_numerator(parameters[:-1]), gain)

    def swing(self, values: Array, parameters: Array, u: Array) -> Array:
        """A strongly coupled reflection turns the phase, and hardly dips."""
        x = (u - parameters[0]) / parameters[1]
        level, depth = _circle(parameters)
        if values.dtype.kind == "c":
            return np.asarray(level * depth / (1 + 1j * x))
        return np.asarray(level * np.abs(1 - depth / (1 + 1j * x)))


def _circle(parameters: Array) -> tuple[float, complex]:
    """|L|, and the circle's diameter as a share of L."""
    if len(parameters) == 8:
        peak, far = parameters[3:7].view(complex)
        return float(abs(far)), complex(-peak / far)
    _, b, c = parameters[2:5]
    left = math.sqrt(max(_left_squared(parameters[2:5]), 0))
    return math.sqrt(max(c, 0)), complex(1 - left, b / (2 * c))


def _left_squared(weights: Array) -> float:
    """(1 − depth)², from the magnitude model's a, b and c."""
    a, b, c = weights
    return float(1 + a / c - (b / (2 * c)) ** 2)


def _spread(
    figure: Callable[[Array], float], parameters: Array, covariance: Array
) -> tuple[float, Array]:
    """A figure's standard uncertainty, and its covariance with each parameter."""
    steps = np.sqrt(np.abs(covariance.diagonal())).clip(1e-9, 1e-2)
    slopes = np.array([figure(parameters + s) - figure(parameters - s) for s in np.diag(steps)])
    slopes /= 2 * steps
    return math.sqrt(max(slopes @ covariance @ slopes, 0)), covariance @ slopes


class _Weighted:
    def __init__(self, curve: Curve, roots: Array, held: list[int]) -> None:
        self.starts, self._curve, self._roots, self._held = curve.starts, curve, roots, held

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        values, rows = self._curve.evaluate(parameters, u)
        rows[self._held] = 0
        return values * self._roots, rows * self._roots


def _best(solutions: Iterable[Solution]) -> Solution:
    return min(solutions, key=lambda solution: np.nan_to_num(solution.variance, nan=np.inf))


def solve_dip(u: Array, data: Array) -> tuple[Curve, Solution]:
    """As in NPL Report MAT 58, each angle around the circle has the same weight.

    The far points are nearly all background, which is large here and never quite as modelled.
    """
    curve, is_complex = _DipCurve(curve_for(data)), data.dtype.kind == "c"

    def solve(start: Array, weights: Array, held: list[int]) -> Solution:
        roots = np.sqrt(weights)
        return least_squares(_Weighted(curve, roots, held), start, u, data * roots)

    weights, held = np.ones_like(u), [TILT]
    best = _best(solve(start, weights, held) for start in curve.starts(u, data))
    for _ in range(2 * is_complex):
        weights = 1 / (1 + ((u - best.parameters[0]) / best.parameters[1]) ** 2)
        best = solve(best.parameters, weights, held)
    tilted, width_doubt = solve(best.parameters, weights, []), 0.0
    if tilted.beats(best, TILT_CHI_SQUARED):
        best, held = tilted, []
    elif is_complex and np.ptp(u) < MIN_SPAN_FOR_DELAY * abs(best.parameters[1]):
        start = best.parameters.copy()
        start[DELAY] = 0
        undelayed = solve(start, weights, [DELAY, TILT])
        if not best.beats(undelayed):
            weights = 1 / (1 + ((u - undelayed.parameters[0]) / undelayed.parameters[1]) ** 2)
            width_doubt = float(undelayed.parameters[1] - best.parameters[1])
            held = [DELAY, TILT]
            best = solve(undelayed.parameters, weights, held)
    values, rows = _Weighted(curve, np.ones_like(u), held).evaluate(best.parameters, u)
    variance = float(np.mean(np.abs(data - values) ** 2))
    slopes = rows.view(float)
    return curve, Solution(best.parameters, data - values, slopes, variance, weights, width_doubt)


def upside_down(values: Array) -> Array:
    """Magnitudes in which each dip is a peak of the same width."""
    power = np.abs(values / np.abs(values).max()) ** 2
    return np.asarray(np.sqrt(np.maximum(np.quantile(power, 0.95) - power, 0)))


def rough_dips(f: Array, data: Array) -> Iterator[tuple[float, float]]:
    """Centre and half-width: by the level, and then by the distance from the far points."""
    edge, level = max(len(f) // 8, 3), np.abs(data)
    ends = [[median(part[:edge]), median(part[-edge:])] for part in (f, level)]
    rise = (ends[1][1] - ends[1][0]) / (ends[0][1] - ends[0][0])
    yield rough_peak(f, upside_down(level))
    yield rough_peak(f, upside_down(level - rise * (f - f.mean())))
    if data.dtype.kind == "c":
        slopes = np.angle(data[1:] * data[:-1].conj()) / np.diff(f)
        unwound = data * np.exp(-1j * median(np.append(slopes[:edge], slopes[-edge:])) * (f - f[0]))
        yield rough_peak(f, np.abs(unwound - (unwound[:edge] + unwound[-edge:]).mean() / 2))
        # Where the cables' delay is not known well enough for that, the circle is run fastest here.
        yield rough_peak(f[edge:], np.abs(unwound[edge:] - unwound[:-edge]))


def fit_dip(f_hz: ArrayLike, values: ArrayLike) -> Dip:
    """The deepest dip of a complex trace, or of its linear magnitude."""
    f, data, left_out = cleaned(f_hz, values)
    attempts: list[Fitted] = []
    refusals: list[NoResonance] = []
    for rough_hz in rough_dips(f, data):
        try:
            attempts.append(fit_around(f, data, rough_hz, solve_dip, WINDOWS, GOOD_MISFIT))
        except NoResonance as refusal:
            refusals.append(refusal)
            continue
        if attempts[-1].misfit < GOOD_MISFIT:
            break
    if not attempts:
        raise refusals[0]
    best = min(attempts, key=lambda attempt: attempt.misfit)
    found = replace(best.fit, points_left_out=best.fit.points_left_out + left_out)
    return _dip(found, best.solution, float(np.abs(data).max()))


def _dip(found: Fit, solution: Solution, scale: float) -> Dip:
    parameters, covariance = solution.parameters, solution.covariance
    level, depth = _circle(parameters)
    depth_u, shared = _spread(lambda at: _circle(at)[1].real, parameters, covariance)
    both_u = depth_u * math.sqrt(abs(covariance[1, 1]))
    correlation = -np.sign(parameters[1]) * shared[1] / both_u if both_u else 0.0
    if found.delay_s is None:
        # Near full depth the magnitudes give only the square of what is left.
        left_u = _spread(lambda at: _left_squared(at[2:5]), parameters, covariance)[0]
        left = 1 - depth.real
        depth_u = max(depth_u, math.sqrt(left**2 + left_u) - left)
    level *= scale * math.exp(parameters[-1] * parameters[0])
    depth_u *= math.sqrt(solution.points_per_sample)
    return Dip(found, level, depth.real, depth_u, float(np.clip(correlation, -1, 1)))


def port_depth(f_hz: Array, reflection: Array, through: Fit) -> tuple[float, float] | None:
    """The depth of a complex reflection at a resonance that is known, and its uncertainty."""
    u = (f_hz - through.f_hz) / through.half_width_hz
    near = (np.abs(u) < PORT_WINDOW) & np.isfinite(reflection)
    if near.sum() < MIN_POINTS or not reflection[near].imag.any():
        return None
    try:
        f, data, _ = cleaned(f_hz[near], reflection[near])
        u, data = (f - through.f_hz) / through.half_width_hz, data / np.abs(data).max()
        with np.errstate(all="ignore"):
            # The centre and the half-width are held: the transmission has given them.
            curve = _Weighted(_DipCurve(ComplexCurve()), np.ones_like(u), [0, 1])
            starts = [np.append([0, np.sign(at[1])], at[2:]) for at in curve.starts(u, data)]
            best = _best(least_squares(curve, start, u, data) for start in starts)
            dip = _dip(through, best, 1.0)
    except (NoResonance, np.linalg.LinAlgError, ArithmeticError):
        return None
    is_sound = math.sqrt(best.variance * best.correlation) < MAX_MISFIT * dip.level
    return (dip.depth, dip.depth_u) if is_sound and math.isfinite(dip.depth_u) else None
