"""The H₀ cylinder's empty reading, which trims its diameter. Five methods start from it."""

import math

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import trim_flags
from firmware_host.methods.laboratory.evaluation import Geometry
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.modes.drawings import H0Drawing
from firmware_host.physics.layers import LayeredCavity, radius_from_empty_mm

# Diameter, length, flange diameter and the highest frequency in GHz (GOST R 8.623 annex Б.2).
PISTON_CAVITIES = ((70, 100, 8), (50, 88, 12), (40, 60, 16), (30, 50, math.inf))
SPLIT_CAVITIES = ((60, 94, 80, 8), (45, 80, 65, 11), (35, 70, 55, 15), (25, 56, 45, math.inf))
H0_STEPS = ("thru", "cavity", "screw", "empty")


def draw_h0(model: FixtureModel, length_mm: float) -> H0Drawing:
    cavity, air = model.apparatus.cavity, model.apparatus.rig.conditions.air[0]
    return H0Drawing((cavity.diameter_mm / 2, length_mm), cavity.p, air)


def trimmed_cylinder(values: Values, length_mm: float, m: int, p: int) -> tuple[float, Geometry]:
    """The radius, and the empty cylinder at `length_mm`."""
    air, radius_mm = values["air_permittivity"], values["cavity.diameter_mm"] / 2
    length_mm -= values.get("empty.shift_mm", 0.0)
    if length_mm <= 0:
        raise BadInput("empty.shift_mm is longer than the cavity", "Check it, and length_mm")
    if "empty.f_hz" in values:
        drawn_mm = 2 * radius_mm
        radius_mm = radius_from_empty_mm(values["empty.f_hz"], length_mm, m, p, air)
        # This refuses a frequency that belongs to another mode or cavity.
        trim_flags("diameter", drawn_mm, 2 * radius_mm)
    bare = LayeredCavity(0, length_mm, 0, air, radius_mm)
    return radius_mm, Geometry(
        bare, bare.emptied(length_mm, m, p), ("diameter", 2 * radius_mm), bare
    )


def air_around_mm(length_mm: float, values: Values) -> tuple[float, float]:
    """The air that the piston and the sample leave of a length: under the sample, and over it."""
    air_mm = length_mm - values.get("loaded.shift_mm", 0.0) - values["sample.thickness_mm"]
    if air_mm < 0:
        raise BadInput(
            "The sample is thicker than the cavity that the piston leaves",
            "Check sample.thickness_mm, cavity.length_mm and loaded.shift_mm",
        )
    lift_mm = values.get("sample.lift_mm", 0.0)
    return lift_mm, air_mm - lift_mm
