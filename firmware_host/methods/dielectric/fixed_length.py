"""`fixed-length`: GOST R 8.623-2015 §8. A disc lies on the piston."""

import math
from dataclasses import replace
from typing import Any

from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import Scope
from firmware_host.methods.laboratory.cylinder import (
    H0_STEPS,
    PISTON_CAVITIES,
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
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.waves import J1_ZEROS, wavenumber_per_mm


class PistonCylinder(Cylinder, PistonCavity):
    pass


class FixedLengthReadings(DielectricReadings):
    scope = Scope((6, 20), (1.2, 200), (5e-5, 1e-2), ((10, 1), (60, 1.5), (100, 2), (200, 3)), 3e-5)
    roots_repeat, lift_share = True, 1.0

    cavity: PistonCylinder
    sample: Disc

    @classmethod
    def geometry(cls, cavity: Cylinder, values: Values) -> Geometry:
        length_mm, air = values["cavity.length_mm"], values["air_permittivity"]
        radius_mm, bare = trimmed_cylinder(values, length_mm, cavity.m, cavity.p)
        lift_mm, far_mm = air_around_mm(length_mm, values)
        return replace(
            bare,
            resonator=LayeredCavity(lift_mm, values["sample.thickness_mm"], far_mm, air, radius_mm),
        )

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        """The annex's cavity, with its length set for `f_hz`, and a half-wave disc (В.1)."""
        diameter_mm, length_mm, _ = next(row for row in PISTON_CAVITIES if f_hz <= row[-1] * 1e9)
        k, cutoff = wavenumber_per_mm(f_hz), 2 * J1_ZEROS[0] / diameter_mm
        air_half_wave_mm = math.pi / math.sqrt(k**2 * STANDARD_AIR_PERMITTIVITY - cutoff**2)
        p = min(max(round(length_mm / air_half_wave_mm), 2), 5)
        return {
            "cavity": {"diameter_mm": diameter_mm, "length_mm": p * air_half_wave_mm, "p": p},
            "sample": {"thickness_mm": math.pi / math.sqrt(k**2 * eps - cutoff**2)},
        }


TURN = "Open the cavity, turn the disc over on the piston, and close it"
METHOD = Handling("fixed-length", FixedLengthReadings, TURN, draw_h0, AxisUse()).method(
    "§8", calibration_steps=H0_STEPS
)
