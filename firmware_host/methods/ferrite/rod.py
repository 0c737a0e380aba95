"""A ferrite rod in the E₀₁₀ cavity of GOST R 71432: what both of its methods share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import AliasChoices, Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.points import SizedSample
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU, PercentU
from firmware_host.methods.core.readings import (
    Cavity,
    Inputs,
    Readings,
    Values,
    q_unloaded_of,
    skin_depth_of_mm,
    values_of,
)
from firmware_host.methods.core.scope import limit_flags, range_flags, trim_flags
from firmware_host.methods.ferrite.seating import SeatedRod, Seating, SeatingKind
from firmware_host.physics import rod_cavity
from firmware_host.physics.ferrite import MAX_BIAS_A_PER_CM, standard_permittivity
from firmware_host.physics.hole_section import Outline
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.loss import loss_tangent
from firmware_host.physics.uncertainty import Budget, OneSided, rectangular
from firmware_host.physics.waves import Mode

MIN_CLEARANCE_MM, MIN_OVERHANG_MM = 0.002, 0.1
# Of the correction for shape and place: against full 3-D solutions it has erred by 2 % of itself.
SOLVER_ERROR_SHARE = 0.02
# The largest correction that has been held against another solver.
CHECKED_CORRECTION = 0.05
LEAST_REPEATABILITY = 5e-4
Bias = Annotated[float, Field(ge=0, le=MAX_BIAS_A_PER_CM)]


class HoledCavity(Cavity):
    diameter_mm: Length
    diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM
    hole_diameter_mm: float = Field(ge=0, le=100)
    hole_diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    seating: SeatingKind | None = None
    seating_tolerance_mm: float = Field(0.01, ge=0, le=1)
    """How far from the axis the guides of a `centred` nest let a rod lie."""
    square_factor: float | None = Field(None, ge=0.9, le=1.1)
    """On the round rod of equal area. If given, it stands in for solving the square."""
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


class Rod(SizedSample):
    diameter_mm: Length | None = None
    side_mm: Length | None = None
    second_side_mm: Length | None = None
    size_u_mm: LengthU = Field(
        FIVE_MICRONS_U_MM, validation_alias=AliasChoices("size_u_mm", "diameter_u_mm", "side_u_mm")
    )
    second_side_u_mm: LengthU = FIVE_MICRONS_U_MM
    length_mm: Length = 18.0
    length_u_mm: LengthU = rectangular(0.5)
    offset_mm: float | None = Field(None, ge=0, le=50)
    """Between its axis and the holes', across `side_mm`. It overrules cavity.seating."""
    offset_u_mm: LengthU = FIVE_MICRONS_U_MM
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

    @property
    def outline(self) -> Outline:
        return Outline(self.size_mm, self.second_side_mm or self.side_mm)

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
        room_mm = self.outline.offset_at_gap(opening_mm / 2, 0)
        if (self.offset_mm or 0) > room_mm + MIN_CLEARANCE_MM:
            raise BadInput(
                f"An offset of {self.offset_mm:g} mm does not fit: this rod has {room_mm:.3f} mm",
                'Check sample.offset_mm, or leave it out and set cavity.seating = "wall"',
            )
        overhang_mm = MIN_OVERHANG_MM if cavity.hole_diameter_mm else 0
        if self.length_mm < cavity.length_mm + 2 * overhang_mm:
            raise BadInput(
                f"A rod {self.length_mm:g} mm long does not reach through both lids of a "
                f"{cavity.length_mm:g} mm cavity",
                "Check sample.length_mm and cavity.length_mm",
            )


@dataclass(frozen=True)
class Lie:
    """What a rod's place and outline do to its result, beside the input `seating`."""

    tan_delta_factor: float = 1.0
    eps_factor: float = 1.0
    per_clearance_mm: float = 0.0
    fill: float = 0.0
    """The rod's radius over the holes', at which the factors hold."""

    def applied(self, values: Values, eps: float, tan_delta: float) -> tuple[float, float]:
        factor = values.get("seating", 1.0)
        if self.fill:
            wider_mm = (
                values["cavity.hole_diameter_mm"] / 2 - equal_area_radius_mm(values) / self.fill
            )
            factor += self.per_clearance_mm * wider_mm
        # What the place does to ε′ it does to tan δ, nearly.
        return eps * factor, tan_delta * self.tan_delta_factor * factor / self.eps_factor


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
        if rod.side_mm and cavity.square_factor:
            factor_u = cavity.square_factor_u_percent / 100
            inputs["cavity.square_factor"] = (cavity.square_factor, factor_u)
        return inputs | self.common_inputs()

    def rod_budget(
        self, model: Callable[[Values], tuple[float, float]], inputs: Inputs, mu_real: float
    ) -> Budget:
        """`model` takes the rod as round and centred. This adds its true outline and place."""
        cavity, rod, values = self.cavity, self.sample, values_of(inputs)
        seen = rod_mode(values, mu_real)
        shape = _trimmed(values)[0]
        seated = SeatedRod(
            shape, rod.outline, seen.f_hz, seen.eps_real, mu_real, self.air_permittivity
        )
        is_known = rod.offset_mm is not None
        within_mm = math.sqrt(3) * rod.offset_u_mm if is_known else cavity.seating_tolerance_mm
        seating = Seating(cavity.seating, rod.offset_mm, within_mm)
        likely, bound = seated.likely(seating), seated.bound(seating)
        factors = likely.eps_real, likely.tan_delta
        if "cavity.square_factor" in inputs:
            centred = seated.at(0.0)
            factors = likely.eps_real / centred.eps_real, likely.tan_delta / centred.tan_delta
        if not is_known and cavity.seating in ("wall", "free"):
            # A scatter of seatings already holds that of the place, which must not count twice.
            scatter = inputs["repeatability"][1]
            rest = math.sqrt(max(scatter**2 - bound**2 / 3, 0))
            inputs = inputs | {"repeatability": (1.0, max(rest, min(scatter, LEAST_REPEATABILITY)))}
        bound += SOLVER_ERROR_SHARE * abs(1 - factors[0])
        u = OneSided(bound) if self._seating_is_unknown() else rectangular(bound)
        inputs = inputs | {"seating": (factors[0], u)}
        fill = shape.rod_radius_mm / shape.hole_radius_mm if shape.hole_radius_mm else 0.0
        lie = Lie(factors[1], factors[0], seated.per_clearance_mm(seating), fill)

        def as_it_lies(values: Values) -> tuple[float, float]:
            return lie.applied(values, *model(values))

        with rod_cavity.solving_near(shape, seen.f_hz, mu_real, self.air_permittivity):
            budget = self.budget(as_it_lies, inputs)
        return rod.with_points(budget, as_it_lies, values_of(inputs))

    def _seating_is_unknown(self) -> bool:
        is_stated = self.cavity.seating or self.sample.offset_mm is not None
        return self.cavity.hole_diameter_mm > 0 and not is_stated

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
        unknown = "the rod may lie anywhere in its holes: state cavity.seating or sample.offset_mm"
        # The standard allows (10 + 0.06/ε″) %.
        eps_imag_limit = 0.1 * abs(eps_imag) + 6e-4
        too_wide = f"U(ε″) exceeds the standard's {eps_imag_limit:.2g}"
        moved = max((abs(1 - t.value) for t in budget.terms if t.name == "seating"), default=0)
        unchecked = f"the rod's shape and place change ε′ by {moved:.0%}: take narrower holes"
        return [
            *[unchecked] * bool(moved > CHECKED_CORRECTION),
            *[unknown] * self._seating_is_unknown(),
            *range_flags("the frequency", self.loaded.f_hz / 1e9, 8, 12, " GHz"),
            *range_flags("ε′", budget.eps_real, 5, 18),
            *range_flags("ε″", eps_imag, 6e-4, 5e-2),
            *limit_flags(budget, 3, 0.13 * abs(budget.tan_delta) + 6e-4 / budget.eps_real),
            *[too_wide] * bool(budget.eps_imag_u95 > eps_imag_limit),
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
