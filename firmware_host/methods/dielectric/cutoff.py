"""`cutoff`: GOST R 8.623-2015 §11. A disc in the middle of a cylinder that is under cut-off."""

import math
from dataclasses import replace
from typing import Any, Literal

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import Scope, range_flags
from firmware_host.methods.laboratory.cylinder import (
    H0_STEPS,
    SPLIT_CAVITIES,
    air_around_mm,
    draw_h0,
    trimmed_cylinder,
)
from firmware_host.methods.laboratory.evaluation import (
    Cylinder,
    DielectricReadings,
    Disc,
    Geometry,
    PistonCavity,
)
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.laboratory.tuning import AxisUse
from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.waves import C_MM_PER_S, Mode, frequency_hz


class CutoffCylinder(Cylinder, PistonCavity):
    p: Literal[1] = 1


class CutoffReadings(DielectricReadings):
    scope = Scope((4, 20), (1.2, 100), (3e-5, 1e-3), ((100, 0.5),), 2e-5)

    cavity: CutoffCylinder
    sample: Disc

    @classmethod
    def geometry(cls, cavity: Cylinder, values: Values) -> Geometry:
        """Both shifts count from the length at which the plunger has risen by the thickness."""
        half_mm, thickness_mm = values["cavity.length_mm"] / 2, values["sample.thickness_mm"]
        # The empty reading is at the length that the plunger had, whatever the gauge's error.
        risen_mm = values.get("plunger_rise_mm", thickness_mm)
        radius_mm, bare = trimmed_cylinder(values, 2 * half_mm + risen_mm, 1, 1)
        _, far_mm = air_around_mm(half_mm + risen_mm, values)
        layers = LayeredCavity(half_mm, thickness_mm, far_mm, values["air_permittivity"], radius_mm)
        cutoff_hz = frequency_hz(layers.cutoff_per_mm(cavity.m) / math.sqrt(layers.air))
        if values.get("loaded.f_hz", 0) >= cutoff_hz:
            raise BadInput(
                f"{values['loaded.f_hz'] / 1e9:.6g} GHz is above the H0{cavity.m} cut-off of "
                f"{cutoff_hz / 1e9:.4f} GHz",
                "Check cavity.m, take a thicker disc, or use the `split` method",
            )
        return replace(bare, resonator=layers)

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        diameter_mm, length_mm, *_ = next(row for row in SPLIT_CAVITIES if f_hz <= row[-1] * 1e9)
        thickness_mm = min(max(C_MM_PER_S / (3 * f_hz * math.sqrt(eps)), 2), 15)
        return {
            "cavity": {"diameter_mm": diameter_mm, "length_mm": length_mm},
            "sample": {"thickness_mm": thickness_mm},
            "modes": [(1, 1), (2, 1), (3, 1)],
        }

    def inputs(self) -> dict[str, tuple[float, float]]:
        return super().inputs() | {"plunger_rise_mm": (self.sample.thickness_mm, 0.0)}

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        return range_flags("the thickness", self.sample.thickness_mm, 2, 15, " mm"), {}


TURN = "Lift the upper half, turn the disc over on its ring, and lower the half"
METHOD = Handling(
    "cutoff", CutoffReadings, TURN, draw_h0, AxisUse("plunger", is_above_sample=True)
).method("§11", calibration_steps=H0_STEPS, needs=("plunger",))
