"""Two resonances fitted together, however much they overlap."""

from dataclasses import dataclass

import numpy as np

from firmware_host.resonance.curves import Array, least_squares
from firmware_host.resonance.points import NoResonance
from firmware_host.resonance.source import Trace

MAX_RELATIVE_U_Q = 0.05
MAX_MISFIT = 0.02


@dataclass(frozen=True)
class DoubletPeak:
    f_hz: float
    f_u_hz: float
    q_loaded: float
    q_loaded_u: float
    amplitude: float


class _DoubletCurve:
    """Σ A/(1 + jx) + L₀ + L₁u. Parameters: each pole's centre and half-width, then the weights."""

    def starts(self, u: Array, data: Array) -> list[Array]:
        """A cubic over a quadratic, multiplied out and reweighted (Sanathanan and Koerner)."""
        columns = np.column_stack([np.vander(u, 4), -data * u, -data])
        weights = np.abs(data)
        for _ in range(8):
            solved = np.linalg.lstsq(columns * weights[:, None], data * u**2 * weights, rcond=None)
            denominator = np.array([1, *solved[0][4:]])
            weights = 1 / np.abs(np.polyval(denominator, u))
        poles = np.sort_complex(np.roots(denominator)).view(float)
        basis = self.evaluate(np.append(poles, np.zeros(8)), u)[1][4::2]
        return [np.append(poles, np.linalg.lstsq(basis.T, data, rcond=None)[0].view(float))]

    def evaluate(self, parameters: Array, u: Array) -> tuple[Array, Array]:
        weights, half_widths = parameters[4:].view(complex), parameters[1:4:2, None]
        x = (u - parameters[0:4:2, None]) / half_widths
        poles = 1 / (1 + 1j * x)
        basis = np.vstack([poles, np.ones_like(u), u])
        rows = np.empty((len(parameters), len(u)), dtype=complex)
        rows[0:4:2] = 1j * weights[:2, None] * poles**2 / half_widths
        rows[1:4:2] = rows[0:4:2] * x
        rows[4::2], rows[5::2] = basis, 1j * basis
        return weights @ basis, rows


def fit_doublet(trace: Trace, delay_s: float) -> tuple[DoubletPeak, DoubletPeak]:
    """The lower and the upper resonance of a complex trace whose cable delay is known."""
    centre_hz, unit_hz = float(trace.f_hz.mean()), float(np.ptp(trace.f_hz)) / 2
    scale, u = float(np.abs(trace.s21).max()), (trace.f_hz - centre_hz) / unit_hz
    data = trace.s21 / scale * np.exp(2j * np.pi * delay_s * (trace.f_hz - centre_hz))
    curve = _DoubletCurve()
    with np.errstate(all="ignore"):
        solution = least_squares(curve, curve.starts(u, data)[0], u, data)
        spread = np.sqrt(solution.covariance.diagonal() * solution.points_per_sample)
    lines = []
    for index in (0, 2):
        centre, half_width = solution.parameters[index : index + 2]
        is_sound = (
            abs(centre) + half_width < 1 and spread[index + 1] < MAX_RELATIVE_U_Q * half_width
        )
        if not is_sound or solution.variance * solution.correlation > MAX_MISFIT**2:
            raise NoResonance(
                "The trace does not hold two distinct resonances",
                "Check the bias, which splits them, and that the rod is in this cavity",
            )
        f_hz = float(centre_hz + centre * unit_hz)
        q = f_hz / float(2 * half_width * unit_hz)
        amplitude = scale * float(np.hypot(*solution.parameters[4 + index : 6 + index]))
        u_q = q * float(spread[index + 1] / half_width)
        lines.append(DoubletPeak(f_hz, float(spread[index]) * unit_hz, q, u_q, amplitude))
    lower, upper = sorted(lines, key=lambda line: line.f_hz)
    return lower, upper
