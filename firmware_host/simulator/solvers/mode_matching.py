"""The virtual cavity's field, by radial mode matching.

It shares no code and no method with the finite elements that the station solves with.
E_z on the cylinder through the holes' rims is expanded in Gegenbauer functions, which carry the
rim's singularity. Each hole stops at the rod's end, where what little field is left sees an open.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.optimize import brentq, newton

from firmware_host.simulator.fixtures.fixture import HZ_PER_WAVENUMBER

Array = NDArray[np.float64]

APERTURE_FUNCTIONS = 14
CAVITY_HARMONICS = 600
LID_HARMONICS = 40


@dataclass(frozen=True)
class Field:
    f_hz: float
    electric_share: float
    magnetic_share: float
    wall_factor_per_mm: float
    side_wall_intensity: float
    """H² at the side wall over the stored energy: what a coupling iris feels."""


@lru_cache(maxsize=8)
def _projections(half_gap_mm: float, height_mm: float) -> tuple[Array, Array]:
    """Axial wave numbers, and the aperture functions' share in each orthonormal harmonic."""
    orders = np.arange(round(CAVITY_HARMONICS * height_mm / half_gap_mm))
    beta = (orders + 0.5 * (height_mm > half_gap_mm)) * math.pi / height_mm
    x = np.maximum(beta * half_gap_mm, 1e-9)[:, None]
    shares = special.jv(2 * np.arange(APERTURE_FUNCTIONS) + 1 / 6, x) / x ** (1 / 6)
    return beta, shares * np.sqrt(np.where(beta == 0, 1, 2) / height_mm)[:, None]


def _with_tail(count: int) -> Array:
    """Richardson's weights for a series whose remainder falls as count^(−4/3)."""
    return np.where(np.arange(count) < count / 2, 1.0, 1 + 1 / (2 ** (4 / 3) - 1))


def _radial(gamma_squared: Array, rho: float) -> tuple[Array, Array, Array, Array, Array]:
    """E and H/(kε) of the regular and the singular solution, and the exponent taken out."""
    gamma = np.sqrt(np.abs(gamma_squared))
    x, waves = gamma * rho, gamma_squared < 0

    def pick(decaying: Callable[[Array], Array], waving: Callable[[Array], Array]) -> Array:
        values = decaying(x)
        values[waves] = waving(x[waves])
        return values

    return (
        pick(special.i0e, special.j0),
        pick(special.i1e, special.j1) / gamma,
        pick(special.k0e, special.y0),
        pick(lambda v: -special.k1e(v), special.y1) / gamma,
        np.where(waves, 0, x),
    )


def _carry(gamma_squared: Array, e: Array, h: Array, start: float, end: float) -> Array:
    """H/(kεE) at radius `end` of an air layer, from E and H/(kε) at `start`."""
    e1, h1, e2, h2, exponent_start = _radial(gamma_squared, start)
    regular, singular = e * h2 - h * e2, h * e1 - e * h1
    e1, h1, e2, h2, exponent_end = _radial(gamma_squared, end)
    growth = 2 * (exponent_end - exponent_start)
    regular = regular * np.exp(np.minimum(growth, 0))
    singular = singular * np.exp(-np.maximum(growth, 0))
    return (regular * h1 + singular * h2) / (regular * e1 + singular * e2)


@dataclass(frozen=True)
class HoledCylinder:
    radius_mm: float
    length_mm: float
    hole_radius_mm: float
    rod_radius_mm: float
    rod_length_mm: float
    air: float

    def solve(self, eps: float, mu: float) -> Field:
        k = newton(lambda k: self._balance(k, eps, mu)[0], self._rough_k(eps, mu), tol=1e-13)
        residual, aperture = self._balance(k, eps, mu)

        def slope(k_: float, eps_: float, mu_: float) -> float:
            return (self._balance(k_, eps_, mu_)[0] - residual) / 1e-7

        up = 1 + 1e-7
        by_k = slope(k * up, eps, mu)
        # Foster's theorem: the slope of the susceptance is twice the stored energy.
        energy = self.hole_radius_mm * abs(by_k) / (2 * k)
        side_h, walls = self._walls(k, eps, mu, aperture)
        return Field(
            f_hz=k * HZ_PER_WAVENUMBER,
            electric_share=2 * slope(k, eps * up, mu) / by_k,
            magnetic_share=2 * slope(k, eps, mu * up) / by_k,
            wall_factor_per_mm=walls / (2 * energy),
            side_wall_intensity=side_h**2 / energy,
        )

    def _admittances(self, k: float, eps: float, mu: float, uniform: bool = False) -> list[Array]:
        """H/E of each harmonic at the rim, looking inwards and outwards."""
        half_gap, rim = self.length_mm / 2, self.hole_radius_mm
        beta = np.zeros(1) if uniform else _projections(half_gap, self.rod_length_mm / 2)[0]
        e, h, *_ = _radial(beta**2 - k**2 * eps * mu, self.rod_radius_mm)
        inner = _carry(beta**2 - k**2 * self.air, e, h * eps / self.air, self.rod_radius_mm, rim)
        beta = np.zeros(1) if uniform else _projections(half_gap, half_gap)[0]
        outer = _carry(beta**2 - k**2 * self.air, 0 * beta, 1 + 0 * beta, self.radius_mm, rim)
        return [k * self.air * inner, k * self.air * outer]

    def _rough_k(self, eps: float, mu: float) -> float:
        """The closed cavity, with the tenth of ε′ that the holes hide taken off."""
        visible = self.air + 0.92 * (eps - self.air)

        def mismatch(k: float) -> float:
            inner, outer = self._admittances(k, visible, mu, uniform=True)
            return float(inner[0] - outer[0])

        return float(brentq(mismatch, 0.8 / self.radius_mm, 2.42 / self.radius_mm))

    def _shares(self) -> list[Array]:
        half_gap = self.length_mm / 2
        return [_projections(half_gap, top)[1] for top in (self.rod_length_mm / 2, half_gap)]

    def _balance(self, k: float, eps: float, mu: float) -> tuple[float, Array]:
        """The susceptance that is zero at resonance, and the aperture field."""
        inner, outer = (
            (shares.T * (admittance * _with_tail(len(admittance)))) @ shares
            for shares, admittance in zip(
                self._shares(), self._admittances(k, eps, mu), strict=True
            )
        )
        matrix = inner - outer
        aperture = np.append(1.0, np.linalg.solve(matrix[1:, 1:], -matrix[1:, 0]))
        return float(matrix[0] @ aperture), aperture

    def _walls(self, k: float, eps: float, mu: float, aperture: Array) -> tuple[float, float]:
        """H at the side wall, and ∮H²ρ dl over side wall, lid and bore."""
        half_gap, top, rim = self.length_mm / 2, self.rod_length_mm / 2, self.hole_radius_mm
        inner_h, outer_h = (
            (shares @ aperture) * admittance
            for shares, admittance in zip(
                self._shares(), self._admittances(k, eps, mu), strict=True
            )
        )
        points, weights = special.roots_legendre(24)
        points, weights = (points + 1) / 2, weights / 2

        depth = min(top - half_gap, 2 * rim)
        beta = _projections(half_gap, top)[0]
        cosines = np.cos(np.outer(half_gap + depth * points, beta))
        bore_h = cosines @ (inner_h * math.sqrt(2 / top))

        rho = np.append(rim + (self.radius_mm - rim) * points, [self.radius_mm, rim])
        g = k * math.sqrt(self.air)
        wall = g * self.radius_mm
        uniform = special.j1(g * rho) * special.y0(wall) - special.y1(g * rho) * special.j0(wall)
        uniform *= outer_h[0] / math.sqrt(half_gap) / uniform[-1]
        orders = np.arange(1, LID_HARMONICS)
        gamma = np.sqrt((orders * math.pi / half_gap) ** 2 - g**2)
        decay = special.k1(np.outer(rho[:-2], gamma)) / special.k1(rim * gamma)
        ripple = decay @ (outer_h[orders] * (-1.0) ** orders * math.sqrt(2 / half_gap))

        lid = (self.radius_mm - rim) * weights @ ((uniform[:-2] + ripple) ** 2 * rho[:-2])
        side = self.radius_mm * half_gap * uniform[-2] ** 2
        return float(uniform[-2]), float(side + lid + rim * depth * weights @ bore_h**2)
