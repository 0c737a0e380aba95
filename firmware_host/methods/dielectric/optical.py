"""`optical`: GOST 27496.2-87 A5. A sheet lies on the flat mirror of an open resonator."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU
from firmware_host.methods.core.readings import Inputs, Values, q_unloaded_of
from firmware_host.methods.core.scope import Scope, trim_flags
from firmware_host.methods.core.standard import GOST_27496_2
from firmware_host.methods.laboratory.cylinder import air_around_mm
from firmware_host.methods.laboratory.evaluation import (
    DielectricReadings,
    Disc,
    Geometry,
    PistonCavity,
    choose_root,
)
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.laboratory.plane_wave import draw_line, half_wave_design, plane_wave
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.laboratory.tuning import AxisUse
from firmware_host.methods.modes.drawings import LineDrawing, Meaning, Recognition
from firmware_host.physics.beam import BeamCavity, gouy_phase, resonant_length_mm
from firmware_host.physics.uncertainty import OneSided, rectangular
from firmware_host.physics.waves import C_MM_PER_S, Mode
from firmware_host.resonance.search import Peak

# The most that the beam, and the plane wave, have differed from a full-wave solution.
BEAM_ERROR, PLANE_WAVE_ERROR = 0.007, 0.019
# A mirror's radius over the resonator's length: the standard's semi-confocal 2, and either side.
USUAL_RADII = (1.5, 2.0, 3.0)


class OpenResonator(PistonCavity):
    m: Literal[1] = 1
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM
    mirror_radius_mm: float | None = Field(None, ge=1, le=1e5)
    mirror_radius_u_mm: LengthU = rectangular(1.0)

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        longest_mm = max(self.length_mm, self.length_at_home_mm or 0)
        if self.mirror_radius_mm and self.mirror_radius_mm <= longest_mm:
            raise ValueError(
                "mirror_radius_mm is the radius of curvature, and must exceed the length"
            )
        return self


def _beam(cavity: OpenResonator, values: Values, radius_mm: float) -> Geometry:
    air, length_mm = values["air_permittivity"], values["cavity.length_mm"]
    shift_mm = values.get("empty.shift_mm", 0.0)
    if "empty.f_hz" in values:
        drawn_mm, half_wave_mm = length_mm, C_MM_PER_S / (2 * values["empty.f_hz"] * math.sqrt(air))
        length_mm = shift_mm + resonant_length_mm(cavity.p, half_wave_mm, radius_mm)
        trim_flags("length", drawn_mm, length_mm)
    lift_mm, far_mm = air_around_mm(length_mm, values)
    beam = BeamCavity(
        lift_mm, values["sample.thickness_mm"], far_mm, air, mirror_radius_mm=radius_mm
    )
    empty_mm = length_mm - shift_mm
    if empty_mm <= 0:
        raise BadInput("empty.shift_mm is longer than the resonator", "Check it, and length_mm")
    bare = replace(beam, near_air_mm=0, thickness_mm=empty_mm / 2, far_air_mm=empty_mm / 2)
    return Geometry(beam, bare.emptied(empty_mm, 1, cavity.p), ("length", length_mm), bare)


class OpticalReadings(DielectricReadings):
    scope = Scope((30, 1000), (1, 1000), (0, 0.05))
    standard, roots_repeat, lift_share = GOST_27496_2, True, 1.0

    cavity: OpenResonator
    sample: Disc

    @classmethod
    def geometry(cls, cavity: OpenResonator, values: Values) -> Geometry:
        if cavity.mirror_radius_mm:
            return _beam(cavity, values, values["cavity.mirror_radius_mm"])
        plane = plane_wave(cavity, values)
        assert plane.trimmed
        # A beam of any shape makes a sound resonator seem up to half a half-wave short.
        short_mm = cavity.length_mm - plane.trimmed[1]
        return (
            replace(plane, trimmed=None)
            if 0 < short_mm < cavity.length_mm / (2 * cavity.p)
            else plane
        )

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        """Semi-confocal, where the beam adds a quarter of a half-wave."""
        table = half_wave_design(eps, f_hz, 28)
        length_mm = table["cavity"]["length_mm"] * (1 + 0.25 / 28)
        table["cavity"] |= {"length_mm": length_mm, "mirror_radius_mm": 2 * length_mm}
        return table

    def flaw_inputs(self, values: Values, mode: Mode) -> Inputs:
        inputs = {"beam": (1.0, self._beam_u(values, mode))}
        if self.empty:
            # The sheet changes the mirrors' loss, but not what the empty beam lost past their rims.
            geometry = self.geometry(self.cavity, values)
            walls = mode.wall_factor_per_mm * self.skin_depth_mm(values, geometry)
            change = walls - 1 / q_unloaded_of(values, "empty", geometry.empty)
            inputs["diffraction"] = (0.0, rectangular(abs(change) / mode.electric_share))
        return inputs

    def _beam_u(self, values: Values, mode: Mode) -> float:
        if self.cavity.mirror_radius_mm:
            return rectangular(BEAM_ERROR)
        errors = [PLANE_WAVE_ERROR]
        sample = self.sample.model_copy(update={"eps_guess": mode.eps_real})
        for ratio in USUAL_RADII:
            beam = _beam(self.cavity, values, ratio * self.cavity.length_mm).resonator
            if root := choose_root(type(self), beam, self.cavity, sample, mode.f_hz):
                errors.append(abs(root[1].eps_real / mode.eps_real - 1))
        return OneSided(max(errors))

    def with_flaws(self, values: Values, eps: float, tan_delta: float) -> tuple[float, float]:
        return eps * values["beam"], tan_delta + values.get("diffraction", 0.0)

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        flag = (
            "without cavity.mirror_radius_mm the beam is taken as a plane wave, and U(ε′) is wide"
        )
        return [] if self.cavity.mirror_radius_mm else [flag], {}


class BeamDrawing(LineDrawing):
    """The Gouy phase lifts every mode by the same part of their spacing."""

    def __init__(self, length_mm: float, radius_mm: float, p: int, empty: Mode, air: float) -> None:
        super().__init__(length_mm, p, empty, air)
        self._radius_mm = radius_mm
        self.f_hz *= 1 + gouy_phase(length_mm, radius_mm) / (p * math.pi)

    def recognise(self, peaks: Sequence[Peak]) -> Recognition:
        found, meanings = super().recognise(peaks), {}
        for peak, meaning in found.meanings.items():
            assert meaning.size_mm
            p = round(meaning.size_mm / self.size_mm * peak.f_hz * self._p / self.f_hz)
            half_wave_mm = C_MM_PER_S / (2 * peak.f_hz * math.sqrt(self._air))
            meanings[peak] = Meaning(
                meaning.mode, resonant_length_mm(p, half_wave_mm, self._radius_mm)
            )
        return replace(found, meanings=meanings)


def _draw(model: FixtureModel, length_mm: float) -> LineDrawing:
    apparatus, cavity = model.apparatus, model.apparatus.cavity
    if cavity.mirror_radius_mm is None:
        return draw_line(model, length_mm)
    empty, air = model.bare_empty(apparatus.sample), apparatus.rig.conditions.air[0]
    return BeamDrawing(length_mm, cavity.mirror_radius_mm, cavity.p, empty, air)


TURN = "Turn the sheet by a quarter on the flat mirror"
METHOD = Handling("optical", OpticalReadings, TURN, _draw, AxisUse(holds_frequency=True)).method(
    "A5"
)
