"""Least-squares models of one resonance on a leakage path.

The abscissa is u = (f − f_guess)/half_width_guess. The parameters start with the centre and the
half-width in u, so the detuning is x = (u − centre)/half_width. A negative half-width is the
opposite phase convention.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

DELAY = 2  # Its place among the complex parameters.
DELAY_TRIALS = 17
START_POINTS = 96
START_PLACES = np.linspace(0, 1, START_POINTS)
# Radians: of the leakage against the peak, and of a twin's extra delay across the trace.
TWIN_ANGLE, TWIN_TURN = 0.4, 6.0
# A richer model is kept when it lowers χ² by this much.
WORTHWHILE_CHI_SQUARED = 25.0


def median(values: Array) -> float:
    """The upper middle value. On a short trace, numpy's own median costs ten times as much."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def phase_slope(u: Array, data: Array) -> float:
    """The delay that the points outside the bandwidth show."""
    delay = 0.0
    # Noise blurs the slope between neighbours; a longer lag refines it.
    for lag in (1, max(1, len(u) // 24)):
        gaps = u[lag:] - u[:-lag]
        weights = np.exp(1j * delay * gaps) if delay else 1.0
        outside = np.abs(u[lag:] + u[:-lag]) > 2
        turn = np.vdot(data[:-lag], data[lag:] * outside * weights)
        delay -= math.atan2(turn.imag, turn.real) / median(gaps)
    return delay


class Model(Protocol):
    def starts(self, u: Array, data: Array) -> Iterable[Array]:
        """Parameters to start from, the most likely first."""

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        """The values, and their derivatives with a row for each parameter."""


class Curve(Model, Protocol):
    """One resonance. Two more parameters let the leakage change with frequency."""

    def amplitude(self, parameters: Array, covariance: Array) -> tuple[float, float]:
        """The resonant path's own transmission at the peak, and its uncertainty."""

    def power_numerator(self, parameters: Array) -> Array:
        """N(x), lowest power first, in |S21|² = N(x)/(1 + x²), with x rising with frequency."""

    def swing(self, values: Array, parameters: Array, u: Array) -> Array:
        """What of the model's values has to stand out of the noise."""
        return np.abs(values)


class ComplexCurve(Curve):
    """S21 = exp(−j·delay·u)·[A/(1 + jx) + L₀ + L₁x].

    Parameters: centre, half-width, delay, then the real and imaginary parts of A, L₀ and L₁.
    """

    def starts(self, u: Array, data: Array) -> Iterator[Array]:
        """Try delays around the measured phase slope; at each the pole is a linear problem."""
        delay = phase_slope(u, data)
        if len(u) > START_POINTS:
            low, high = math.asinh(u[0]), math.asinh(u[-1])
            chosen = u[:-1].searchsorted(np.sinh(low + (high - low) * START_PLACES))
            u, data = u[chosen], data[chosen]
        reach = min(1.0, 7 / float(u[-1] - u[0]))
        pitch = 2 * reach / (DELAY_TRIALS - 1)
        trials = np.empty((DELAY_TRIALS, len(u)), complex)
        trials[0], trials[1:] = data * np.exp(1j * (delay - reach) * u), np.exp(1j * pitch * u)
        trials = trials.cumprod(axis=0)

        # Each trial fits (a + b·u)/(1 + d·u), multiplied out and weighted to undo that. Its
        # normal equations need only these moments, and a and b drop out of them.
        squares = u * u
        weights = (1 + squares) ** -1.5
        powers = np.array([weights, weights * u, weights * squares])
        w0, w1, w2 = powers.sum(axis=1).tolist()
        _, p1, p2 = (powers @ np.abs(data) ** 2).tolist()
        moments = powers @ trials.T
        inverse = np.array([[w2, -w1], [-w1, w0]]) / (w0 * w2 - w1 * w1)
        plain, raised = inverse @ moments[:2], inverse @ moments[1:]
        across = moments[1:].conj()
        d = ((across * plain).sum(axis=0) - p1) / (p2 + 1e-12 - (across * raised).sum(axis=0))
        a, b = plain + d * raised
        misses = ((a[:, None] + b[:, None] * u) / (1 + d[:, None] * u) - trials).view(float)
        costs = np.einsum("ij,ij->i", misses, misses)

        def start(index: int) -> Array:
            pole, leakage = -1 / d[index], b[index] / d[index]
            peak = 1j * (a[index] - leakage) / (d[index] * pole.imag)
            at = delay - reach + index * pitch
            return np.array(
                [pole.real, pole.imag, at, peak.real, peak.imag, leakage.real, leakage.imag]
            )

        best = int(costs.argmin())
        yield start(best)
        for index in (best - 2, best + 2):
            if 0 <= index < DELAY_TRIALS and costs[index] < 1e-2 + costs[best]:
                yield start(index)

    def twin(self, parameters: Array, span: float) -> Array | None:
        """Leakage in phase with the peak looks like the opposite leakage behind another delay.

        The two agree up to x², and the false valley is often the wider, so a search finds it first.
        """
        centre, half_width, delay, *parts = parameters.tolist()
        leakage = complex(*parts[2:])
        top = complex(*parts[:2]) + leakage
        if not (top and half_width):
            return None
        share = leakage / top
        extra = -2 * share.real
        if not abs(share.imag) < TWIN_ANGLE * abs(share.real) or abs(extra * span) > TWIN_TURN:
            return None
        turn = np.exp(1j * extra * centre / half_width)
        leakage = (leakage + extra * top) * turn
        peak = top * turn - leakage
        delay += extra / half_width
        return np.array(
            [centre, half_width, delay, peak.real, peak.imag, leakage.real, leakage.imag]
        )

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        centre, half_width, delay = parameters[:3].tolist()
        weights = parameters[3:].view(complex)
        x = (u - centre) / half_width
        rows = np.empty((len(parameters), len(u)), dtype=complex)
        below, turning = 1 + 1j * x, -1j * u
        rows[5] = turn = np.exp(delay * turning)
        rows[3] = resonant = turn / below
        rows[0] = resonant / below * (1j * weights[0] / half_width)
        if len(weights) > 2:
            rows[7] = turn * x
            rows[0] -= weights[2] / half_width * turn
        values = weights @ rows[3::2]
        rows[1], rows[2], rows[4::2] = rows[0] * x, turning * values, 1j * rows[3::2]
        return values, rows

    def amplitude(self, parameters: Array, covariance: Array) -> tuple[float, float]:
        size = math.hypot(*parameters[3:5])
        direction = parameters[3:5] / size
        return size, float(np.sqrt(direction @ covariance[3:5, 3:5] @ direction))

    def power_numerator(self, parameters: Array) -> Array:
        weights = parameters[3:].view(complex)
        numerator = np.convolve(weights[1:], [1, 1j])
        numerator[0] += weights[0]
        if parameters[1] < 0:
            numerator[1] *= -1
        return np.convolve(numerator, numerator.conj()).real


class MagnitudeCurve(Curve):
    """|S21|² = (a + bx)/(1 + x²) + c + dx + ex², which is the complex model without its phase.

    Parameters: centre, half-width, a, b, c, d, e. The noise's own power ends up in c.
    """

    def starts(self, u: Array, data: Array) -> list[Array]:
        basis = np.array([np.ones_like(u), u, 1 + u**2]) / (1 + u**2)
        a, b, c = np.linalg.lstsq(basis.T, data**2, rcond=None)[0]
        lowest = (np.array([a, b, c]) @ basis).min()
        return [np.array([0.0, 1.0, a, b, c + max(0.0, data.min() ** 2 + 1e-8 - lowest)])]

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        centre, half_width, a, b, _, *slope = parameters
        x = (u - centre) / half_width
        bell = 1 / (1 + x**2)
        basis = np.array([bell, x * bell, np.ones_like(x), x, x**2][: len(parameters) - 2])
        values = np.sqrt(np.hypot(parameters[2:] @ basis, 1e-9))
        by_x = (b - 2 * x * (a + b * x) * bell) * bell
        if slope:
            by_x = by_x + slope[0] + 2 * slope[1] * x
        rows = np.vstack([-by_x / half_width, -by_x * x / half_width, basis])
        return values, rows * np.sign(parameters[2:] @ basis) / (2 * values)

    def amplitude(self, parameters: Array, covariance: Array) -> tuple[float, float]:
        """Two circles give the same magnitudes: take their middle, and span both."""
        _, _, a, b, c = parameters[:5]
        peak, leakage = math.sqrt(max(a + c, 0)), math.sqrt(max(c, 0))
        if peak == 0:
            return 0.0, math.inf
        noise = float(np.sqrt(covariance[2, 2])) / (2 * peak)
        in_phase = math.sqrt(max(c - (b / (2 * peak)) ** 2, 0))
        return math.sqrt(max(peak**2 - leakage**2 + in_phase**2, 0)), math.hypot(noise, in_phase)

    def power_numerator(self, parameters: Array) -> Array:
        numerator = np.convolve(parameters[4:], [1, 0, 1])
        numerator[:2] += parameters[2:4]
        signs: Array = np.sign(parameters[1]) ** np.arange(len(numerator))
        return np.asarray(numerator * signs)


class UndelayedCurve(ComplexCurve):
    """The complex model with the delay held where it starts."""

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        values, rows = super().evaluate(parameters, u)
        rows[DELAY] = 0
        return values, rows


@dataclass(frozen=True)
class Solution:
    parameters: Array
    residual: Array
    slopes: Array
    """The model's derivatives, as real numbers, with a row for each parameter."""
    variance: float
    weights: Array | None = None
    """Of each point's squared residual, if they were not all alike."""
    width_doubt: float = 0.0
    """Of the half-width, from another solution that the data do not rule out."""

    @cached_property
    def covariance(self) -> Array:
        covariance = self._scatter_covariance()
        covariance[1, 1] += self.width_doubt**2
        return covariance

    def _scatter_covariance(self) -> Array:
        residual, weighted = self.residual.view(float), self.slopes
        if self.weights is not None:
            weighted = weighted * self.weights.repeat(len(residual) // len(self.weights))
        # Without leakage the delay is not identifiable; the ridge keeps that from spreading.
        inverse = np.linalg.inv(_damped(weighted @ self.slopes.T, 1e-7))
        scale = len(residual) / (len(residual) - len(self.parameters))
        variance = self.variance * len(self.residual) / len(residual)
        # Trace noise grows with the signal, so the points that matter can be the noisiest.
        influence = inverse @ (weighted * residual)
        if self.weights is not None or influence[1] @ influence[1] > inverse[1, 1] * variance:
            return np.asarray(influence @ influence.T * scale)
        return inverse * (variance * scale)

    @cached_property
    def correlation(self) -> float:
        """Between neighbouring residuals; zero unless the model misses something."""
        points = len(self.residual)
        covariance = float(np.vdot(self.residual[1:], self.residual[:-1]).real) / points
        significant = covariance > 2.5 * self.variance / math.sqrt(points)
        return covariance / self.variance if significant else 0.0

    @property
    def points_per_sample(self) -> float:
        """Residuals that run together are fewer independent samples than they seem."""
        return min((1 + self.correlation) / (1 - self.correlation), len(self.residual) / 8)

    def beats(self, simpler: "Solution", chi_squared: float = WORTHWHILE_CHI_SQUARED) -> bool:
        samples = len(self.residual.view(float)) / self.points_per_sample
        return (simpler.variance - self.variance) * samples > chi_squared * self.variance


def _damped(normal: Array, damping: float) -> Array:
    damped = normal.copy()
    damped.ravel()[:: len(normal) + 1] += damping * (normal.diagonal() + 1e-9)
    return damped


def least_squares(
    curve: Model, parameters: Array, u: Array, data: Array, enough: float = 1e-3
) -> Solution:
    """Levenberg–Marquardt on the normal equations; scipy's costs several times more a call."""

    def linearise(at: Array) -> tuple[Array, Array, float]:
        values, rows = curve.evaluate(at, u)
        residual = (data - values).view(float)
        return residual, rows.view(float), float(residual @ residual)

    (residual, rows, cost), damping = linearise(parameters), 1e-6
    for _ in range(60):
        gradient = rows @ residual
        step = np.linalg.solve(_damped(rows @ rows.T, damping), gradient)
        # Done when the step would lower χ² by less than `enough`.
        if step @ gradient < enough * cost / len(residual) + 1e-24:
            break
        trial = linearise(moved := parameters + step)
        if trial[2] < cost:
            parameters, (residual, rows, cost) = moved, trial
            damping = max(damping / 30, 1e-10)
        else:
            damping *= 30
    return Solution(parameters, residual.view(data.dtype), rows, cost / len(data))
