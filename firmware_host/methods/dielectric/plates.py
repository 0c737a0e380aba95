"""`plates`: GOST R 8.623-2015 §10 and annex Д; GOST 27496.2-87 A4. The sample is the resonator."""

import math
from typing import Any

from pydantic import Field

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU
from firmware_host.methods.core.readings import Inputs, Reading, Values, q_unloaded_of
from firmware_host.methods.core.scope import Scope, range_flags
from firmware_host.methods.laboratory.evaluation import (
    AxialIndex,
    DielectricReadings,
    Geometry,
    LabCavity,
    Specimen,
    size_inputs,
)
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.physics.loss import skin_depth_mm
from firmware_host.physics.plates import Plates
from firmware_host.physics.waves import Mode

MAX_SHARE_BEYOND_PLATES = 1e-5


class PlatePair(LabCavity):
    plate_diameter_mm: Length | None = None
    conductivity_f_hz: float = Field(10e9, ge=1e7, le=1e12)
    skin_exponent: float = Field(0.5, ge=0.1, le=1)
    """δ_s = A·f^(−B), through the conductivity at `conductivity_f_hz`."""


class Puck(Specimen):
    size_key = "length_mm"
    diameter_mm: Length
    diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM


class TallReading(Reading):
    """Annex Д: a second sample of the same material and diameter, p times as tall, on H₀₁ₚ."""

    p: AxialIndex = Field(ge=2)
    length_mm: Length


class PlatesReadings(DielectricReadings):
    scope = Scope((1, 20), (2, 500), (1e-5, 5e-3), ((500, 0.5),), 1e-5)
    # A puck with a wedge holds the upper plate off by half of it, on average.
    lift_share = 0.5
    no_root = "The plates hold a mode only while they are under p half-waves apart: check p and f"

    cavity: PlatePair = Field(default_factory=PlatePair)
    sample: Puck
    empty: None = None
    tall: TallReading | None = None

    @classmethod
    def geometry(cls, cavity: PlatePair, values: Values) -> Geometry:
        radius_mm, air = values["sample.diameter_mm"] / 2, values["air_permittivity"]
        # The field is zero at the plates, so air there counts as more of the sample's height.
        height_mm = values["sample.length_mm"] + values.get("sample.lift_mm", 0.0)
        return Geometry(Plates(radius_mm, height_mm, air), None)

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        """Half as tall as wide, which (В.3) allows, and scaled so that H₀₁₁ is at `f_hz`."""
        unit = Plates(1.0, 1.0, STANDARD_AIR_PERMITTIVITY).resonance(eps, 1, 1)
        if unit is None:
            raise BadInput("So low an ε′ holds no mode between plates", "Take another method")
        radius_mm = unit.f_hz / f_hz
        return {"cavity": {}, "sample": {"diameter_mm": 2 * radius_mm, "length_mm": radius_mm}}

    def wall_inputs(self) -> Inputs:
        if self.tall:
            return self.tall.inputs("tall") | size_inputs("tall", self.tall)
        if self.cavity.conductivity_s_per_m is None:
            raise BadInput(
                "The plates' loss is unknown",
                "Give cavity.conductivity_s_per_m, or a `tall` sample's reading (annex Д)",
            )
        return super().wall_inputs()

    def skin_depth_mm(self, values: Values, geometry: Geometry) -> float:
        f_hz, cavity = values["loaded.f_hz"], self.cavity
        if self.tall is None:
            known_mm = skin_depth_mm(
                cavity.conductivity_f_hz, values["cavity.conductivity_s_per_m"]
            )
            return known_mm * math.pow(cavity.conductivity_f_hz / f_hz, cavity.skin_exponent)
        tall_plates = Plates(
            values["sample.diameter_mm"] / 2, values["tall.length_mm"], values["air_permittivity"]
        )
        tall = tall_plates.invert(values["tall.f_hz"], cavity.m, self.tall.p)
        short = geometry.resonator.invert(f_hz, cavity.m, cavity.p)
        if not (tall and short and abs(tall.eps_real / short.eps_real - 1) < 0.02):
            raise BadInput(
                "The two samples do not give the same ε′", "Check tall.p and both heights"
            )
        # Each equation is divided by its K_e, so that the unknown tan δ drops out exactly.
        losses = [
            1 / q_unloaded_of(values, name) / mode.electric_share
            for name, mode in (("loaded", short), ("tall", tall))
        ]
        walls = [mode.wall_factor_per_mm / mode.electric_share for mode in (short, tall)]
        if losses[0] <= losses[1] or walls[0] <= walls[1]:
            raise BadInput("The tall sample's Q is not the higher one", "Check both Qs and tall.p")
        return (losses[0] - losses[1]) / (walls[0] - walls[1])

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        sample, cavity, geometry = self.sample, self.cavity, self.geometry(self.cavity, values)
        flags = range_flags("height over diameter", sample.length_mm / sample.diameter_mm, 0.4, 1.4)
        if cavity.plate_diameter_mm:
            plates = Plates(sample.diameter_mm / 2, sample.length_mm, self.air_permittivity)
            beyond = plates.share_beyond(mode, cavity.p, cavity.plate_diameter_mm / 2)
            if beyond > MAX_SHARE_BEYOND_PLATES:
                flags.append(f"{beyond:.1g} of the mode's energy lies beyond the plates' edge")
        return flags, {"skin_depth_um": 1000 * self.skin_depth_mm(values, geometry)}


TURN = "Lift the upper plate, turn the sample over, centre it, and lower the plate"
METHOD = Handling("plates", PlatesReadings, TURN, None).method(
    "§10", calibration_steps=("thru", "walls")
)
