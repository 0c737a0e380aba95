"""`coaxial`: GOST 27496.2-87 A2. A ring or a liquid lies on the closed end of a coaxial line."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from firmware_host.methods.core.quantities import Length
from firmware_host.methods.core.readings import Inputs, Values
from firmware_host.methods.core.scope import Scope
from firmware_host.methods.core.standard import GOST_27496_2
from firmware_host.methods.laboratory.evaluation import (
    Cylinder,
    DielectricReadings,
    Disc,
    Geometry,
    PistonCavity,
    Tolerance,
)
from firmware_host.methods.laboratory.plane_wave import draw_line, half_wave_design, plane_wave
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.laboratory.tuning import AxisUse
from firmware_host.physics.uncertainty import rectangular
from firmware_host.physics.waves import Mode

LIQUID_VOLUME_U = 0.005


class CoaxialLine(Cylinder, PistonCavity):
    m: Literal[1] = 1
    inner_diameter_mm: Length

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.inner_diameter_mm >= 0.99 * self.diameter_mm:
            raise ValueError("inner_diameter_mm must be under diameter_mm")
        return self


class Ring(Disc):
    clearance_mm: Tolerance = 0.005
    """The most air between the ring and either conductor (GOST 27496.2 A2)."""


class CoaxialReadings(DielectricReadings):
    scope = Scope((1, 7), (1, 1000), (0, 0.05))
    standard, roots_repeat, lift_share = GOST_27496_2, True, 1.0

    cavity: CoaxialLine
    sample: Ring

    @model_validator(mode="before")
    @classmethod
    def _depth_from_volume(cls, table: Any) -> Any:
        """A liquid on the closed end may be given as `volume_ml` in place of its depth."""
        try:
            folded = {key.lower(): value for key, value in table.items()}
            sample = {key.lower(): value for key, value in folded["sample"].items()}
            line, volume_ml = CoaxialLine(**folded["cavity"]), float(sample.pop("volume_ml"))
        except (AttributeError, KeyError, TypeError, ValueError):
            return table
        depth_mm = 4000 * volume_ml / (math.pi * (line.diameter_mm**2 - line.inner_diameter_mm**2))
        depth = {"thickness_mm": depth_mm, "thickness_u_mm": LIQUID_VOLUME_U * abs(depth_mm)}
        wetting = {"clearance_mm": 0, "form_tolerance_mm": 0}
        return folded | {"sample": depth | wetting | sample}

    @classmethod
    def geometry(cls, cavity: CoaxialLine, values: Values) -> Geometry:
        inner, outer = values["cavity.inner_diameter_mm"] / 2, values["cavity.diameter_mm"] / 2
        return plane_wave(
            cavity,
            values,
            side_loss_per_mm=(1 / inner + 1 / outer) / math.log(outer / inner),
            line_cutoff_per_mm=2 / (inner + outer),
        )

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        return half_wave_design(eps, f_hz, 3, diameter_mm=16.0, inner_diameter_mm=6.95)

    def flaw_inputs(self, values: Values, mode: Mode) -> Inputs:
        return {"sample.clearance_mm": (0.0, rectangular(self.sample.clearance_mm))}

    def with_flaws(self, values: Values, eps: float, tan_delta: float) -> tuple[float, float]:
        """The field crosses both films of air, which lie in series with the ring."""
        inner, outer = self.cavity.inner_diameter_mm / 2, self.cavity.diameter_mm / 2
        share = values["sample.clearance_mm"] * (1 / inner + 1 / outer) / math.log(outer / inner)
        return eps * (1 + share * (eps - 1)), tan_delta * (1 + share * eps)


TURN = "Turn the ring over and press it onto the closed end, or fill the cell afresh"
METHOD = Handling(
    "coaxial", CoaxialReadings, TURN, draw_line, AxisUse(holds_frequency=True)
).method("A2")
