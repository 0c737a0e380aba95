"""H₀ₘₚ modes of a dielectric cylinder between two metal plates."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import j0, j1, jv, k0e, k1e, kve

from firmware_host.physics.rod_modes import rod_branches
from firmware_host.physics.waves import (
    J0_ZEROS,
    J1_ZEROS,
    Array,
    Branches,
    Mode,
    frequency_hz,
    wavenumber_per_mm,
)


def _mismatch(u: float, y: float) -> float:
    return float(j1(u) * y * k0e(y) + u * j0(u) * k1e(y))


def _outside(y: float) -> float:
    """∫K₁²ρ dρ beyond the radius where its argument is y, over e^(−2y)·radius²/2."""
    return float(k0e(y) * kve(2, y) - k1e(y) ** 2)


@dataclass(frozen=True)
class Plates:
    radius_mm: float
    height_mm: float
    air: float

    def resonance(self, eps: float, m: int, p: int) -> Mode | None:
        ha = p * math.pi * self.radius_mm / self.height_mm

        def y(u: float) -> float:
            return math.sqrt(max(ha**2 - (u**2 + ha**2) * self.air / eps, 1e-18))

        highest = min(J1_ZEROS[m - 1], ha * math.sqrt(max(eps / self.air - 1, 0)))
        if highest < J0_ZEROS[m - 1] + 1e-3:
            return None
        u = brentq(lambda u: _mismatch(u, y(u)), J0_ZEROS[m - 1], highest, xtol=1e-15)
        return self._mode(math.hypot(u, ha) / (self.radius_mm * math.sqrt(eps)), u, y(u), p)

    def invert(self, f_hz: float, m: int, p: int) -> Mode | None:
        k = wavenumber_per_mm(f_hz)
        if not (y := self._decay(k, p)):
            return None
        u = brentq(_mismatch, J0_ZEROS[m - 1], J1_ZEROS[m - 1], args=(y,), xtol=1e-15)
        return self._mode(k, u, y, p)

    def branches(self, eps: Array, top_hz: float) -> Branches:
        """A far wall stands for the open sides, which a mode that the plates hold cannot feel."""
        around = [(self.radius_mm + heights * self.height_mm, self.air) for heights in (0.5, 3)]
        boxed = rod_branches(self.radius_mm, around, self.height_mm, eps, top_hz)
        leaks_hz = frequency_hz(math.pi / self.height_mm / math.sqrt(self.air))
        return {
            name: np.where(f_hz < name.p * leaks_hz, f_hz, np.nan)
            for name, f_hz in boxed.items()
            if f_hz.min() < name.p * leaks_hz
        }

    def share_beyond(self, mode: Mode, p: int, plate_radius_mm: float) -> float:
        """The share of the mode's energy that lies outside the plates' edge."""
        y = self._decay(wavenumber_per_mm(mode.f_hz), p)
        ratio = max(plate_radius_mm / self.radius_mm, 1)
        fading = ratio**2 * math.exp(2 * y * (1 - ratio)) * _outside(y * ratio) / _outside(y)
        return (1 - mode.electric_share) * fading

    def _decay(self, k: float, p: int) -> float:
        """y, or zero where the plates no longer hold the field in."""
        squared = (p * math.pi / self.height_mm) ** 2 - k**2 * self.air
        return self.radius_mm * math.sqrt(squared) if squared > 1e-12 else 0.0

    def _mode(self, k: float, u: float, y: float, p: int) -> Mode:
        h = p * math.pi / self.height_mm
        eps = ((u / self.radius_mm) ** 2 + h**2) / k**2
        outside = float(j1(u) ** 2 * _outside(y) / (k1e(y) ** 2 * (j1(u) ** 2 - j0(u) * jv(2, u))))
        energy = eps + self.air * outside
        wall_factor = 2 / self.height_mm * (h / k) ** 2 * (1 + outside) / energy
        return Mode(frequency_hz(k), eps, eps / energy, 0.0, wall_factor)
