"""`split`: GOST R 8.623-2015 §9. A sheet lies between the two halves of a cylinder."""

import math
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import model_validator

from firmware_host.methods.core.quantities import Length
from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import Scope, range_flags
from firmware_host.methods.laboratory.cylinder import (
    H0_STEPS,
    SPLIT_CAVITIES,
    draw_h0,
    trimmed_cylinder,
)
from firmware_host.methods.laboratory.evaluation import Cylinder, DielectricReadings, Disc, Geometry
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.physics.layers import radius_from_empty_mm
from firmware_host.physics.split_gap import GappedCavity
from firmware_host.physics.waves import C_MM_PER_S, Mode

# The gap alone changes the sheet's share of the energy by less than this.
MAX_SHARE_CHANGE = 0.1


class SplitCylinder(Cylinder):
    m: Literal[1, 2] = 1
    flange_diameter_mm: Length | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.p % 2 == 0:
            raise ValueError("p must be odd: an even mode has no field at the sheet")
        if self.flange_diameter_mm and self.flange_diameter_mm < 1.001 * self.diameter_mm:
            raise ValueError("flange_diameter_mm must exceed diameter_mm, or be left out")
        return self


def _empty_m(cavity: SplitCylinder, values: Values) -> int:
    """With m = 2 the empty reading may be of H₀₂ₚ, or of H₀₁ₚ as a station takes it."""
    sizes = cavity.length_mm, cavity.m, cavity.p, values["air_permittivity"]
    radius_mm = radius_from_empty_mm(values.get("empty.f_hz", 0.0), *sizes)
    return cavity.m if radius_mm < 1.35 * cavity.diameter_mm / 2 else 1


class SplitReadings(DielectricReadings):
    scope = Scope((4, 20), (1.2, 20), (3e-5, 1e-2), ((10, 1), (20, 1.5)), 2e-5)
    # Clamped, a bowed sheet still holds the halves apart.
    lift_share = 1.0
    no_root = "Check m, p and the sizes. A sheet lowers the frequency, and must be thinner than λ/2"

    cavity: SplitCylinder
    sample: Disc

    @classmethod
    def geometry(cls, cavity: SplitCylinder, values: Values) -> Geometry:
        length_mm, air = values["cavity.length_mm"], values["air_permittivity"]
        radius_mm, bare = trimmed_cylinder(values, length_mm, _empty_m(cavity, values), cavity.p)
        half_mm = (length_mm + values.get("sample.lift_mm", 0.0)) / 2
        flange_radius_mm = (cavity.flange_diameter_mm or 0) / 2
        real = GappedCavity(
            radius_mm, half_mm, values["sample.thickness_mm"], flange_radius_mm, air, cavity.m
        )
        return replace(bare, resonator=real if flange_radius_mm > radius_mm else real.walled)

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        diameter_mm, length_mm, flange_mm, _ = next(
            r for r in SPLIT_CAVITIES if f_hz <= r[-1] * 1e9
        )
        thickness_mm = min(max(C_MM_PER_S / (10 * f_hz * math.sqrt(eps)), 0.5), 2.5)
        cavity = {
            "diameter_mm": diameter_mm,
            "length_mm": length_mm,
            "flange_diameter_mm": flange_mm,
        }
        return {
            "cavity": cavity,
            "sample": {"thickness_mm": thickness_mm},
            "modes": [(1, 1), (1, 3)],
        }

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        thickness_mm, resonator = (
            self.sample.thickness_mm,
            self.geometry(self.cavity, values).resonator,
        )
        flags = range_flags("the thickness", thickness_mm, 0.5, 2.5, " mm")
        if thickness_mm >= C_MM_PER_S / (5 * mode.f_hz * math.sqrt(mode.eps_real)):
            flags.append("the sheet is thicker than a fifth of a wavelength")
        if not isinstance(resonator, GappedCavity):
            flags.append("without cavity.flange_diameter_mm, ε′ reads about 1 % high")
            return flags, {"eps_real_standard": mode.eps_real}
        walled = resonator.walled.invert(mode.f_hz, self.cavity.m, self.cavity.p)
        if walled and abs(mode.electric_share / walled.electric_share - 1) > MAX_SHARE_CHANGE:
            flags.append(
                "the mode mixes with another H₀ mode of the sheet: take another p or thickness"
            )
        return flags, {"eps_real_standard": walled.eps_real if walled else None}


TURN = "Open the halves, turn the sheet by a quarter, and close them on it"
METHOD = Handling("split", SplitReadings, TURN, draw_h0).method("§9", calibration_steps=H0_STEPS)
