"""A ferrite rod's transverse permeability, and the closed formula of GOST R 71432."""

import math

from firmware_host.errors import BadInput

GYROMAGNETIC_HZ_PER_A_PER_CM = 3.519e6
AXIAL_DEMAGNETISING_FACTOR = 0.017
MAX_BIAS_A_PER_CM = 5400.0
# Nearer than this to ferromagnetic resonance, μ⊥ is too steep and too lossy to predict.
RESONANCE_CLEARANCE = 0.2


def transverse_permeability(
    f_hz: float, magnetisation_a_per_cm: float, bias_a_per_cm: float
) -> float:
    f_m = GYROMAGNETIC_HZ_PER_A_PER_CM * magnetisation_a_per_cm
    if bias_a_per_cm == 0:
        if f_m >= f_hz:
            raise BadInput(
                f"Without bias, a magnetisation of {magnetisation_a_per_cm:g} A/cm absorbs "
                f"up to {f_m / 1e9:.2f} GHz, above the {f_hz / 1e9:.2f} GHz of the measurement",
                "Apply a bias, or give mu_perp",
            )
        return 1 / 3 + 2 / 3 * math.sqrt(1 - (f_m / f_hz) ** 2)
    inner_a_per_cm = bias_a_per_cm - AXIAL_DEMAGNETISING_FACTOR * magnetisation_a_per_cm
    if inner_a_per_cm <= 0:
        raise BadInput(
            f"A bias of {bias_a_per_cm:g} A/cm does not saturate the rod",
            "Raise the bias, set it to 0, or give mu_perp",
        )
    f_h = GYROMAGNETIC_HZ_PER_A_PER_CM * inner_a_per_cm
    resonance_hz = math.sqrt(f_h * (f_h + f_m))
    numerator, denominator = (f_h + f_m) ** 2 - f_hz**2, resonance_hz**2 - f_hz**2
    if abs(resonance_hz / f_hz - 1) < RESONANCE_CLEARANCE or numerator * denominator <= 0:
        raise BadInput(
            f"A bias of {bias_a_per_cm:g} A/cm puts ferromagnetic resonance at "
            f"{resonance_hz / 1e9:.2f} GHz, too near the {f_hz / 1e9:.2f} GHz of the measurement",
            f"Raise the bias, up to {MAX_BIAS_A_PER_CM:g} A/cm",
        )
    return numerator / denominator


def standard_permittivity(
    f_empty_hz: float, f_loaded_hz: float, area_ratio: float, mu_perp: float, square: bool
) -> float:
    """Formulas (1) and (5). `area_ratio` is the cavity's cross-section over the rod's."""
    hole_factor, b = (1.135, 2.1) if square else (1.085, 1.7)
    shift = (f_empty_hz - f_loaded_hz) / f_empty_hz
    common = 1 + (b - 2.5 * shift) * shift
    numerator = common + 0.539 * area_ratio * shift / (1 - shift)
    return hole_factor * numerator / (common + 0.39 * mu_perp * shift * (1 - shift))
