"""Least-squares models of one resonance on a leakage path.

The abscissa is u = (f − f_guess)/half_width_guess. The parameters start with the centre and the
half-width in u, so the detuning is x = (u − centre)/half_width. A negative half-width is the
opposite phase convention.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

DELAY = 2  # Its place among the complex parameters.
DELAY_TRIALS = 17
START_POINTS = 96
# A richer model is kept when it lowers χ² by this much.
WORTHWHILE_CHI_SQUARED = 25.0


class Model(Protocol):
    def starts(self, u: Array, data: Array) -> list[Array]:
        """Parameters to start from, the most likely first."""

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        """The values, and their derivatives with a row for each parameter."""


class Curve(Model, Protocol):
    """One resonance. Two more parameters let the leakage change with frequency."""

    def amplitude(self, parameters: Array, covariance: Array) -> tuple[float, float]:
        """The resonant path's own transmission at the peak, and its uncertainty."""

    def power_numerator(self, parameters: Array) -> Array:
        """N(x), lowest power first, in |S21|² = N(x)/(1 + x²), with x rising with frequency."""


class ComplexCurve:
    """S21 = exp(−j·delay·u)·[A/(1 + jx) + L₀ + L₁x].

    Parameters: centre, half-width, delay, then the real and imaginary parts of A, L₀ and L₁.
    """

    def starts(self, u: Array, data: Array) -> list[Array]:
        """Try delays around the measured phase slope; at each the pole is a linear problem."""
        steps, mid = np.diff(u), (u[1:] + u[:-1]) / 2
        turns = data[1:] * data[:-1].conj() * (np.abs(mid) > 1)
        delay = -np.angle(turns.sum()) / np.median(steps)
        # Noise blurs the slope between neighbours; a longer lag refines it.
        lag = max(1, len(u) // 24)
        unwound = data * np.exp(1j * delay * u)
        turns = unwound[lag:] * unwound[:-lag].conj() * (np.abs(u[lag:] + u[:-lag]) > 2)
        delay -= np.angle(turns.sum()) / np.median(u[lag:] - u[:-lag])
        if len(u) > START_POINTS:
            spread = np.linspace(np.arcsinh(u[0]), np.arcsinh(u[-1]), START_POINTS)
            chosen = np.searchsorted(u, np.sinh(spread)).clip(max=len(u) - 1)
            u, data = u[chosen], data[chosen]
        delays = delay + np.linspace(-1, 1, DELAY_TRIALS) * min(1.0, 7 / np.ptp(u))
        trials = data * np.exp(1j * np.outer(delays, u))

        # Each trial fits (a + b·u)/(1 + d·u), multiplied out and weighted to undo that.
        columns = np.stack(np.broadcast_arrays(1 + 0j, u, -u * trials), axis=1)
        weighted = columns.conj() / (1 + u**2) ** 1.5
        normal = weighted @ columns.swapaxes(1, 2) + 1e-12 * np.eye(3)
        a, b, d = np.linalg.solve(normal, weighted @ trials[:, :, None]).swapaxes(0, 1)
        costs = (np.abs((a + b * u) / (1 + d * u) - trials) ** 2).sum(axis=1)
        pole, leakage = -1 / d, b / d
        peak = 1j * (a - leakage) / (d * pole.imag)
        parts = np.hstack([peak, leakage]).view(float)
        candidates = np.hstack([pole.real, pole.imag, delays[:, None], parts])
        # Delay and leakage can mimic each other, which leaves a second valley near the first.
        best = int(np.argmin(costs))
        rivals = [index for index in (best - 2, best + 2) if 0 <= index < DELAY_TRIALS]
        return [candidates[index] for index in (best, *rivals) if costs[index] < 1e-2 + costs[best]]

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        centre, half_width, delay = parameters[:3]
        weights = parameters[3:].view(complex)
        x = (u - centre) / half_width
        turn, pole = np.exp(-1j * delay * u), 1 / (1 + 1j * x)
        basis = np.array([turn * pole, turn, turn * x][: len(weights)])
        values = weights @ basis
        by_x = -1j * weights[0] * basis[0] * pole + weights[2:].sum() * turn
        rows = np.empty((len(parameters), len(u)), dtype=complex)
        rows[0] = -by_x / half_width
        rows[1] = rows[0] * x
        rows[2] = -1j * u * values
        rows[3::2], rows[4::2] = basis, 1j * basis
        return values, rows

    def amplitude(self, parameters: Array, covariance: Array) -> tuple[float, float]:
        size = math.hypot(*parameters[3:5])
        direction = parameters[3:5] / size
        return size, float(np.sqrt(direction @ covariance[3:5, 3:5] @ direction))

    def power_numerator(self, parameters: Array) -> Array:
        weights = parameters[3:].view(complex)
        numerator = np.convolve(weights[1:], [1, 1j])
        numerator[0] += weights[0]
        numerator *= np.sign(parameters[1]) ** np.arange(len(numerator))
        return np.convolve(numerator, numerator.conj()).real


class MagnitudeCurve:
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
    covariance: Array
    residual: Array

    @property
    def variance(self) -> float:
        return float(np.vdot(self.residual, self.residual).real) / len(self.residual)

    @property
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

    def beats(self, simpler: "Solution") -> bool:
        samples = len(self.residual.view(float)) / self.points_per_sample
        return (simpler.variance - self.variance) * samples > WORTHWHILE_CHI_SQUARED * self.variance


def least_squares(curve: Model, parameters: Array, u: Array, data: Array) -> Solution:
    """Levenberg–Marquardt on the normal equations; scipy's costs several times more a call."""

    def linearise(at: Array) -> tuple[Array, Array, float]:
        values, rows = curve.evaluate(at, u)
        residual = (data - values).view(float)
        return residual, rows.view(float), float(residual @ residual)

    residual, rows, cost = linearise(parameters)
    identity, damping = np.eye(len(parameters)), 1e-6
    for _ in range(60):
        normal, gradient = rows @ rows.T, rows @ residual
        step = np.linalg.solve(normal + damping * identity * (normal + 1e-9), gradient)
        # Done when the step is a small part of one standard uncertainty.
        if step @ gradient < 1e-3 * cost / len(residual) + 1e-24:
            break
        trial = linearise(parameters + step)
        if trial[2] < cost:
            parameters, (residual, rows, cost) = parameters + step, trial
            damping = max(damping / 30, 1e-10)
        else:
            damping *= 30

    # Without leakage the delay is not identifiable; the ridge keeps that from spreading.
    normal = rows @ rows.T
    inverse = np.linalg.inv(normal + 1e-7 * identity * (normal + 1e-9))
    freedom = len(residual) - len(parameters)
    covariance = inverse * cost / freedom
    # Trace noise grows with the signal, so the points that matter can be the noisiest.
    influence = inverse @ (rows * residual)
    if influence[1] @ influence[1] * len(residual) / freedom > covariance[1, 1]:
        covariance = influence @ influence.T * len(residual) / freedom
    return Solution(parameters, covariance, residual.view(data.dtype))
