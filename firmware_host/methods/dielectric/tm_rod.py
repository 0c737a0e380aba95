"""`tm-rod`: GOST 27496.2-87 A3 b. A rod, or a liquid in a tube, on the axis of an E₀₁₀ cavity."""

import math
from contextlib import suppress
from dataclasses import replace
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
    Tolerance,
)
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.modes.drawings import E010Drawing
from firmware_host.physics.closed_cavity import ClosedCavity
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.rod_cavity import solve_permittivity, trim_to_empty
from firmware_host.physics.uncertainty import OneSided, rectangular
from firmware_host.physics.waves import J0_FIRST_ZERO, Mode, frequency_hz, wavenumber_per_mm

# Holes that are not stated are taken as at most this much wider than the sample.
WIDEST_HOLE = 1.1
# Of the holes' effect: the sample may lie against their wall, and a tube is not one material.
HOLE_EFFECT_DOUBT = 0.25


class FlatCylinder(Cylinder):
    m: Literal[1] = 1
    p: Literal[0] = 0
    hole_diameter_mm: float | None = Field(None, ge=0, le=200)
    """Of the holes that the sample passes through, in both lids; 0 if the lids are closed."""

    @model_validator(mode="after")
    def _hole_is_small(self) -> Self:
        if (self.hole_diameter_mm or 0) > self.diameter_mm / 3:
            raise ValueError("hole_diameter_mm must be under a third of diameter_mm")
        return self


class RodOrLiquid(AxialRod):
    """For a liquid, `diameter_mm` is the tube's bore. The empty reading is without the tube."""

    tube_diameter_mm: Length | None = None
    tube_diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    tube_eps_real: float | None = Field(None, ge=1, le=100)
    tube_eps_u_percent: PercentU = 1.0
    tube_tan_delta: float = Field(0.0, ge=0, le=0.1)
    tube_tan_delta_u_percent: PercentU = 20.0
    end_gap_mm: Tolerance = 0.02
    """Between closed lids: the most that the sample is shorter than the cavity."""

    @property
    def outer_mm(self) -> float:
        return self.tube_diameter_mm or self.diameter_mm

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
    def check_sizes(cls, cavity: FlatCylinder, sample: RodOrLiquid) -> None:
        if cavity.hole_diameter_mm and cavity.hole_diameter_mm < sample.outer_mm:
            raise BadInput("The sample is wider than the holes", "Check cavity.hole_diameter_mm")
        if sample.outer_mm > 0.9 * cavity.diameter_mm:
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
        cavity = {
            "diameter_mm": diameter_mm,
            "length_mm": 0.43 * diameter_mm,
            "hole_diameter_mm": 0,
        }
        return {"cavity": cavity, "sample": {"diameter_mm": rod_mm}}

    def flaw_inputs(self, values: Values, mode: Mode) -> Inputs:
        hole_mm = self.cavity.hole_diameter_mm
        if hole_mm:
            hidden = self._hidden_eps(values, max(hole_mm, 1.001 * self.sample.outer_mm))
            return {"cavity.holes": (hidden, rectangular(HOLE_EFFECT_DOUBT * abs(hidden)))}
        inputs: Inputs = {"sample.lift_mm": (0.0, rectangular(self.sample.end_gap_mm))}
        if hole_mm is None and self.sample.outer_mm < self.cavity.diameter_mm / 3 / WIDEST_HOLE:
            # A sample that would leak through holes was not measured through any.
            with suppress(BadInput):
                hidden = self._hidden_eps(values, WIDEST_HOLE * self.sample.outer_mm)
                inputs["cavity.holes"] = (0.0, OneSided(abs(hidden)))
        return inputs

    def _hidden_eps(self, values: Values, hole_mm: float) -> float:
        """How much of ε′ such holes hide. A filled tube counts as one rod that resonates alike."""
        geometry, air = self.geometry(self.cavity, values), self.air_permittivity
        assert geometry.empty
        assert geometry.trimmed
        length_mm, outer_mm, f_hz = self.cavity.length_mm, self.sample.outer_mm, self.loaded.f_hz
        closed = Shape(geometry.trimmed[1] / 2, length_mm, 0, outer_mm / 2, length_mm + 4 * hole_mm)
        holed = replace(closed, hole_radius_mm=hole_mm / 2)
        if self.empty:
            holed, _ = trim_to_empty(holed, self.empty.f_hz, air)
        seen, true = (solve_permittivity(each, f_hz, 1.0, air).eps_real for each in (closed, holed))
        return (true - seen) * (outer_mm / self.sample.diameter_mm) ** 2

    def with_flaws(self, values: Values, eps: float, tan_delta: float) -> tuple[float, float]:
        """A gap at the rod's end lies in series with it."""
        gap_share = values["sample.lift_mm"] / self.cavity.length_mm
        hidden = values.get("cavity.holes", 0.0) + eps * (eps - 1) * gap_share
        # What hides a share of ε′ − 1 hides the same share of ε″, in the tube too.
        wall = (self.sample.outer_mm / self.sample.diameter_mm) ** 2 - 1
        seen = eps - 1 + wall * ((self.sample.tube_eps_real or 1) - 1)
        return eps + hidden, tan_delta * (1 + hidden / max(seen, 1e-3)) * eps / (eps + hidden)

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        flag = "U(ε′) allows for holes in the lids: state cavity.hole_diameter_mm, or 0 for none"
        return [
            flag
        ] if self.cavity.hole_diameter_mm is None and "cavity.holes" in values else [], {}


def _draw(model: FixtureModel, _length_mm: float) -> E010Drawing:
    apparatus = model.apparatus
    empty, air = model.bare_empty(apparatus.sample), apparatus.rig.conditions.air[0]
    return E010Drawing(apparatus.cavity.diameter_mm, empty, air)


TURN = "Turn the rod or the tube by a quarter"
METHOD = Handling("tm-rod", TmRodReadings, TURN, _draw).method("A3")
