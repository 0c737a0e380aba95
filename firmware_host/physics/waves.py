"""Constants and types that every cavity model shares."""

import math
from dataclasses import dataclass

C_MM_PER_S = 299_792_458e3
MU0_H_PER_M = 4e-7 * math.pi
J0_FIRST_ZERO = 2.404825557695773


def wavenumber_per_mm(f_hz: float) -> float:
    return 2 * math.pi * f_hz / C_MM_PER_S


def frequency_hz(k_per_mm: float) -> float:
    return k_per_mm * C_MM_PER_S / (2 * math.pi)


@dataclass(frozen=True)
class Mode:
    """A solved resonance: the sample's ε′ and the weights of the loss equation."""

    f_hz: float
    eps_real: float
    electric_share: float
    magnetic_share: float
    wall_factor_per_mm: float
