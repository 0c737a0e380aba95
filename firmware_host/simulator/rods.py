"""Virtual ferrite rods, whose true values only the bench knows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Material:
    eps_real: float
    tan_delta: float
    magnetisation_a_per_cm: float = 0.0
    mu_perp: float | None = None
    """Set for a hexaferrite, whose own anisotropy biases it."""
    square: bool = False
    damping: float = 0.0


MATERIALS = {
    "garnet": Material(15.0, 1.6e-4, 1420),
    "spinel": Material(12.8, 4e-4, 3200, square=True),
    "lossy-garnet": Material(14.6, 5e-4, 1420, damping=0.02),
    "hexaferrite": Material(16.5, 9e-4, mu_perp=1.15),
}


@dataclass(frozen=True)
class VirtualRod:
    eps_real: float
    tan_delta: float
    size_mm: float = 1.59
    square: bool = False
    magnetisation_a_per_cm: float = 1420.0
    mu_perp: float | None = None
    mu_imag: float = 0.0
    length_mm: float = 18.0
    coupling_scatter: float = 1.0
    damping: float = 0.0
    """Gilbert's, which makes the magnetic loss of a biased rod."""

    @property
    def radius_mm(self) -> float:
        """A square rod is taken as the round one of equal area."""
        return self.size_mm / (math.sqrt(math.pi) if self.square else 2)


REFERENCE_ID = "REF-GARNET-1"
REFERENCE_ROD = VirtualRod(eps_real=15.05, tan_delta=1.5e-4, size_mm=1.592)


def production_rods(material: Material, rng: np.random.Generator) -> Iterator[VirtualRod]:
    """Mostly good rods. In each ten, one is off in ε′ and one is too lossy."""
    while True:
        for defect in rng.permutation(["eps", "loss"] + 8 * ["none"]):
            eps_error = rng.normal(0, 0.009)
            loss_factor = rng.lognormal(0, 0.2)
            if defect == "eps":
                eps_error = rng.choice([-1, 1]) * rng.uniform(0.03, 0.09)
            if defect == "loss":
                loss_factor = rng.uniform(2.2, 6)
            yield VirtualRod(
                eps_real=material.eps_real * (1 + eps_error),
                tan_delta=material.tan_delta * loss_factor,
                size_mm=rng.uniform(1.10, 1.12) if material.square else rng.uniform(1.58, 1.60),
                square=material.square,
                magnetisation_a_per_cm=material.magnetisation_a_per_cm * rng.normal(1, 0.01),
                mu_perp=material.mu_perp and material.mu_perp * rng.normal(1, 0.005),
                mu_imag=0 if material.damping else rng.uniform(0, 5e-5),
                damping=material.damping * rng.uniform(0.7, 1.3),
                length_mm=rng.choice([17.6, 18.0, 18.4]),
                coupling_scatter=rng.normal(1, 0.005),
            )
