"""What every method takes in and gives back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.physics.loss import skin_depth_from_empty_mm, skin_depth_mm, unloaded_q
from firmware_host.physics.uncertainty import Budget, propagate, rectangular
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


Q_FORMS = ("q_unloaded", "q_loaded", "half_power_length_mm", "level_change_db")


class Reading(Strict):
    """One resonance, with its Q in one of four forms."""

    f_hz: float = Field(ge=1e7, le=1e12)
    f_u_hz: float = Field(10e3, ge=0, le=1e8)
    drift_u_hz: float = Field(0.0, ge=0, le=1e8)
    q_unloaded: Quality | None = None
    q_loaded: Quality | None = None
    half_power_length_mm: float | None = Field(None, gt=0, le=100)
    """The piston's travel between the half-power points (GOST 27496.2 §5)."""
    level_change_db: float | None = Field(None, ge=-100, le=20)
    """The peak's level against the empty cavity's, at the same weak coupling."""
    q_u_percent: Percent = 1.0
    insertion_loss_db: float | None = Field(None, ge=0.5, le=150)
    insertion_loss_u_db: float = Field(round(rectangular(1.0), 3), ge=0, le=10)
    shift_mm: float = Field(0.0, ge=-1000, le=1000)
    """How much shorter than its nominal length the piston had made the cavity."""
    shift_u_mm: LengthU = FIVE_MICRONS_U_MM

    @model_validator(mode="after")
    def _has_one_q(self) -> Self:
        forms = [form for form in Q_FORMS if getattr(self, form) is not None]
        has_loss = self.insertion_loss_db is not None
        if len(forms) != 1 or (forms[0], has_loss) in (("q_unloaded", True), ("q_loaded", False)):
            raise ValueError(
                "give Q once: q_unloaded, or q_loaded with insertion_loss_db, or "
                "half_power_length_mm, or level_change_db"
            )
        return self

    def inputs(self, name: str) -> Inputs:
        inputs = {f"{name}.f_hz": (self.f_hz, math.hypot(self.f_u_hz, self.drift_u_hz))}
        for key, value in (
            ("q", self.q_unloaded or self.q_loaded),
            ("half_power_length_mm", self.half_power_length_mm),
            ("level_ratio", self.level_change_db is not None and 10 ** (self.level_change_db / 20)),
        ):
            if value:
                inputs[f"{name}.{key}"] = (value, value * self.q_u_percent / 100)
        if self.insertion_loss_db is not None:
            inputs[f"{name}.insertion_loss_db"] = (self.insertion_loss_db, self.insertion_loss_u_db)
        if self.shift_mm:
            inputs[f"{name}.shift_mm"] = (self.shift_mm, self.shift_u_mm)
        return inputs


def values_of(inputs: Inputs) -> dict[str, float]:
    return {name: value for name, (value, _) in inputs.items()}


def q_unloaded_of(
    values: Values, name: str, mode: Mode | None = None, empty: Mode | None = None
) -> float:
    """The modes are needed only for a Q that was read by moving the piston."""
    loss_db = values.get(f"{name}.insertion_loss_db", math.inf)
    if f"{name}.q" in values:
        # A step that is really larger than assumed reads the width too large.
        q = values[f"{name}.q"] * math.sqrt(10 ** (values["step_db"] / 10) - 1)
    elif f"{name}.half_power_length_mm" in values and mode and mode.tuning_per_mm:
        q = 1 / (mode.tuning_per_mm * values[f"{name}.half_power_length_mm"])
    elif name == "loaded" and "loaded.level_ratio" in values and "empty.f_hz" in values:
        ratio = values["loaded.level_ratio"]
        through = 10 ** (-values.get("empty.insertion_loss_db", math.inf) / 20)
        if ratio * through >= 1:
            raise BadInput("The loaded peak would pass more than the thru", "Check level_change_db")
        return q_unloaded_of(values, "empty", empty) * ratio * (1 - through) / (1 - ratio * through)
    else:
        raise BadInput(
            f"The Q of `{name}` is in a form that cannot be used here",
            "half_power_length_mm needs a cavity with a piston, and level_change_db an empty Q",
        )
    return unloaded_q(q, loss_db)


def skin_depth_of_mm(values: Values, f_hz: float, empty: Mode | None) -> float:
    if empty:
        return skin_depth_from_empty_mm(f_hz, empty, q_unloaded_of(values, "empty", empty))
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
    is_ambiguous: bool = False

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
    repeats: tuple[Reading, ...] = Field((), max_length=100)
    """The single readings that `loaded` is the mean of. A list given as `loaded` fills both."""
    air_permittivity: float = Field(STANDARD_AIR_PERMITTIVITY, ge=1, le=1.01)
    air_permittivity_u: float = Field(1e-4, ge=0, le=0.01)
    step_u_db: float = Field(round(rectangular(0.03), 4), ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _average_repeats(cls, table: Any) -> Any:
        key = (
            next((k for k in table if str(k).lower() == "loaded"), None)
            if isinstance(table, dict)
            else None
        )
        if key is None or not isinstance(table[key], list) or not table[key]:
            return table
        kind: Any = cls.model_fields["loaded"].annotation
        dumps = [kind.model_validate(repeat).model_dump(exclude_none=True) for repeat in table[key]]
        if any(dump.keys() != dumps[0].keys() for dump in dumps):
            raise ValueError("every repeat in `loaded` must give Q in the same form")
        mean = {name: fmean(dump[name] for dump in dumps) for name in dumps[0]}
        if "half_power_length_mm" not in mean and "level_change_db" not in mean:
            mean["q_u_percent"] /= math.sqrt(len(dumps))
        return table | {key: mean, "repeats": dumps}

    def evaluate(self) -> Evaluation:
        raise NotImplementedError

    def budget(self, model: Callable[[Values], tuple[float, float]], inputs: Inputs) -> Budget:
        values = values_of(inputs)
        repeats = [model(values | values_of(repeat.inputs("loaded"))) for repeat in self.repeats]
        return propagate(model, inputs).with_scatter(repeats, noise=["loaded.q"])

    def common_inputs(self) -> Inputs:
        return {
            **self.loaded.inputs("loaded"),
            "air_permittivity": (self.air_permittivity, self.air_permittivity_u),
            "step_db": (HALF_POWER_DB, self.step_u_db),
            "repeatability": (1.0, self.cavity.repeatability_percent / 100),
            **self.wall_inputs(),
        }

    def wall_inputs(self) -> Inputs:
        cavity = self.cavity
        if self.empty:
            return self.empty.inputs("empty")
        if cavity.conductivity_s_per_m is None:
            raise BadInput(
                "The walls' loss is unknown",
                "Give the `empty` reading, or cavity.conductivity_s_per_m",
            )
        u = cavity.conductivity_s_per_m * cavity.conductivity_u_percent / 100
        return {"cavity.conductivity_s_per_m": (cavity.conductivity_s_per_m, u)}


def trim_flags(name: str, given_mm: float, trimmed_mm: float) -> list[str]:
    """The empty frequency measures the cavity. Say so when it disagrees with the drawing."""
    trim = trimmed_mm / given_mm - 1
    finding = f"empty frequency implies a cavity {name} of {trimmed_mm:.3f} mm, not {given_mm:g}"
    if abs(trim) > REFUSED_TRIM:
        raise BadInput(f"The {finding}", "Check the cavity's size, the mode, and that f is in Hz")
    return [f"the {finding} ({trim:+.2%})"] if abs(trim) > FLAGGED_TRIM else []


def range_flags(
    name: str, value: float, lowest: float, highest: float, unit: str = ""
) -> list[str]:
    if lowest <= value <= highest:
        return []
    return [f"{name} {value:.4g}{unit} is outside the method's range of {lowest:g} to {highest:g}"]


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


@dataclass(frozen=True)
class Scope:
    """A method's range, and the standard's limits on its 95 % uncertainty."""

    ghz: tuple[float, float]
    eps_real: tuple[float, float]
    tan_delta: tuple[float, float]
    eps_percent: tuple[tuple[float, float], ...] = ()
    """Rows of the highest ε′ and the limit up to it. Empty where the standard sets none."""
    tan_delta_floor: float = math.inf
    """The limit on tan δ is 10 % of it, plus this."""

    def eps_limit_percent(self, eps_real: float) -> float:
        limits = [percent for highest, percent in self.eps_percent if eps_real <= highest]
        return min(limits, default=self.eps_percent[-1][1] if self.eps_percent else math.inf)

    def departures(self, f_hz: float, eps_real: float, tan_delta: float) -> list[str]:
        return [
            *range_flags("the frequency", f_hz / 1e9, *self.ghz, " GHz"),
            *range_flags("ε′", eps_real, *self.eps_real),
            *range_flags("tan δ", tan_delta, *self.tan_delta),
        ]

    def flags(self, f_hz: float, budget: Budget) -> list[str]:
        tan_delta_limit = 0.1 * abs(budget.tan_delta) + self.tan_delta_floor
        return [
            *self.departures(f_hz, budget.eps_real, budget.tan_delta),
            *limit_flags(budget, self.eps_limit_percent(budget.eps_real), tan_delta_limit),
        ]
