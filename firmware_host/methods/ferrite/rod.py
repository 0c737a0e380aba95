"""A ferrite rod in the E₀₁₀ cavity of GOST R 71432: what both of its methods share."""

import math
from typing import Annotated, Self

from pydantic import AliasChoices, Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU, PercentU
from firmware_host.methods.core.readings import (
    Cavity,
    Inputs,
    Readings,
    Values,
    q_unloaded_of,
    skin_depth_of_mm,
)
from firmware_host.methods.core.scope import limit_flags, range_flags, trim_flags
from firmware_host.physics import rod_cavity
from firmware_host.physics.ferrite import MAX_BIAS_A_PER_CM, standard_permittivity
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.loss import loss_tangent
from firmware_host.physics.uncertainty import Budget, rectangular
from firmware_host.physics.waves import Mode
from firmware_host.schema import Strict

MIN_CLEARANCE_MM, MIN_OVERHANG_MM = 0.002, 0.1
Bias = Annotated[float, Field(ge=0, le=MAX_BIAS_A_PER_CM)]


class HoledCavity(Cavity):
    diameter_mm: Length
    diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM
    hole_diameter_mm: float = Field(ge=0, le=100)
    hole_diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    square_factor: float = Field(1.0, ge=0.9, le=1.1)
    square_factor_u_percent: PercentU = 1.0
    e110_diameter_mm: Length = 40.0
    e110_length_mm: Length = 9.0
    screw_separation_widths: float = Field(0.1, gt=0, le=1)

    @model_validator(mode="after")
    def _hole_is_small(self) -> Self:
        if self.hole_diameter_mm > self.diameter_mm / 3:
            raise ValueError("hole_diameter_mm must be under a third of diameter_mm")
        return self

    def empty_f_hz(self, air: float) -> float:
        sizes_mm = self.diameter_mm / 2, self.length_mm, self.hole_diameter_mm / 2
        return rod_cavity.empty_resonance_hz(*sizes_mm, air)


class Rod(Strict):
    diameter_mm: Length | None = None
    side_mm: Length | None = None
    second_side_mm: Length | None = None
    size_u_mm: LengthU = Field(
        FIVE_MICRONS_U_MM, validation_alias=AliasChoices("size_u_mm", "diameter_u_mm", "side_u_mm")
    )
    second_side_u_mm: LengthU = FIVE_MICRONS_U_MM
    length_mm: Length = 18.0
    length_u_mm: LengthU = rectangular(0.5)
    eps_guess: float | None = Field(None, ge=1, le=1000)
    bias_a_per_cm: Bias | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.diameter_mm is None) == (self.side_mm is None) or (
            self.diameter_mm and self.second_side_mm
        ):
            raise ValueError("give diameter_mm for a round rod, or side_mm for a square one")
        return self

    @property
    def size_key(self) -> str:
        return "diameter_mm" if self.diameter_mm else "side_mm"

    @property
    def size_mm(self) -> float:
        return float(self.diameter_mm or self.side_mm or 0)

    def check_fit(self, cavity: HoledCavity) -> None:
        across_mm = self.diameter_mm or math.hypot(
            self.size_mm, self.second_side_mm or self.size_mm
        )
        opening_mm = cavity.hole_diameter_mm or cavity.diameter_mm / 3
        if across_mm > opening_mm - MIN_CLEARANCE_MM:
            raise BadInput(
                f"A rod {across_mm:.3f} mm across does not fit: the limit is "
                f"{opening_mm - MIN_CLEARANCE_MM:.3f} mm",
                f"Check sample.{self.size_key} and cavity.hole_diameter_mm",
            )
        overhang_mm = MIN_OVERHANG_MM if cavity.hole_diameter_mm else 0
        if self.length_mm < cavity.length_mm + 2 * overhang_mm:
            raise BadInput(
                f"A rod {self.length_mm:g} mm long does not reach through both lids of a "
                f"{cavity.length_mm:g} mm cavity",
                "Check sample.length_mm and cavity.length_mm",
            )


class RodReadings(Readings):
    cavity: HoledCavity
    sample: Rod

    def rod_inputs(self) -> Inputs:
        cavity, rod = self.cavity, self.sample
        rod.check_fit(cavity)
        f_empty_hz = self.empty.f_hz if self.empty else cavity.empty_f_hz(self.air_permittivity)
        if not 0.5 * f_empty_hz < self.loaded.f_hz < (1 - 1e-4) * f_empty_hz:
            raise BadInput(
                f"The loaded frequency, {self.loaded.f_hz / 1e9:.6g} GHz, is not one that a rod "
                f"can give: a rod lowers the empty {f_empty_hz / 1e9:.6g} GHz, by less than half",
                "Check that the rod was in, and that `empty` and `loaded` are not swapped",
            )
        has_holes = cavity.hole_diameter_mm > 0
        inputs = {
            f"sample.{rod.size_key}": (rod.size_mm, rod.size_u_mm),
            "sample.length_mm": (rod.length_mm, rod.length_u_mm * has_holes),
            # With an empty reading the diameter is trimmed, and its drawing does not count.
            "cavity.diameter_mm": (cavity.diameter_mm, 0 if self.empty else cavity.diameter_u_mm),
            "cavity.length_mm": (cavity.length_mm, cavity.length_u_mm),
            "cavity.hole_diameter_mm": (
                cavity.hole_diameter_mm,
                cavity.hole_diameter_u_mm * has_holes,
            ),
        }
        if rod.second_side_mm:
            inputs["sample.second_side_mm"] = (rod.second_side_mm, rod.second_side_u_mm)
        if rod.side_mm:
            factor_u = cavity.square_factor_u_percent / 100
            inputs["cavity.square_factor"] = (cavity.square_factor, factor_u)
        return inputs | self.common_inputs()

    def standard_value(
        self, values: Values, mu_perp: float, round_constants: bool = False
    ) -> float | None:
        if not self.empty:
            return None
        area_ratio = (self.cavity.diameter_mm / 2 / equal_area_radius_mm(values)) ** 2
        square = self.sample.side_mm is not None and not round_constants
        return standard_permittivity(self.empty.f_hz, self.loaded.f_hz, area_ratio, mu_perp, square)

    def geometry_flags(self, values: Values) -> list[str]:
        trimmed_mm = 2 * _trimmed(values)[0].radius_mm
        return trim_flags("diameter", self.cavity.diameter_mm, trimmed_mm)

    def result_flags(self, budget: Budget) -> list[str]:
        eps_imag = budget.eps_real * budget.tan_delta
        return [
            *range_flags("the frequency", self.loaded.f_hz / 1e9, 8, 12, " GHz"),
            *range_flags("ε′", budget.eps_real, 5, 18),
            *range_flags("ε″", eps_imag, 6e-4, 5e-2),
            *limit_flags(budget, 3, 0.13 * abs(budget.tan_delta) + 6e-4 / budget.eps_real),
        ]


def equal_area_radius_mm(values: Values) -> float:
    if "sample.diameter_mm" in values:
        return values["sample.diameter_mm"] / 2
    side_mm = values["sample.side_mm"]
    return math.sqrt(side_mm * values.get("sample.second_side_mm", side_mm) / math.pi)


def _trimmed(values: Values) -> tuple[Shape, Mode | None]:
    shape = Shape(
        values["cavity.diameter_mm"] / 2,
        values["cavity.length_mm"],
        values["cavity.hole_diameter_mm"] / 2,
        equal_area_radius_mm(values),
        values["sample.length_mm"],
    )
    if "empty.f_hz" not in values:
        return shape, None
    return rod_cavity.trim_to_empty(shape, values["empty.f_hz"], values["air_permittivity"])


def rod_mode(values: Values, mu_real: float) -> Mode:
    f_hz, air = values["loaded.f_hz"], values["air_permittivity"]
    return rod_cavity.solve_permittivity(_trimmed(values)[0], f_hz, mu_real, air)


def solve_rod(values: Values, mu_real: float, mu_imag: float) -> tuple[float, float]:
    """ε′ and tan δ of a rod with this transverse permeability."""
    mode = rod_mode(values, mu_real)
    skin_mm = skin_depth_of_mm(values, mode.f_hz, _trimmed(values)[1])
    tan_delta = loss_tangent(mode, q_unloaded_of(values, "loaded"), skin_mm, mu_imag / mu_real)
    factor = values["repeatability"] * values.get("cavity.square_factor", 1)
    return mode.eps_real * factor, tan_delta
