"""`ferrite-1`: GOST R 71432-2024 §4, for rods with little magnetic loss."""

from typing import Any, Self

from pydantic import Field, model_validator

from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.procedure import Method, Sizes
from firmware_host.methods.core.quantities import PercentU
from firmware_host.methods.core.readings import Evaluation, Values, values_of
from firmware_host.methods.core.standard import GOST_R_71432
from firmware_host.methods.ferrite.drawing import FerriteDrawing
from firmware_host.methods.ferrite.rod import Rod, RodReadings, rod_mode, solve_rod
from firmware_host.methods.ferrite.rod_mode import peaks_in_band, rod_band_hz
from firmware_host.methods.ferrite.rod_reader import RodReader
from firmware_host.physics.ferrite import transverse_permeability
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.meter import Evidence

MAX_MU_IMAG = 1e-3


class Ferrite1Rod(Rod):
    mu_perp: float | None = Field(None, ge=0.1, le=10)
    mu_perp_u_percent: PercentU = rectangular(5.0)
    magnetisation_a_per_cm: float | None = Field(None, gt=0, le=6000)
    mu_imag_max: float | None = Field(None, ge=0, le=0.1)

    @model_validator(mode="after")
    def _has_permeability(self) -> Self:
        if self.mu_perp is None and None in (self.magnetisation_a_per_cm, self.bias_a_per_cm):
            raise ValueError("give mu_perp, or magnetisation_a_per_cm with bias_a_per_cm")
        return self

    def permeability(self, f_hz: float) -> float:
        return self.mu_perp or transverse_permeability(
            f_hz, self.magnetisation_a_per_cm or 0, self.bias_a_per_cm or 0
        )


class Ferrite1Readings(RodReadings):
    sample: Ferrite1Rod

    def evaluate(self) -> Evaluation:
        rod = self.sample
        mu_perp = rod.permeability(self.loaded.f_hz)
        bound = MAX_MU_IMAG if rod.mu_imag_max is None else rod.mu_imag_max
        inputs = self.rod_inputs() | {
            "sample.mu_perp": (mu_perp, mu_perp * rod.mu_perp_u_percent / 100),
            # The method takes the magnetic loss as zero; all that is known is its bound.
            "sample.mu_imag": (0.0, rectangular(bound)),
        }
        values = values_of(inputs)
        flags = self.geometry_flags(values)
        budget = self.rod_budget(_model, inputs, mu_perp)
        mode = rod_mode(values, mu_perp)
        if_all_magnetic = budget.tan_delta * mode.electric_share / mode.magnetic_share * mu_perp
        possible = if_all_magnetic if rod.mu_imag_max is None else min(bound, if_all_magnetic)
        if possible > MAX_MU_IMAG:
            flags.append(
                f"the rod may be too lossy magnetically for ferrite-1: μ″ could be up to "
                f"{possible:.2g}, and tan δ too high. Use ferrite-2, or bound sample.mu_imag_max"
            )
        extras = {
            "eps_real_standard": self.standard_value(values, mu_perp),
            "mu_perp_real": mu_perp,
        }
        return Evaluation(budget, (*flags, *self.result_flags(budget)), extras)


def _model(values: Values) -> tuple[float, float]:
    return solve_rod(values, values["sample.mu_perp"], values["sample.mu_imag"])


class Ferrite1Procedure:
    piston = None

    def __init__(self, apparatus: Apparatus) -> None:
        self.apparatus, self._reader = apparatus, RodReader(apparatus)
        self.empty = self._reader.mode.empty

    def check(self, sample: Ferrite1Rod) -> None:
        self._reader.check(sample)
        for f_hz in self.apparatus.rig.band_hz:
            sample.permeability(f_hz)

    def prepare(self, sample: Ferrite1Rod) -> None:
        self._reader.prepare(sample)

    def drawing(self) -> FerriteDrawing:
        return FerriteDrawing(self.apparatus)

    def is_occupied(self) -> bool:
        return self.empty.track() is None

    def measure(self, sample: Ferrite1Rod, typed: Sizes, evidence: Evidence) -> Ferrite1Readings:
        return _readings_of(self._reader.read(sample, typed, evidence, _readings_of))


def _readings_of(keys: dict[str, Any]) -> Ferrite1Readings:
    return Ferrite1Readings(method=METHOD.name, **keys)


METHOD = Method(
    "ferrite-1",
    GOST_R_71432,
    "§4",
    Ferrite1Readings,
    Ferrite1Procedure,
    rod_band_hz,
    calibration_steps=("thru", "empty", "field", "hole"),
    quick_look=peaks_in_band,
)
