"""A plain dielectric in a resonator: the evaluation that most methods share."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.points import SizedSample
from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU, PercentU
from firmware_host.methods.core.readings import (
    Cavity,
    Evaluation,
    Inputs,
    Readings,
    Values,
    q_unloaded_of,
    skin_depth_of_mm,
    values_of,
)
from firmware_host.methods.core.scope import Scope, trim_flags
from firmware_host.methods.core.standard import GOST_R_8_623, Standard
from firmware_host.physics.loss import loss_tangent
from firmware_host.physics.uncertainty import rectangular
from firmware_host.physics.waves import Mode, Resonator
from firmware_host.schema import Strict

RadialIndex = Annotated[int, Field(ge=1, le=3)]
AxialIndex = Annotated[int, Field(ge=1, le=500)]

LOWEST_EPS, HIGHEST_EPS = 0.98, 5000.0
# Another root is a rival when it is less than this many times as far from the guess.
TIE_RATIO = 2.0
MAX_EXTRA_HALF_WAVES = 60
# GOST R 8.623 §7 to §12.
MAX_U = {"f_u_hz": 10e3, "q_u_percent": 5.0, "shift_u_mm": 0.005}
MAX_SIZE_U_MM = 0.005
# Twenty seatings of one PTFE sheet in a real split cylinder scattered by this much in ε′.
SEATING_SCATTER_PERCENT = 0.06
Tolerance = Annotated[float, Field(ge=0, le=1)]


def size_inputs(name: str, part: Strict) -> Inputs:
    """Every size that is given, with the uncertainty in the `_u_mm` key beside it."""
    return {
        f"{name}.{key}": (value, getattr(part, key.removesuffix("_mm") + "_u_mm", 0.0))
        for key, value in part
        if key.endswith("_mm") and not key.endswith("_u_mm") and value
    }


EPS_WINDOW_PERCENT = 12.0


class LabCavity(Cavity):
    m: RadialIndex = 1
    p: AxialIndex = 1
    band_ghz: tuple[float, float] | None = None
    """Where a station may look. It must hold the empty and the loaded resonance."""
    q_from: Literal["bandwidth", "length", "level"] = "bandwidth"
    coupling_tolerance_db: float = Field(1.5, ge=0.1, le=10)
    repeatability_percent: PercentU = 0.0

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.band_ghz and not 0.01 <= self.band_ghz[0] < self.band_ghz[1] <= 1000:
            raise ValueError("band_ghz is [lowest, highest], in GHz")
        return self


class PistonCavity(LabCavity):
    length_at_home_mm: Length | None = None
    f_hz: float | None = None
    """The frequency to hold. Left out, it is the empty cavity's at `length_mm`."""


class Cylinder(LabCavity):
    diameter_mm: Length
    diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM


class Specimen(SizedSample):
    size_key: ClassVar[str]
    """The size that a station's gauge reads."""
    eps_guess: float | None = Field(None, ge=1, le=HIGHEST_EPS)
    eps_window_percent: float = Field(EPS_WINDOW_PERCENT, ge=1, le=50)
    """How far from the guess a station looks."""
    mode_between_ghz: tuple[float, float] | None = None
    """Pins the mode: a station takes the one peak in this range, whatever the others say."""
    repeats: int | None = Field(None, ge=1, le=20)
    gauge_points: int = Field(1, ge=1, le=20)
    """At how many points a station's gauge reads the size."""
    form_tolerance_mm: Tolerance = 0.02
    """How far it may be from flat and parallel, or from a cylinder (GOST R 8.623 annex В.1)."""

    @model_validator(mode="after")
    def _pin_rises(self) -> Self:
        if (pin := self.mode_between_ghz) and not 0.01 <= pin[0] < pin[1] <= 1000:
            raise ValueError("mode_between_ghz is [lowest, highest], in GHz")
        return self

    def other_inputs(self) -> Inputs:
        return {}

    def form_inputs(self, lift_share: float) -> Inputs:
        """A crowned sample is a quarter of its crown thinner where the field is than in the middle.

        Several points measure that instead. A bowed one also lies on air.
        """
        unseen_mm = 0 if self.size_key in self.scattered() else self.form_tolerance_mm / 4
        return {
            "sample.form_mm": (0.0, rectangular(unseen_mm)),
            "sample.lift_mm": (0.0, rectangular(lift_share * self.form_tolerance_mm)),
        }

    def form_flags(self) -> list[str]:
        return [
            f"the points of sample.{key} differ by {spread_mm:.3f} mm, more than its form tolerance"
            for key, points in self.scattered().items()
            if (spread_mm := max(points) - min(points)) > self.form_tolerance_mm + 1e-9
        ]


def seating_inputs(readings: Readings) -> Inputs:
    """A sample that was seated once cannot show its scatter, unless the bench's is known."""
    is_known = readings.cavity.repeatability_percent or len(readings.repeats) > 1
    return {} if is_known else {"repeatability": (1.0, SEATING_SCATTER_PERCENT / 100)}


def sample_inputs(sample: Specimen) -> Inputs:
    return size_inputs("sample", sample) | sample.other_inputs()


class Disc(Specimen):
    size_key = "thickness_mm"
    thickness_mm: Length
    thickness_u_mm: LengthU = FIVE_MICRONS_U_MM


class AxialRod(Specimen):
    """A rod on the cavity's axis."""

    size_key = "diameter_mm"
    diameter_mm: Length
    diameter_u_mm: LengthU = FIVE_MICRONS_U_MM


@dataclass(frozen=True)
class Geometry:
    resonator: Resonator
    empty: Mode | None
    """The model's empty mode: at the measured frequency, if there is one."""
    trimmed: tuple[str, float] | None = None
    """Which size the empty frequency has set, and to what."""
    emptied: Resonator | None = None
    """The fixture as it stands for the empty reading."""


class DielectricReadings(Readings):
    scope: ClassVar[Scope]
    standard: ClassVar[Standard] = GOST_R_8_623
    roots_repeat: ClassVar[bool] = False
    """Whether the readings fit a sample of any number of half-waves."""
    lift_share: ClassVar[float] = 0.0
    """The share of the form tolerance that can be air between the sample and its support."""
    no_root: ClassVar[str] = "Check the mode's indices, the sizes, and that the sample was in"

    cavity: LabCavity
    sample: Specimen

    @classmethod
    def geometry(cls, cavity: Any, values: Values) -> Geometry:
        raise NotImplementedError

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        """For `plan`: a `cavity`, the best `sample`, and any `shift_mm` or choice of `modes`."""
        raise NotImplementedError

    @classmethod
    def check_sizes(cls, cavity: Any, sample: Any) -> None:
        """Refuse a sample that does not fit the fixture."""

    def inputs(self) -> Inputs:
        sizes = size_inputs("cavity", self.cavity) | sample_inputs(self.sample)
        form = self.sample.form_inputs(self.lift_share)
        return sizes | form | self.common_inputs() | seating_inputs(self)

    def flaw_inputs(self, values: Values, mode: Mode) -> Inputs:
        """What else the model takes as perfect, and a real sample or fixture is not."""
        return {}

    def with_flaws(self, values: Values, eps: float, tan_delta: float) -> tuple[float, float]:
        return eps, tan_delta

    def skin_depth_mm(self, values: Values, geometry: Geometry) -> float:
        empty = geometry.empty if self.empty else None
        return skin_depth_of_mm(values, values["loaded.f_hz"], empty)

    def remarks(self, values: Values, mode: Mode) -> tuple[list[str], dict[str, float | None]]:
        """The method's own flags and extra values."""
        return [], {}

    def evaluate(self) -> Evaluation:
        self.check_sizes(self.cavity, self.sample)
        inputs = self.inputs()
        values = values_of(inputs)
        geometry, flags = self.geometry(self.cavity, values), []
        if geometry.trimmed:
            name, size_mm = geometry.trimmed
            flags += trim_flags(name, values[f"cavity.{name}_mm"], size_mm)
        root = choose_root(
            type(self), geometry.resonator, self.cavity, self.sample, self.loaded.f_hz
        )
        if root is None:
            raise self._unsolvable()
        p, mode, doubts = root
        inputs |= self.flaw_inputs(values, mode)
        values, size = values_of(inputs), f"sample.{self.sample.size_key}"

        def model(values: Values) -> tuple[float, float]:
            values = {**values, size: values[size] + values["sample.form_mm"]}
            geometry = self.geometry(self.cavity, values)
            mode = geometry.resonator.invert(values["loaded.f_hz"], self.cavity.m, p)
            if mode is None:
                raise self._unsolvable()
            q = q_unloaded_of(values, "loaded", mode, geometry.empty)
            tan_delta = loss_tangent(mode, q, self.skin_depth_mm(values, geometry), 0.0)
            in_tube = mode.holder_share * values.get("sample.tube_tan_delta", 0.0)
            eps = mode.eps_real * values["repeatability"]
            return self.with_flaws(values, eps, tan_delta - in_tube / mode.electric_share)

        budget = self.sample.with_points(self.budget(model, inputs), model, values)
        remarks, extras = self.remarks(values, mode)
        flags += [
            *doubts,
            *remarks,
            *self.sample.form_flags(),
            *self.scope.flags(mode.f_hz, budget),
        ]
        flags += self._condition_flags() if self.standard is GOST_R_8_623 else []
        return Evaluation(budget, tuple(flags), extras, is_ambiguous=bool(doubts))

    def _unsolvable(self) -> BadInput:
        return BadInput(
            f"No sample of this size resonates at {self.loaded.f_hz / 1e9:.6g} GHz", self.no_root
        )

    def _condition_flags(self) -> list[str]:
        flags, least, lowest_db = [], self.standard.min_repeats, self.standard.insertion_loss_db[0]
        if 0 < len(self.repeats) < least:
            flags.append(f"it is the mean of fewer than {least} measurements")
        for name, reading in (("empty", self.empty), ("loaded", self.loaded)):
            if reading is None:
                continue
            if (reading.insertion_loss_db or math.inf) < lowest_db:
                flags.append(f"the {name} insertion loss is under {lowest_db:g} dB")
            flags += [
                f"{name}.{key} exceeds the standard's {limit:g}"
                for key, limit in MAX_U.items()
                if getattr(reading, key) > limit
            ]
        return flags + [
            f"the uncertainty of {name} exceeds the standard's {MAX_SIZE_U_MM:g} mm"
            for name, (_, u) in size_inputs("sample", self.sample).items()
            if u > MAX_SIZE_U_MM
        ]


def choose_root(
    kind: type[DielectricReadings],
    resonator: Resonator,
    cavity: LabCavity,
    sample: Specimen,
    f_hz: float,
) -> tuple[int, Mode, list[str]] | None:
    """The loaded mode's p, the mode, and any doubt about the choice."""
    guess, roots = sample.eps_guess, {}
    for p in range(1, cavity.p + MAX_EXTRA_HALF_WAVES) if kind.roots_repeat else [cavity.p]:
        mode = resonator.invert(f_hz, cavity.m, p)
        if mode and LOWEST_EPS < mode.eps_real < HIGHEST_EPS:
            roots[p] = mode
            if p > cavity.p and mode.eps_real > 3 * (guess or 1) and len(roots) > 1:
                break
    if not roots:
        return None
    if not kind.roots_repeat:
        return cavity.p, roots[cavity.p], []
    if guess is None:
        p = cavity.p if cavity.p in roots else min(roots)
        others = ", ".join(f"{mode.eps_real:.4g}" for q, mode in roots.items() if q != p)
        return p, roots[p], [f"the root is ambiguous without sample.eps_guess: ε′ {others} fit too"]
    distance = {p: abs(math.log(mode.eps_real / guess)) for p, mode in roots.items()}
    best, *rivals = sorted(roots, key=distance.__getitem__)
    window = math.log(1 + sample.eps_window_percent / 100)
    doubts = [
        f"the root is ambiguous: ε′ {roots[p].eps_real:.4g} is also near the guess of {guess:g}"
        for p in rivals[:1]
        if distance[p] < max(TIE_RATIO * distance[best], window)
    ]
    if not doubts and distance[best] > math.log(1.5):
        doubts = [f"the root is ambiguous: even the nearest is far from the guess of {guess:g}"]
    return best, roots[best], doubts
