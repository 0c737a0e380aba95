"""What every method takes in and gives back."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Self

from pydantic import Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import (
    FIVE_MICRONS_U_MM,
    AirU,
    FrequencyU,
    LengthU,
    LevelU,
    PercentU,
    Quality,
    StepU,
)
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.physics.loss import (
    coupling_imbalance,
    skin_depth_from_empty_mm,
    skin_depth_mm,
    unloaded_q,
)
from firmware_host.physics.uncertainty import Budget, Rectangular, propagate, rectangular
from firmware_host.physics.waves import Mode
from firmware_host.resonance.source import STEP_TOLERANCE_DB
from firmware_host.schema import Strict

Inputs = dict[str, tuple[float, float]]
Values = Mapping[str, float]

HALF_POWER_DB = 10 * math.log10(2)
# Twenty traces of one PTFE sheet in a real split cylinder scattered by 7.8e-6 in tan δ, which is
# this much of Q, and five times the noise that each trace showed.
SINGLE_TRACE_Q_U_PERCENT = 1.1
Q_FORMS = ("q_unloaded", "q_loaded", "half_power_length_mm", "level_change_db")


class Reading(Strict):
    """One resonance, with its Q in one of four forms."""

    f_hz: float = Field(ge=1e7, le=1e12)
    f_u_hz: FrequencyU = 10e3
    drift_u_hz: FrequencyU = 0.0
    q_unloaded: Quality | None = None
    q_loaded: Quality | None = None
    half_power_length_mm: float | None = Field(None, gt=0, le=100)
    """The piston's travel between the half-power points (GOST 27496.2 §5)."""
    level_change_db: float | None = Field(None, ge=-100, le=20)
    """The peak's level against the empty cavity's, at the same weak coupling."""
    q_u_percent: PercentU = 1.0
    shape_u_percent: PercentU = 0.0
    """Of Q, from a peak that is not one clean resonance. Repeats do not average it away."""
    q_scatter_u_percent: PercentU = 0.0
    """Of Q from one closing of the fixture to the next. Repeats measure it instead."""
    change_u_percent: PercentU = 0.0
    """Of the empty Q, from a change of the cavity that its checks would not have seen."""
    insertion_loss_db: float | None = Field(None, ge=0.5, le=150)
    insertion_loss_u_db: LevelU = rectangular(1.0)
    cable_u_db: LevelU = 0.0
    """How much the cables' loss may have changed since the thru was measured."""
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
        f_u_hz = math.hypot(self.f_u_hz, self.drift_u_hz) if self.drift_u_hz else self.f_u_hz
        inputs = {f"{name}.f_hz": (self.f_hz, f_u_hz)}
        for key, value in (
            ("q", self.q_unloaded or self.q_loaded),
            ("half_power_length_mm", self.half_power_length_mm),
            ("level_ratio", self.level_change_db is not None and 10 ** (self.level_change_db / 20)),
        ):
            if value:
                inputs[f"{name}.{key}"] = (value, value * self.q_u_percent / 100)
        if self.shape_u_percent:
            inputs[f"{name}.q_shape"] = (1.0, self.shape_u_percent / 100)
        if self.q_scatter_u_percent:
            inputs[f"{name}.q_scatter"] = (1.0, self.q_scatter_u_percent / 100)
        if self.change_u_percent:
            inputs[f"{name}.q_change"] = (1.0, self.change_u_percent / 100)
        if self.insertion_loss_db is not None:
            inputs[f"{name}.insertion_loss_db"] = (self.insertion_loss_db, self.insertion_loss_u_db)
            inputs[f"{name}.cable_db"] = (0.0, self.cable_u_db)
        if self.shift_mm:
            inputs[f"{name}.shift_mm"] = (self.shift_mm, self.shift_u_mm)
        return inputs


def values_of(inputs: Inputs) -> dict[str, float]:
    return {name: value for name, (value, _) in inputs.items()}


def _insertion_loss_db(values: Values, name: str) -> float:
    """What it would be if the ports took the same power, but equally."""
    loss_db = values.get(f"{name}.insertion_loss_db", math.inf)
    loss_db -= values.get(f"{name}.cable_db", 0.0)
    # The ratio is the first cavity's.
    imbalance = 1.0 if name.startswith("e110.") else values.get("cavity.coupling_imbalance", 1.0)
    if (loss_db := loss_db - 20 * math.log10(imbalance)) <= 0:
        raise BadInput(
            f"Couplings so unequal cannot pass as much as `{name}` does",
            "Check cavity.coupling_ratio and insertion_loss_db",
        )
    return loss_db


def q_unloaded_of(
    values: Values, name: str, mode: Mode | None = None, empty: Mode | None = None
) -> float:
    """The modes are needed only for a Q that was read by moving the piston."""
    loss_db = _insertion_loss_db(values, name)
    if f"{name}.q" in values:
        # A step that is really larger than assumed reads the width too large.
        q = values[f"{name}.q"] * math.sqrt(10 ** (values["step_db"] / 10) - 1)
        q *= values.get(f"{name}.q_shape", 1.0)
    elif f"{name}.half_power_length_mm" in values and mode and mode.tuning_per_mm:
        q = 1 / (mode.tuning_per_mm * values[f"{name}.half_power_length_mm"])
    elif name == "loaded" and "loaded.level_ratio" in values and "empty.f_hz" in values:
        ratio = values["loaded.level_ratio"]
        through = 10 ** (-_insertion_loss_db(values, "empty") / 20)
        if ratio * through >= 1:
            raise BadInput("The loaded peak would pass more than the thru", "Check level_change_db")
        return q_unloaded_of(values, "empty", empty) * ratio * (1 - through) / (1 - ratio * through)
    else:
        raise BadInput(
            f"The Q of `{name}` is in a form that cannot be used here",
            "half_power_length_mm needs a cavity with a piston, and level_change_db an empty Q",
        )
    q *= values.get(f"{name}.q_change", 1.0) * values.get(f"{name}.q_scatter", 1.0)
    return unloaded_q(q, loss_db)


def skin_depth_of_mm(values: Values, f_hz: float, empty: Mode | None) -> float:
    if empty:
        return skin_depth_from_empty_mm(f_hz, empty, q_unloaded_of(values, "empty", empty))
    return skin_depth_mm(f_hz, values["cavity.conductivity_s_per_m"])


class Cavity(Strict):
    """What all fixtures have in common."""

    conductivity_s_per_m: float | None = Field(None, ge=1e5, le=1e8)
    conductivity_u_percent: PercentU = 5.0
    repeatability_percent: PercentU = 0.05
    expansion_ppm_per_k: float = Field(17.0, ge=0, le=50)
    coupling_tolerance_db: float = Field(0.5, ge=0.1, le=10)
    coupling_ratio: float | None = Field(None, ge=1e-4, le=1e4)
    """Of one port's coupling to the other's. Left out, they are taken as equal."""
    coupling_ratio_u_percent: PercentU = 10.0
    coupling_ratio_max: float = Field(2.0, ge=1, le=100)
    """How unequal they may be, if the ratio is not known."""
    empty_q_tolerance_percent: float = Field(2.0, ge=0.2, le=15)
    empty_f_tolerance_ppm: float = Field(20.0, ge=1, le=500)

    def imbalance(self) -> tuple[float, float]:
        if (ratio := self.coupling_ratio) is None:
            return 1.0, rectangular(coupling_imbalance(self.coupling_ratio_max) - 1)
        further = max(ratio, 1 / ratio) * (1 + self.coupling_ratio_u_percent / 100)
        return coupling_imbalance(ratio), coupling_imbalance(further) - coupling_imbalance(ratio)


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
            "eps_imag_u95": budget.eps_imag_u95,
            "tan_delta": budget.tan_delta,
            "tan_delta_u95": budget.tan_delta_u95,
            **self.extras,
        }

    def terms(self) -> list[dict[str, Any]]:
        return [dict(vars(term)) for term in self.budget.terms]


def _mean(values: list[float]) -> float:
    are_bounds = all(isinstance(value, Rectangular) for value in values)
    return Rectangular(fmean(values)) if are_bounds else fmean(values)


class Readings(Strict):
    """The input of `cavityqc compute`, and what a station's record keeps."""

    method: str
    cavity: Cavity
    empty: Reading | None = None
    loaded: Reading
    repeats: tuple[Reading, ...] = Field((), max_length=100)
    """The single readings that `loaded` is the mean of. A list given as `loaded` fills both."""
    air_permittivity: float = Field(STANDARD_AIR_PERMITTIVITY, ge=1, le=1.01)
    air_permittivity_u: AirU = 1e-4
    step_u_db: StepU = rectangular(STEP_TOLERANCE_DB)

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
        repeats = [kind.model_validate(repeat) for repeat in table[key]]
        rows = [{name: value for name, value in repeat if value is not None} for repeat in repeats]
        if any(row.keys() != rows[0].keys() for row in rows):
            raise ValueError("every repeat in `loaded` must give Q in the same form")
        mean = {name: _mean([row[name] for row in rows]) for name in rows[0]}
        is_noise = not isinstance(mean["q_u_percent"], Rectangular)
        if is_noise and "half_power_length_mm" not in mean and "level_change_db" not in mean:
            mean["q_u_percent"] /= math.sqrt(len(rows))
        if len(rows) > 1:
            mean["q_scatter_u_percent"] = 0.0
        return table | {key: mean, "repeats": repeats}

    def evaluate(self) -> Evaluation:
        raise NotImplementedError

    def budget(self, model: Callable[[Values], tuple[float, float]], inputs: Inputs) -> Budget:
        values = values_of(inputs)
        repeats = [model(values | values_of(repeat.inputs("loaded"))) for repeat in self.repeats]
        if not any(name.endswith("insertion_loss_db") for name in inputs):
            inputs = {n: each for n, each in inputs.items() if n != "cavity.coupling_imbalance"}
        return propagate(model, inputs).with_scatter(repeats, noise=["loaded.q", "repeatability"])

    def common_inputs(self) -> Inputs:
        return {
            **self.loaded.inputs("loaded"),
            "air_permittivity": (self.air_permittivity, self.air_permittivity_u),
            "cavity.coupling_imbalance": self.cavity.imbalance(),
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
