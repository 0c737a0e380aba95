"""The split cylinder's real shape: the sheet fills the gap out to a wall at the flange's rim.

Mode matching on the sheet's face, for the H₀ₘₚ modes with odd p.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import newton
from scipy.special import j0, j1, jn_zeros

from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.waves import Array, Branches, Mode, frequency_hz, wavenumber_per_mm

CYLINDER_MODES, SHEET_MODES = 120, 700
# Beyond some sheet thicknesses outside the cylinder there is no field left to solve for.
MAX_FLANGE_RATIO = 2.0
STEP = 1e-6


@lru_cache(maxsize=1)
def _zeros() -> Array:
    return np.asarray(jn_zeros(1, SHEET_MODES))


@lru_cache(maxsize=16)
def _overlaps(ratio: float) -> Array:
    """Between the orthonormal modes of the sheet (rows) and of a cylinder `ratio` times smaller."""
    sheet, cylinder = _zeros()[:, None] / ratio, _zeros()[:CYLINDER_MODES]
    signed = 2 * cylinder * j1(sheet) / (ratio * j0(_zeros()[:, None]) * (sheet**2 - cylinder**2))
    return np.asarray(signed)


@dataclass(frozen=True)
class GappedCavity:
    radius_mm: float
    half_length_mm: float
    thickness_mm: float
    flange_radius_mm: float
    air: float
    m: int = 1
    """The one radial family that it solves."""

    @property
    def walled(self) -> LayeredCavity:
        """The standard's model, with a wall around the sheet's rim."""
        half = self.half_length_mm
        return LayeredCavity(half, self.thickness_mm, half, self.air, self.radius_mm)

    def resonance(self, eps: float, m: int, p: int) -> Mode | None:
        if m != self.m or p % 2 == 0:
            return None
        start = wavenumber_per_mm(self.walled.resonance(eps, m, p).f_hz)
        k = newton(lambda k: self._imbalance(k, eps, m), start, x1=0.9999 * start, tol=1e-14)
        return self._mode(float(k), eps, m)

    def invert(self, f_hz: float, m: int, p: int) -> Mode | None:
        walled, k = self.walled.invert(f_hz, m, p), wavenumber_per_mm(f_hz)
        # From a half-wave thickness on, the gap is a waveguide and the mode leaks away.
        if walled is None or k * math.sqrt(walled.eps_real) * self.thickness_mm > 0.9 * math.pi:
            return None
        start = walled.eps_real
        eps, outcome = newton(
            lambda eps: self._imbalance(k, eps, m),
            start,
            x1=0.98 * start,
            tol=1e-11,
            full_output=True,
            disp=False,
        )
        return (
            self._mode(k, float(eps), m) if outcome.converged and 0 < eps < 1.01 * start else None
        )

    def branches(self, eps: Array, top_hz: float) -> Branches:
        return self.walled.branches(eps, top_hz)

    def _matrix(self, k: float, eps: float) -> Array:
        """Its quadratic form is ∫|curl E|² − k²εE² over half the fixture."""
        rim_mm = min(self.flange_radius_mm, MAX_FLANGE_RATIO * self.radius_mm)
        g = np.emath.sqrt(k**2 * eps - (_zeros() / rim_mm) ** 2)
        h = np.emath.sqrt(k**2 * self.air - (_zeros()[:CYLINDER_MODES] / self.radius_mm) ** 2)
        sheet = -(g * np.tan(g * self.thickness_mm / 2)).real
        cylinder = ((h + 1e-12) / np.tan((h + 1e-12) * self.half_length_mm)).real
        overlaps = _overlaps(rim_mm / self.radius_mm)
        return np.asarray((overlaps.T * sheet) @ overlaps + np.diag(cylinder))

    def _face_field(self, k: float, eps: float, m: int) -> tuple[float, Array]:
        matrix = self._matrix(k, eps)
        own, others = matrix[m - 1], np.arange(CYLINDER_MODES) != m - 1
        field = np.insert(np.linalg.solve(matrix[others][:, others], -own[others]), m - 1, 1.0)
        return float(own @ field), field

    def _imbalance(self, k: float, eps: float, m: int) -> float:
        return self._face_field(k, eps, m)[0]

    def _mode(self, k: float, eps: float, m: int) -> Mode:
        """Energies and wall losses are slopes of the stationary form (Wheeler's rule)."""
        form, field = self._face_field(k, eps, m)

        def fall(cavity: "GappedCavity", k: float = k, eps: float = eps) -> float:
            return (form - float(field @ cavity._matrix(k, eps) @ field)) / STEP

        energy = fall(self, k=k * math.sqrt(1 + STEP))
        receded = replace(
            self, radius_mm=self.radius_mm + STEP, thickness_mm=self.thickness_mm + 2 * STEP
        )
        # Drawing the flange back also thickened the sheet inside the cylinder; take that off.
        walls = fall(receded) - k**2 * (eps - self.air) * float(field @ field)
        electric_share = fall(self, eps=eps * (1 + STEP)) / energy
        return Mode(frequency_hz(k), eps, electric_share, 0.0, walls / (2 * energy))
