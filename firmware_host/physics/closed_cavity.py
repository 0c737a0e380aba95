"""Exact E₀₁₀ mode of a closed cylinder with a rod on its axis."""

import math

from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

from firmware_host.physics.waves import J0_FIRST_ZERO, Mode, frequency_hz, wavenumber_per_mm


def _air_field(x: float, x_wall: float) -> tuple[float, float]:
    """Z₀ and Z₁ at x, for the field that vanishes at the wall."""
    return j0(x) * y0(x_wall) - y0(x) * j0(x_wall), j1(x) * y0(x_wall) - y1(x) * j0(x_wall)


def _mismatch(
    k: float, eps: float, radius_mm: float, rod_radius_mm: float, mu: float, air: float
) -> float:
    inner, outer = k * math.sqrt(eps * mu), k * math.sqrt(air)
    z0, z1 = _air_field(outer * rod_radius_mm, outer * radius_mm)
    x = inner * rod_radius_mm
    return float(inner / mu * j1(x) * z0 - outer * z1 * j0(x))


def resonance_hz(
    radius_mm: float, rod_radius_mm: float, eps: float, mu: float, air: float
) -> float:
    # Below either bound the fundamental is the only root.
    k_max = J0_FIRST_ZERO / max(
        rod_radius_mm * math.sqrt(eps * mu), (radius_mm - rod_radius_mm) * math.sqrt(air) / 1.2
    )
    args = (eps, radius_mm, rod_radius_mm, mu, air)
    return frequency_hz(brentq(_mismatch, k_max * 1e-3, k_max, args=args, xtol=1e-15))


def solve_permittivity(
    f_hz: float, radius_mm: float, length_mm: float, rod_radius_mm: float, mu: float, air: float
) -> Mode:
    """The rod that resonates at `f_hz`, which must lie below the empty cavity's frequency."""
    k, r = wavenumber_per_mm(f_hz), rod_radius_mm
    eps_max = (J0_FIRST_ZERO / (k * r)) ** 2 / mu
    eps = brentq(lambda e: _mismatch(k, e, radius_mm, r, mu, air), 1e-9, eps_max, xtol=1e-14)

    # Lommel's integrals, for a field of 1 at the rod's surface.
    x, outer = k * math.sqrt(eps * mu) * r, k * math.sqrt(air)
    ratio = j1(x) / j0(x)
    z0, z1 = _air_field(outer * r, outer * radius_mm)
    at_rod, at_wall = z1 / z0, _air_field(outer * radius_mm, outer * radius_mm)[1] / z0
    electric_rod = eps * r**2 / 2 * (1 + ratio**2)
    electric_air = air * ((radius_mm * at_wall) ** 2 - r**2 * (1 + at_rod**2)) / 2
    magnetic_rod = eps * r**2 / 2 * (1 + ratio**2 - 2 * ratio / x)
    energy = electric_rod + electric_air
    lids = 2 * (magnetic_rod / mu + energy - magnetic_rod) / length_mm
    wall_factor = (radius_mm * air * at_wall**2 + lids) / (2 * energy)
    shares = float(electric_rod / energy), float(magnetic_rod / energy)
    return Mode(f_hz, eps, *shares, float(wall_factor))
