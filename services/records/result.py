"""The flat result that is stored, published and exported. Null stands for what is unknown."""

from pydantic import BaseModel, ConfigDict, Field

from services.quality.verdict import Verdict


class Envelope(BaseModel):
    """What every published payload starts with."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    schema_version: int = Field(1, alias="schema")
    station: str
    time: str
    simulated: bool


class Result(Envelope):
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
    eps_real: float | None = None
    eps_real_u95: float | None = None
    eps_real_standard: float | None = None
    eps_imag: float | None = None
    tan_delta: float | None = None
    tan_delta_u95: float | None = None
    mu_perp_real: float | None = None
    mu_perp_imag: float | None = None
    mu_real: float | None = None
    kappa_real: float | None = None
    skin_depth_um: float | None = None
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
    diameter_mm: float | None = None
    side_mm: float | None = None
    thickness_mm: float | None = None
    length_mm: float | None = None
    shift_mm: float | None = None
    bias_a_per_cm: float | None = None
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_kpa: float | None = None
    probe_temperature_c: float | None = None
    boot_id: str | None
    monotonic_s: float
    played: bool = False


RESULT_FIELDS = [field.alias or name for name, field in Result.model_fields.items()]
