"""Constants and types that every cavity model shares."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

C_MM_PER_S = 299_792_458e3
MU0_H_PER_M = 4e-7 * math.pi
J0_FIRST_ZERO = 2.404825557695773
J0_ZEROS = (J0_FIRST_ZERO, 5.520078110286311, 8.653727912911013)
J1_ZEROS = (3.831705970207512, 7.015586669815619, 10.173468135062722)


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
    holder_share: float = 0.0
    """The electric share of a tube that holds the sample."""
    tuning_per_mm: float = 0.0
    """The relative fall in frequency as the piston's wall draws back."""


class ModeName(NamedTuple):
    kind: str
    """H or E."""
    n: int
    m: int
    p: int

    def __str__(self) -> str:
        return f"{self.kind}{self.n}{self.m}{self.p}"


Branches = dict[ModeName, Array]
"""Each mode's frequency at a rising list of ε′. NaN where the fixture does not hold the mode."""


class Resonator(Protocol):
    """A fixture with a sample in it. m counts radial half-waves, and p axial ones."""

    def resonance(self, eps: float, m: int, p: int) -> Mode | None:
        """None if there is no such mode."""

    def invert(self, f_hz: float, m: int, p: int) -> Mode | None:
        """The sample that puts this mode at `f_hz`; None if there is none."""

    def branches(self, eps: Array, top_hz: float) -> Branches:
        """The modes of every family that come under `top_hz`, well enough to recognise them."""
