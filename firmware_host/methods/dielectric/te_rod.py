"""`te-rod`: GOST R 8.623-2015 §12. A rod stands on the axis of an H₀₁ₚ cylinder."""

import math
from dataclasses import replace
from typing import Any, Literal

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import Inputs, Values
from firmware_host.methods.core.scope import Scope, range_flags
from firmware_host.methods.laboratory.cylinder import (
    H0_STEPS,
    SPLIT_CAVITIES,
    draw_h0,
    trimmed_cylinder,
)
from firmware_host.methods.laboratory.evaluation import (
    AxialRod,
    Cylinder,
    DielectricReadings,
    Geometry,
    Tolerance,
)
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.physics.te_rod import TeRodCavity
from firmware_host.physics.uncertainty import rectangular
from firmware_host.physics.waves import Mode


class RodCylinder(Cylinder):
    m: Literal[1] = 1


class StandingRod(AxialRod):
    off_axis_mm: Tolerance = 0.1
    """The most that it may stand beside the axis."""


class TeRodReadings(DielectricReadings):
    scope = Scope((7, 15), (1.2, 20), (3e-5, 1e-2), ((20, 1),), 3e-5)
    no_root = "A rod lowers the frequency: check p, and that `empty` and `loaded` are not swapped"

    cavity: RodCylinder
    sample: StandingRod

    @classmethod
    def check_sizes(cls, cavity: Cylinder, sample: AxialRod) -> None:
        if sample.diameter_mm > 0.9 * cavity.diameter_mm:
            raise BadInput("The rod is as wide as the cavity", "Check both diameters")

    @classmethod
    def geometry(cls, cavity: Cylinder, values: Values) -> Geometry:
        length_mm, air = values["cavity.length_mm"], values["air_permittivity"]
        radius_mm, bare = trimmed_cylinder(values, length_mm, 1, cavity.p)
        return replace(
            bare, resonator=TeRodCavity(radius_mm, length_mm, values["sample.diameter_mm"] / 2, air)
        )

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        """A rod thick enough to move the resonance by a few per cent."""
        diameter_mm, length_mm, *_ = next(row for row in SPLIT_CAVITIES if f_hz <= row[-1] * 1e9)
        rod_mm = min(max(0.24 * diameter_mm / math.sqrt(math.sqrt(eps - 1) * eps**0.25), 3), 13)
        return {
            "cavity": {"diameter_mm": diameter_mm, "length_mm": length_mm},
            "sample": {"diameter_mm": rod_mm},
            "modes": [(1, p) for p in range(1, 5)],
        }

    def flaw_inputs(self, values: Values, mode: Mode) -> Inputs:
        """The field rises from the axis, so a rod beside it also lies in a uniform cross field."""
        eps, ratio = mode.eps_real, 2 * self.sample.off_axis_mm / self.sample.diameter_mm
        return {"sample.off_axis": (1.0, rectangular(4 * ratio**2 * (eps - 1) / (eps + 1) / eps))}

    def with_flaws(self, values: Values, eps: float, tan_delta: float) -> tuple[float, float]:
        return eps * values["sample.off_axis"], tan_delta

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        return range_flags("the rod's diameter", self.sample.diameter_mm, 3, 13, " mm"), {}


TURN = "Turn the rod by a quarter, and seat it on the lower lid again"
METHOD = Handling("te-rod", TeRodReadings, TURN, draw_h0).method("§12", calibration_steps=H0_STEPS)
