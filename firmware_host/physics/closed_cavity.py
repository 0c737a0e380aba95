"""Exact E₀₁₀ mode of a closed cylinder with a rod on its axis, bare or in a tube."""

import math
from dataclasses import dataclass

from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

from firmware_host.physics.rod_modes import rod_branches
from firmware_host.physics.waves import (
    J0_FIRST_ZERO,
    Array,
    Branches,
    Mode,
    frequency_hz,
    wavenumber_per_mm,
)

Fields = tuple[float, float]
"""E_z, and H_φ in the same units."""


def _carry(fields: Fields, k: float, eps: float, start: float, end: float) -> Fields:
    g, e, h = k * math.sqrt(eps), fields[0], fields[1] / math.sqrt(eps)
    x, y = g * start, g * end
    a, b = (h * y0(x) - e * y1(x)) * math.pi * x / 2, (e * j1(x) - h * j0(x)) * math.pi * x / 2
    return float(a * j0(y) + b * y0(y)), float(a * j1(y) + b * y1(y)) * math.sqrt(eps)


@dataclass(frozen=True)
class ClosedCavity:
    radius_mm: float
    length_mm: float
    rod_radius_mm: float
    air: float
    mu: float = 1.0
    tube: tuple[float, float] | None = None
    """Its outer radius and its ε′."""

    def resonance(self, eps: float, m: int = 1, p: int = 0) -> Mode | None:
        if (m, p) != (1, 0):
            return None

        def mismatch(k: float) -> float:
            return self._mismatch(k, eps)

        # Upwards from below any root, in steps too small to pass two.
        densest = max(eps * self.mu, eps, self.tube[1] if self.tube else 1, self.air)
        k = 0.9 * J0_FIRST_ZERO / (self.radius_mm * math.sqrt(densest))
        while mismatch(k) * mismatch(1.1 * k) > 0:
            k *= 1.1
        return self._mode(brentq(mismatch, k, 1.1 * k, xtol=1e-15), eps)

    def invert(self, f_hz: float, m: int = 1, p: int = 0) -> Mode | None:
        k = wavenumber_per_mm(f_hz)
        eps_max = (J0_FIRST_ZERO / (k * self.rod_radius_mm)) ** 2 / self.mu
        if self._mismatch(k, 1e-9) * self._mismatch(k, eps_max) > 0:
            return None
        return self._mode(k, brentq(lambda eps: self._mismatch(k, eps), 1e-9, eps_max, xtol=1e-14))

    def branches(self, eps: Array, top_hz: float) -> Branches:
        inner = self.tube or ((self.rod_radius_mm + self.radius_mm) / 2, self.air)
        around = [inner, (self.radius_mm, self.air)]
        return rod_branches(self.rod_radius_mm, around, self.length_mm, eps, top_hz)

    def _shells(self, k: float) -> list[tuple[float, float, Fields, float, Fields]]:
        """From the wall inwards: ε, then the radius and fields outside and inside."""
        layers = [(self.air, self.rod_radius_mm)]
        if self.tube:
            layers = [(self.air, self.tube[0]), (self.tube[1], self.rod_radius_mm)]
        shells, outer, fields = [], self.radius_mm, (0.0, 1.0)
        for eps, inner in layers:
            inside = _carry(fields, k, eps, outer, inner)
            shells.append((eps, outer, fields, inner, inside))
            outer, fields = inner, inside
        return shells

    def _mismatch(self, k: float, eps: float) -> float:
        e, h = self._shells(k)[-1][-1]
        x = k * math.sqrt(eps * self.mu) * self.rod_radius_mm
        return float(math.sqrt(eps / self.mu) * j1(x) * e - j0(x) * h)

    def _mode(self, k: float, eps: float) -> Mode:
        def lommel(eps: float, mu: float, rho: float, fields: Fields) -> complex:
            """∫εE²ρ dρ and, as the imaginary part, ∫μH²ρ dρ."""
            e, h = fields
            electric = rho**2 * (eps * e**2 + mu * h**2) / 2
            return complex(electric, electric - rho * e * h / k)

        shells = self._shells(k)
        rod = lommel(eps, self.mu, self.rod_radius_mm, shells[-1][-1])
        around = [lommel(e, 1, a, at_a) - lommel(e, 1, b, at_b) for e, a, at_a, b, at_b in shells]
        energy = (rod + sum(around)).real
        lids = 2 * (rod.imag / self.mu + sum(around).imag) / self.length_mm
        return Mode(
            frequency_hz(k),
            eps,
            electric_share=rod.real / energy,
            magnetic_share=rod.imag / energy,
            wall_factor_per_mm=(self.radius_mm + lids) / (2 * energy),
            holder_share=sum(around[1:]).real / energy,
        )
