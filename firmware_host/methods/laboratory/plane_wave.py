"""`coaxial` and `optical`: GOST 27496.2-87 A2 and A5. A plane wave; the sample on an end wall."""

import math
from typing import Any, Literal, Self

from pydantic import model_validator

from firmware_host.methods.core.piston import PistonCavity
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU
from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import Scope, trim_flags
from firmware_host.methods.laboratory.cylinder import air_beside_mm
from firmware_host.methods.laboratory.evaluation import Cylinder, DielectricReadings, Disc, Geometry
from firmware_host.methods.laboratory.tuning import PistonProcedure
from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.waves import C_MM_PER_S

LIQUID_VOLUME_U = 0.005


class OpenResonator(PistonCavity):
    m: Literal[1] = 1
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM


class CoaxialLine(Cylinder, PistonCavity):
    m: Literal[1] = 1
    inner_diameter_mm: Length

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.inner_diameter_mm >= 0.99 * self.diameter_mm:
            raise ValueError("inner_diameter_mm must be under diameter_mm")
        return self


def _plane_wave(cavity: PistonCavity, values: Values, **line: float) -> Geometry:
    air, length_mm = values["air_permittivity"], values["cavity.length_mm"]
    shift_mm = values.get("empty.shift_mm", 0.0)
    if "empty.f_hz" in values:
        drawn_mm = length_mm
        length_mm = shift_mm + cavity.p * C_MM_PER_S / (2 * values["empty.f_hz"] * math.sqrt(air))
        trim_flags("length", drawn_mm, length_mm)
    far_mm = air_beside_mm(length_mm, values)
    layers = LayeredCavity(0, values["sample.thickness_mm"], far_mm, air, **line)
    bare = LayeredCavity(0, length_mm - shift_mm, 0, air, **line)
    return Geometry(
        layers, bare.emptied(length_mm - shift_mm, 1, cavity.p), ("length", length_mm), bare
    )


def _half_wave_design(eps: float, f_hz: float, p: int, **sizes: float) -> dict[str, Any]:
    half_wave_mm = C_MM_PER_S / (2 * f_hz)
    thickness_mm = half_wave_mm / math.sqrt(eps)
    return {
        "cavity": {"length_mm": p * half_wave_mm, "p": p, **sizes},
        "sample": {"thickness_mm": thickness_mm},
        "shift_mm": half_wave_mm - thickness_mm,
    }


class CoaxialReadings(DielectricReadings):
    scope = Scope((1, 7), (1, 1000), (0, 0.05))
    follows_8_623, roots_repeat = False, True

    cavity: CoaxialLine
    sample: Disc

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
        return folded | {"sample": depth | sample}

    @classmethod
    def geometry(cls, cavity: CoaxialLine, values: Values) -> Geometry:
        inner, outer = values["cavity.inner_diameter_mm"] / 2, values["cavity.diameter_mm"] / 2
        return _plane_wave(
            cavity,
            values,
            side_loss_per_mm=(1 / inner + 1 / outer) / math.log(outer / inner),
            line_cutoff_per_mm=2 / (inner + outer),
        )

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        return _half_wave_design(eps, f_hz, 3, diameter_mm=16.0, inner_diameter_mm=6.95)


class OpticalReadings(DielectricReadings):
    scope = Scope((30, 1000), (1, 1000), (0, 0.05))
    follows_8_623, roots_repeat = False, True

    cavity: OpenResonator
    sample: Disc

    @classmethod
    def geometry(cls, cavity: OpenResonator, values: Values) -> Geometry:
        return _plane_wave(cavity, values)

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        return _half_wave_design(eps, f_hz, 28)


class CoaxialProcedure(PistonProcedure):
    may_hold_frequency = True
    name = "coaxial"
    readings = CoaxialReadings
    turn = "Turn the ring over and press it onto the closed end, or fill the cell afresh"


class OpticalProcedure(PistonProcedure):
    may_hold_frequency = True
    name = "optical"
    readings = OpticalReadings
    turn = "Turn the sheet by a quarter on the flat mirror"
