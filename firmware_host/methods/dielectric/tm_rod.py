"""`tm-rod`: GOST 27496.2-87 A3 b. A rod, or a liquid in a tube, on the axis of an E₀₁₀ cavity."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU, PercentU
from firmware_host.methods.core.readings import Inputs, Values
from firmware_host.methods.core.scope import Scope
from firmware_host.methods.core.standard import GOST_27496_2
from firmware_host.methods.laboratory.evaluation import (
    AxialRod,
    Cylinder,
    DielectricReadings,
    Geometry,
)
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.modes.drawings import E010Drawing
from firmware_host.physics.closed_cavity import ClosedCavity
from firmware_host.physics.waves import J0_FIRST_ZERO, Mode, frequency_hz, wavenumber_per_mm


class FlatCylinder(Cylinder):
    m: Literal[1] = 1
    p: Literal[0] = 0


class RodOrLiquid(AxialRod):
    """For a liquid, `diameter_mm` is the tube's bore. The empty reading is without the tube."""

    tube_diameter_mm: Length | None = None
    tube_diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    tube_eps_real: float | None = Field(None, ge=1, le=100)
    tube_eps_u_percent: PercentU = 1.0
    tube_tan_delta: float = Field(0.0, ge=0, le=0.1)
    tube_tan_delta_u_percent: PercentU = 20.0

    @model_validator(mode="after")
    def _has_a_whole_tube(self) -> Self:
        if (self.tube_diameter_mm is None) != (self.tube_eps_real is None):
            raise ValueError("a tube needs both tube_diameter_mm and tube_eps_real")
        if self.tube_diameter_mm and self.tube_diameter_mm <= self.diameter_mm + 0.001:
            raise ValueError("tube_diameter_mm is the outer one, and must exceed diameter_mm")
        return self

    def other_inputs(self) -> Inputs:
        if self.tube_eps_real is None:
            return {}
        eps, tan_delta = self.tube_eps_real, self.tube_tan_delta
        return {
            "sample.tube_eps_real": (eps, eps * self.tube_eps_u_percent / 100),
            "sample.tube_tan_delta": (tan_delta, tan_delta * self.tube_tan_delta_u_percent / 100),
        }


class TmRodReadings(DielectricReadings):
    scope = Scope((1, 10), (1, 1000), (0, 0.05))
    standard = GOST_27496_2
    no_root = "A sample lowers the frequency: check that `empty` and `loaded` are not swapped"

    cavity: FlatCylinder
    sample: RodOrLiquid

    @classmethod
    def check_sizes(cls, cavity: Cylinder, sample: RodOrLiquid) -> None:
        if (sample.tube_diameter_mm or sample.diameter_mm) > 0.9 * cavity.diameter_mm:
            raise BadInput("The sample is as wide as the cavity", "Check the diameters")

    @classmethod
    def geometry(cls, cavity: Cylinder, values: Values) -> Geometry:
        length_mm, air = values["cavity.length_mm"], values["air_permittivity"]
        radius_mm = values["cavity.diameter_mm"] / 2
        if "empty.f_hz" in values:
            radius_mm = J0_FIRST_ZERO / (wavenumber_per_mm(values["empty.f_hz"]) * math.sqrt(air))
        f_hz = frequency_hz(J0_FIRST_ZERO / (radius_mm * math.sqrt(air)))
        tube = None
        if "sample.tube_eps_real" in values:
            tube = values["sample.tube_diameter_mm"] / 2, values["sample.tube_eps_real"]
        return Geometry(
            ClosedCavity(radius_mm, length_mm, values["sample.diameter_mm"] / 2, air, tube=tube),
            Mode(f_hz, air, 0.0, 0.0, 1 / radius_mm + 1 / length_mm),
            ("diameter", 2 * radius_mm),
            ClosedCavity(radius_mm, length_mm, radius_mm / 3, air),
        )

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        """A rod that lowers the resonance by about 4 %."""
        diameter_mm = 2 * J0_FIRST_ZERO / wavenumber_per_mm(1.04 * f_hz)
        rod_mm = diameter_mm * min(math.sqrt(0.02 / max(eps - 1, 0.01)), 0.3)
        cavity = {"diameter_mm": diameter_mm, "length_mm": 0.43 * diameter_mm}
        return {"cavity": cavity, "sample": {"diameter_mm": rod_mm}}


def _draw(model: FixtureModel, _length_mm: float) -> E010Drawing:
    apparatus = model.apparatus
    empty, air = model.bare_empty(apparatus.sample), apparatus.rig.conditions.air[0]
    return E010Drawing(apparatus.cavity.diameter_mm, empty, air)


TURN = "Turn the rod or the tube by a quarter"
METHOD = Handling("tm-rod", TmRodReadings, TURN, _draw).method("A3")
