"""The flat result that is stored, published and exported. Null stands for what is unknown."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import create_model

from firmware_host.measurands import MEASURANDS, Estimates, estimates_in
from services.records.envelope import Envelope, Payload

Verdict = Literal["PASS", "FAIL", "MARGINAL", "INVALID"]

_MEASURED: dict[str, Any] = {
    each.key(part): (float | None, None) for each in MEASURANDS for part in ("", "u95")
}
if TYPE_CHECKING:
    _Measured = Payload
else:
    _Measured = create_model("_Measured", __base__=Payload, **_MEASURED)


class Figures(_Measured):
    """What an evaluation gives: each measurand with its `u95`, and the methods' extras."""

    eps_real_standard: float | None = None
    mu_perp_real: float | None = None
    mu_perp_imag: float | None = None
    mu_real: float | None = None
    kappa_real: float | None = None
    skin_depth_um: float | None = None
    tan_delta_above: float | None = None
    """A lower bound, for a sample that is too lossy to have a value."""

    @property
    def estimates(self) -> Estimates:
        """Of the headline measurands."""
        return estimates_in(vars(self))

    @property
    def all_estimates(self) -> Estimates:
        """A size is among them only if it was measured, and not taken from the recipe."""
        return estimates_in(vars(self), MEASURANDS)


class Result(Figures, Envelope):
    id: str
    seq: int
    clock_synced: bool
    sample_id: str | None
    lot: str | None
    recipe: str
    recipe_version: str
    method: str
    verdict: Verdict
    reason: str
    flags: str
    """Departures from the standard, joined by semicolons."""
    duration_s: float
    measurements: int
    """How many good measurements the values are the mean of."""
    f_hz: float | None = None
    f1_hz: float | None = None
    f2_hz: float | None = None
    q_loaded: float | None = None
    q_unloaded: float | None = None
    insertion_loss_db: float | None = None
    f_empty_hz: float | None = None
    q_empty_unloaded: float | None = None
    shift_mm: float | None = None
    bias_a_per_cm: float | None = None
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_kpa: float | None = None
    probe_temperature_c: float | None = None
    boot_id: str | None
    monotonic_s: float
    played: bool = False
