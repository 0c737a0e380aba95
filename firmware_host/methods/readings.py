"""What every method takes in and gives back."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.physics.loss import skin_depth_from_empty_mm, skin_depth_mm, unloaded_q
from firmware_host.physics.uncertainty import Budget, rectangular
from firmware_host.physics.waves import Mode
from firmware_host.schema import Strict

Inputs = dict[str, tuple[float, float]]
Values = Mapping[str, float]
Length = Annotated[float, Field(ge=0.01, le=2000)]
LengthU = Annotated[float, Field(ge=0, le=1)]
Percent = Annotated[float, Field(ge=0, le=50)]
Quality = Annotated[float, Field(ge=10, le=1e8)]

HALF_POWER_DB = 10 * math.log10(2)
FIVE_MICRONS_U_MM = round(rectangular(0.005), 5)
FLAGGED_TRIM, REFUSED_TRIM = 1e-3, 0.05


class Reading(Strict):
    """One resonance: `q_unloaded`, or `q_loaded` with the insertion loss."""

    f_hz: float = Field(ge=1e7, le=1e12)
    f_u_hz: float = Field(10e3, ge=0, le=1e8)
    q_unloaded: Quality | None = None
    q_loaded: Quality | None = None
    q_u_percent: Percent = 1.0
    insertion_loss_db: float | None = Field(None, ge=0.5, le=150)
    insertion_loss_u_db: float = Field(round(rectangular(1.0), 3), ge=0, le=10)

    @model_validator(mode="after")
    def _has_one_q(self) -> Self:
        given = [v is not None for v in (self.q_unloaded, self.q_loaded, self.insertion_loss_db)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either q_unloaded, or q_loaded with insertion_loss_db")
        return self

    def inputs(self, name: str) -> Inputs:
        q = float(self.q_unloaded or self.q_loaded or 0)
        inputs = {
            f"{name}.f_hz": (self.f_hz, self.f_u_hz),
            f"{name}.q": (q, q * self.q_u_percent / 100),
        }
        if self.insertion_loss_db is not None:
            inputs[f"{name}.insertion_loss_db"] = (self.insertion_loss_db, self.insertion_loss_u_db)
        return inputs


def q_unloaded_of(values: Values, name: str) -> float:
    # A step that is really larger than assumed reads the width too large.
    q = values[f"{name}.q"] * math.sqrt(10 ** (values["step_db"] / 10) - 1)
    return unloaded_q(q, values.get(f"{name}.insertion_loss_db", math.inf))


def skin_depth_of_mm(values: Values, f_hz: float, empty: Mode | None) -> float:
    if empty:
        return skin_depth_from_empty_mm(f_hz, empty, q_unloaded_of(values, "empty"))
    return skin_depth_mm(f_hz, values["cavity.conductivity_s_per_m"])


class Cavity(Strict):
    """What all fixtures have in common."""

    conductivity_s_per_m: float | None = Field(None, ge=1e5, le=1e8)
    conductivity_u_percent: Percent = 5.0
    repeatability_percent: Percent = 0.05
    expansion_ppm_per_k: float = Field(17.0, ge=0, le=50)
    coupling_tolerance_db: float = Field(0.5, ge=0.1, le=10)


@dataclass(frozen=True)
class Evaluation:
    budget: Budget
    flags: tuple[str, ...] = ()
    extras: Mapping[str, float | None] = field(default_factory=dict)

    def flat(self) -> dict[str, Any]:
        budget = self.budget
        return {
            "eps_real": budget.eps_real,
            "eps_real_u95": budget.eps_real_u95,
            "eps_real_standard": None,
            "eps_imag": budget.eps_real * budget.tan_delta,
            "tan_delta": budget.tan_delta,
            "tan_delta_u95": budget.tan_delta_u95,
            **self.extras,
        }

    def terms(self) -> list[dict[str, Any]]:
        return [asdict(term) for term in self.budget.terms]


class Readings(Strict):
    """The input of `cavityqc compute`, and what a station's record keeps."""

    method: str
    cavity: Cavity
    empty: Reading | None = None
    loaded: Reading
    air_permittivity: float = Field(STANDARD_AIR_PERMITTIVITY, ge=1, le=1.01)
    air_permittivity_u: float = Field(1e-4, ge=0, le=0.01)
    step_u_db: float = Field(round(rectangular(0.03), 4), ge=0, le=1)

    def evaluate(self) -> Evaluation:
        raise NotImplementedError

    def common_inputs(self) -> Inputs:
        cavity = self.cavity
        inputs = {
            **self.loaded.inputs("loaded"),
            "air_permittivity": (self.air_permittivity, self.air_permittivity_u),
            "step_db": (HALF_POWER_DB, self.step_u_db),
            "repeatability": (1.0, cavity.repeatability_percent / 100),
        }
        if self.empty:
            return inputs | self.empty.inputs("empty")
        if cavity.conductivity_s_per_m is None:
            raise BadInput(
                "The walls' loss is unknown",
                "Give the `empty` reading, or cavity.conductivity_s_per_m",
            )
        u = cavity.conductivity_s_per_m * cavity.conductivity_u_percent / 100
        return inputs | {"cavity.conductivity_s_per_m": (cavity.conductivity_s_per_m, u)}


def trim_flags(name: str, given_mm: float, trimmed_mm: float) -> list[str]:
    """The empty frequency measures the cavity. Say so when it disagrees with the drawing."""
    trim = trimmed_mm / given_mm - 1
    finding = f"empty frequency implies a cavity {name} of {trimmed_mm:.3f} mm, not {given_mm:g}"
    if abs(trim) > REFUSED_TRIM:
        raise BadInput(f"The {finding}", "Check the cavity's size, the mode, and that f is in Hz")
    return [f"the {finding} ({trim:+.2%})"] if abs(trim) > FLAGGED_TRIM else []


def range_flags(name: str, value: float, lowest: float, highest: float) -> list[str]:
    if lowest <= value <= highest:
        return []
    return [f"{name} {value:.4g} is outside the method's range of {lowest:g} to {highest:g}"]


def limit_flags(budget: Budget, eps_percent: float, tan_delta_limit: float) -> list[str]:
    """Hold the budget against the standard's limits. Refuse a loss that is clearly negative."""
    if budget.tan_delta < -1.5 * budget.tan_delta_u95:
        raise BadInput(
            f"The loaded Q is higher than the walls alone allow (tan δ {budget.tan_delta:.2g})",
            "Check that both Qs are unloaded ones, and measure the empty cavity again",
        )
    flags = []
    if budget.eps_real_u95 > budget.eps_real * eps_percent / 100:
        flags.append(f"U(ε′) exceeds the standard's {eps_percent:g} %")
    if budget.tan_delta_u95 > tan_delta_limit:
        flags.append(f"U(tan δ) exceeds the standard's {tan_delta_limit:.2g}")
    return flags
