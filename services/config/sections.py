"""The sections of a station's config, beside those of the drivers and of MQTT."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from firmware_host.drivers.rig import RigSettings
from firmware_host.errors import BadInput
from firmware_host.schema import Strict
from services.config.modbus import ModbusSettings
from services.config.mqtt import MqttSettings, SparkplugSettings, TopicWord
from services.config.reports import LaboratorySettings
from services.config.web import ScreenSettings
from services.paths import DEFAULT_STATE_DIR

MAX_LABEL_LENGTH = 128
ChartRule = Literal["drift", "one-beyond-3", "two-of-three", "four-of-five", "eight-in-a-row"]


def checked_label(text: str) -> str:
    """A lot or a sample id: any printable text."""
    text = text.strip()
    if not (0 < len(text) <= MAX_LABEL_LENGTH and text.isprintable()):
        raise BadInput(
            f"{text[:40]!a} cannot be a lot or a sample id",
            f"Use 1 to {MAX_LABEL_LENGTH} printable characters",
        )
    return text


Label = Annotated[str, AfterValidator(checked_label)]


class StationSettings(Strict):
    name: TopicWord
    state_dir: Path = DEFAULT_STATE_DIR
    recipes_dir: Path = Path("recipes")
    recipe: str
    lot: Label | None = None
    trigger: Literal["handshake", "auto", "command", "modbus"] = "handshake"
    load_time_s: float = Field(2.0, ge=0, le=60)
    unload_timeout_s: float = Field(120.0, ge=1, le=86400)
    calibration_days: int = Field(90, ge=1, le=1000)
    control_group: str | None = None
    min_free_mb: float = Field(100.0, ge=0)
    keep_traces_days: float | None = Field(None, gt=0, le=36500)
    simulated: bool = False
    played: bool = False
    """Like `simulated`, only a label: the traces are recordings of a bench."""


class EmptySettings(Strict):
    every_minutes: float = Field(30.0, ge=0.1, le=1440)
    every_samples: int = Field(100, ge=1)
    every_kelvin: float = Field(1.0, ge=0.1, le=10)


class ReferenceSettings(Strict):
    sample_id: Label
    recipe: str
    eps_real: float = Field(ge=1, le=1000)
    eps_real_u95: float = Field(gt=0)
    tan_delta: float = Field(ge=0, le=1)
    tan_delta_u95: float = Field(0.0, ge=0, le=1)
    eps_tolerance_percent: float | None = Field(None, gt=0, le=10)
    """Without it, the U95 of the station's own reading, which is what its guard band covers."""
    tan_delta_tolerance: float | None = Field(None, gt=0, le=1)
    """Without it, the U95 of the station's reading combined with `tan_delta_u95`."""
    every_hours: float = Field(8.0, ge=0.01, le=1000)
    every_samples: int = Field(1000, ge=1)


class ChartSettings(Strict):
    rules: tuple[ChartRule, ...] = ("drift",)
    baseline: int = Field(50, ge=10, le=500)
    """How many samples of a lot set the centre line and σ."""
    drift_limit_sigmas: float = Field(4.2, ge=2, le=10)


class BackupSettings(Strict):
    folder: Path
    every_hours: float = Field(24.0, ge=0.01, le=1000)
    keep: int = Field(7, ge=1, le=1000)


class Config(RigSettings):
    format: Literal[1] = 1
    station: StationSettings
    cavity: dict[str, Any]
    empty: EmptySettings = Field(default_factory=EmptySettings)
    reference: ReferenceSettings | None = None
    charts: ChartSettings = Field(default_factory=ChartSettings)
    backup: BackupSettings | None = None
    mqtt: MqttSettings | None = None
    sparkplug: SparkplugSettings | None = None
    web: ScreenSettings | None = None
    modbus: ModbusSettings | None = None
    laboratory: LaboratorySettings | None = None

    @model_validator(mode="after")
    def _has_its_lines(self) -> Self:
        if self.sparkplug and not self.mqtt:
            raise ValueError("[sparkplug] needs [mqtt]")
        if self.station.trigger == "modbus" and not self.modbus:
            raise ValueError('station.trigger = "modbus" needs [modbus]')
        needed = ("part_present", "done") if self.station.trigger == "handshake" else ()
        for line in needed:
            if self.lines.pin(line) is None:
                raise ValueError(f'station.trigger = "handshake" needs lines.{line}_pin')
        return self
