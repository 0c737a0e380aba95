"""A disc across a resonator: air, sample and air along the axis, between two end walls.

The field is zero at both walls and obeys E″ + (k²ε − k_c²)E = 0. Its phase from wall to wall is pπ,
which names each root and stays smooth through cut-off.
"""

import math
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from firmware_host.physics.layer_modes import cylinder_waves, layer_branches
from firmware_host.physics.waves import (
    J1_ZEROS,
    Array,
    Branches,
    Mode,
    frequency_hz,
    wavenumber_per_mm,
)


@dataclass(frozen=True)
class AirSection:
    """E = sin(hz)/h from a wall, scaled down under cut-off so that nothing overflows."""

    field: float
    slope: float
    slope_at_wall: float
    square_integral: float
    half_waves: int

    @classmethod
    def of(cls, h_squared: float, length_mm: float) -> "AirSection":
        h = math.sqrt(abs(h_squared))
        x = h * length_mm
        if x < 1e-3:
            bend = h_squared * length_mm**2
            return cls(length_mm * (1 - bend / 6), 1 - bend / 2, 1, length_mm**3 / 3, 0)
        if h_squared > 0:
            field, slope, at_wall, turns = math.sin(x) / h, math.cos(x), 1.0, round(x / math.pi)
        else:
            field, slope, at_wall, turns = math.tanh(x) / h, 1.0, 1 / math.cosh(min(x, 300)), 0
        integral = (length_mm * at_wall**2 - field * slope) / (2 * h_squared)
        return cls(field, slope, at_wall, integral, turns)

    def phase(self, g: float) -> float:
        """The phase with which the wave, of wave number g, enters the sample."""
        sign = (-1) ** self.half_waves
        return math.pi * self.half_waves + math.atan2(sign * g * self.field, sign * self.slope)


@dataclass(frozen=True)
class LayeredCavity:
    near_air_mm: float
    thickness_mm: float
    far_air_mm: float
    air: float
    radius_mm: float | None = None
    """Of a cylinder, for its H₀ₘₚ modes. None is a plane wave."""
    side_loss_per_mm: float = 0.0
    """A coaxial line's (1/r_i + 1/r_o)/ln(r_o/r_i)."""
    line_cutoff_per_mm: float | None = None
    """Of a coaxial line's first higher wave, H₁₁."""

    def cutoff_per_mm(self, m: int) -> float:
        return J1_ZEROS[m - 1] / self.radius_mm if self.radius_mm else 0.0

    def emptied(self, length_mm: float, m: int, p: int) -> Mode:
        empty = replace(self, near_air_mm=0, thickness_mm=length_mm, far_air_mm=0)
        g = p * math.pi / length_mm
        return empty._mode(math.hypot(g, self.cutoff_per_mm(m)) / math.sqrt(self.air), g, m)

    def resonance(self, eps: float, m: int, p: int) -> Mode:
        def k(g: float) -> float:
            return math.hypot(g, self.cutoff_per_mm(m)) / math.sqrt(eps)

        g = brentq(lambda g: self._phase(k(g), g, m) - p * math.pi, *self._bounds(p), xtol=1e-15)
        return self._mode(k(g), g, m)

    def invert(self, f_hz: float, m: int, p: int) -> Mode | None:
        k, (lowest, highest) = wavenumber_per_mm(f_hz), self._bounds(p)
        if self._phase(k, lowest, m) >= p * math.pi:
            return None
        g = brentq(lambda g: self._phase(k, g, m) - p * math.pi, lowest, highest, xtol=1e-15)
        return self._mode(k, g, m)

    def branches(self, eps: Array, top_hz: float) -> Branches:
        """A plane wave is named as the H₀₁ wave, whose equation it shares."""
        waves = [("H", 0, 1, 0.0)]
        if self.radius_mm:
            waves = list(cylinder_waves(self.radius_mm, top_hz))
        elif self.line_cutoff_per_mm:
            waves.append(("H", 1, 1, self.line_cutoff_per_mm))
        lengths_mm = self.near_air_mm, self.thickness_mm, self.far_air_mm
        return layer_branches(waves, lengths_mm, self.air, eps, top_hz)

    def _bounds(self, p: int) -> tuple[float, float]:
        return 1e-7, (p + 0.01) * math.pi / self.thickness_mm

    def _sections(self, k: float, m: int) -> list[AirSection]:
        h_squared = k**2 * self.air - self.cutoff_per_mm(m) ** 2
        return [AirSection.of(h_squared, side) for side in (self.near_air_mm, self.far_air_mm)]

    def _phase(self, k: float, g: float, m: int) -> float:
        return g * self.thickness_mm + sum(side.phase(g) for side in self._sections(k, m))

    def _mode(self, k: float, g: float, m: int) -> Mode:
        cutoff, sides, t = self.cutoff_per_mm(m), self._sections(k, m), self.thickness_mm
        eps, entry = (g**2 + cutoff**2) / k**2, sides[0].phase(g)
        in_sample = t / 2 - math.cos(2 * entry + g * t) * math.sin(g * t) / (2 * g)
        weights = [1 / (side.field**2 + (side.slope / g) ** 2) for side in sides]
        in_air = sum(w * side.square_integral for w, side in zip(weights, sides, strict=True))
        ends = [w * side.slope_at_wall**2 for w, side in zip(weights, sides, strict=True)]
        energy = eps * in_sample + self.air * in_air
        side_wall = self.side_loss_per_mm * k**2 * energy
        if self.radius_mm:
            side_wall = 2 / self.radius_mm * cutoff**2 * (in_sample + in_air)
        return Mode(
            frequency_hz(k),
            eps,
            electric_share=eps * in_sample / energy,
            magnetic_share=0.0,
            wall_factor_per_mm=(side_wall + sum(ends)) / (2 * k**2 * energy),
            tuning_per_mm=ends[1] / (2 * k**2 * energy),
        )


def radius_from_empty_mm(f_hz: float, length_mm: float, m: int, p: int, air: float) -> float:
    """Infinite if the length alone is too short for that frequency."""
    cutoff_squared = wavenumber_per_mm(f_hz) ** 2 * air - (p * math.pi / length_mm) ** 2
    return J1_ZEROS[m - 1] / math.sqrt(cutoff_squared) if cutoff_squared > 0 else math.inf
