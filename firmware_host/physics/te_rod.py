"""H₀₁ₚ modes of a closed cylinder with a rod on its axis."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import iv, j0, j1, jv, kv, roots_legendre, yv

from firmware_host.physics.rod_modes import rod_branches
from firmware_host.physics.waves import (
    J1_ZEROS,
    Array,
    Branches,
    Mode,
    frequency_hz,
    wavenumber_per_mm,
)

_POINTS, _WEIGHTS = roots_legendre(48)


@dataclass(frozen=True)
class TeRodCavity:
    radius_mm: float
    length_mm: float
    rod_radius_mm: float
    air: float

    def resonance(self, eps: float, m: int, p: int) -> Mode | None:
        if m != 1:
            return None
        h = p * math.pi / self.length_mm

        def k(g: float) -> float:
            return math.hypot(g, h) / math.sqrt(eps)

        g_empty = math.sqrt((1.001 * self._empty_k(h)) ** 2 * eps - h**2)
        highest = min(g_empty, J1_ZEROS[0] / self.rod_radius_mm)
        g = brentq(lambda g: self._mismatch(k(g), g, h), 1e-6, highest, xtol=1e-15)
        return self._mode(k(g), g, h)

    def invert(self, f_hz: float, m: int, p: int) -> Mode | None:
        k, h = wavenumber_per_mm(f_hz), p * math.pi / self.length_mm
        bounds = 1e-6, J1_ZEROS[0] / self.rod_radius_mm
        if k > self._empty_k(h) or math.prod(self._mismatch(k, g, h) for g in bounds) > 0:
            return None
        return self._mode(k, brentq(lambda g: self._mismatch(k, g, h), *bounds, xtol=1e-15), h)

    def branches(self, eps: Array, top_hz: float) -> Branches:
        around = [((self.rod_radius_mm + self.radius_mm) / 2, self.air), (self.radius_mm, self.air)]
        return rod_branches(self.rod_radius_mm, around, self.length_mm, eps, top_hz)

    def _empty_k(self, h: float) -> float:
        return math.hypot(J1_ZEROS[0] / self.radius_mm, h) / math.sqrt(self.air)

    def _outside(self, k: float, h: float, rho: Array) -> tuple[Array, Array]:
        """E and its curl in the air, with a curl of 1 at the wall. A thick rod makes them decay."""
        g_squared, wall = k**2 * self.air - h**2, self.radius_mm
        g = max(math.sqrt(abs(g_squared)), 1e-7)
        x, at_wall = g * rho, g * wall
        if g_squared > 0:
            a, b = -math.pi * wall / 2 * yv(1, at_wall), math.pi * wall / 2 * jv(1, at_wall)
            return a * jv(1, x) + b * yv(1, x), g * (a * jv(0, x) + b * yv(0, x))
        a, b = wall * kv(1, at_wall), -wall * iv(1, at_wall)
        return a * iv(1, x) + b * kv(1, x), g * (a * iv(0, x) - b * kv(0, x))

    def _mismatch(self, k: float, g: float, h: float) -> float:
        field, curl = self._outside(k, h, np.array(self.rod_radius_mm))
        x = g * self.rod_radius_mm
        return float(j0(x) * field - j1(x) / g * curl)

    def _mode(self, k: float, g: float, h: float) -> Mode:
        r, eps = self.rod_radius_mm, (g**2 + h**2) / k**2
        field, curl = self._outside(k, h, np.array(r))
        x = g * r
        amplitude_squared = float(field**2 + (curl / g) ** 2) / (j1(x) ** 2 + j0(x) ** 2)
        in_rod = amplitude_squared * r**2 / 2 * (j1(x) ** 2 - j0(x) * jv(2, x))
        half = (self.radius_mm - r) / 2
        rho = r + half * (1 + _POINTS)
        in_air = half * _WEIGHTS @ (self._outside(k, h, rho)[0] ** 2 * rho)
        energy = eps * in_rod + self.air * in_air
        walls = self.radius_mm + 4 * h**2 * (in_rod + in_air) / self.length_mm
        share, wall_factor = float(eps * in_rod / energy), float(walls / (2 * k**2 * energy))
        return Mode(frequency_hz(k), eps, share, 0.0, wall_factor)
