"""A biased rod's permeability from the split E₁₁₀ resonance (GOST R 71432 §5)."""

import cmath
from collections.abc import Sequence

from scipy.special import jv, jvp, yv, yvp


def circular_permeabilities(
    wavenumbers: Sequence[complex],
    eps: complex,
    mu_perp: complex,
    radius_mm: float,
    rod_radius_mm: float,
    air: float,
) -> list[complex]:
    """1/(μ ± κ) from each peak's complex wave number. Their mean is 1/μ⊥.

    The matching condition is D = ±κ/(μ² − κ²). `mu_perp` enters only a small term of it, so a
    rough one gives a better one.
    """
    inverses = []
    for k in wavenumbers:
        x = k * rod_radius_mm * cmath.sqrt(eps * mu_perp)
        y, wall = k * rod_radius_mm * air**0.5, k * radius_mm * air**0.5
        field = jv(1, y) * yv(1, wall) - yv(1, y) * jv(1, wall)
        slope = jvp(1, y) * yv(1, wall) - yvp(1, y) * jv(1, wall)
        inverses.append(complex(y * slope / field - (x * jvp(1, x) / jv(1, x) - 1) / mu_perp))
    return inverses
