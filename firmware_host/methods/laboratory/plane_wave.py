"""A plane wave between two walls, with the sample on one: what `coaxial` and `optical` share."""

import math
from typing import Any

from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import trim_flags
from firmware_host.methods.laboratory.cylinder import air_around_mm
from firmware_host.methods.laboratory.evaluation import (
    Geometry,
    PistonCavity,
)
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.modes.drawings import LineDrawing
from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.waves import C_MM_PER_S


def plane_wave(cavity: PistonCavity, values: Values, **line: float) -> Geometry:
    air, length_mm = values["air_permittivity"], values["cavity.length_mm"]
    shift_mm = values.get("empty.shift_mm", 0.0)
    if "empty.f_hz" in values:
        drawn_mm = length_mm
        length_mm = shift_mm + cavity.p * C_MM_PER_S / (2 * values["empty.f_hz"] * math.sqrt(air))
        trim_flags("length", drawn_mm, length_mm)
    lift_mm, far_mm = air_around_mm(length_mm, values)
    layers = LayeredCavity(lift_mm, values["sample.thickness_mm"], far_mm, air, **line)
    bare = LayeredCavity(0, length_mm - shift_mm, 0, air, **line)
    return Geometry(
        layers, bare.emptied(length_mm - shift_mm, 1, cavity.p), ("length", length_mm), bare
    )


def half_wave_design(eps: float, f_hz: float, p: int, **sizes: float) -> dict[str, Any]:
    half_wave_mm = C_MM_PER_S / (2 * f_hz)
    thickness_mm = half_wave_mm / math.sqrt(eps)
    return {
        "cavity": {"length_mm": p * half_wave_mm, "p": p, **sizes},
        "sample": {"thickness_mm": thickness_mm},
        "shift_mm": half_wave_mm - thickness_mm,
    }


def draw_line(model: FixtureModel, length_mm: float) -> LineDrawing:
    apparatus = model.apparatus
    empty, air = model.bare_empty(apparatus.sample), apparatus.rig.conditions.air[0]
    return LineDrawing(length_mm, apparatus.cavity.p, empty, air)
