"""What each part of a station says about itself."""

from dataclasses import dataclass

from services.records.envelope import Envelope, Json, Payload
from services.records.events import Alarm
from services.records.result import Result


class CycleStatus(Payload):
    state: str
    prompt: str | None


class JobStatus(Payload):
    paused: bool
    lot: str | None
    recipe: str
    recipe_version: str
    method: str
    trigger: str


class EquipmentStatus(Payload):
    config: str
    recipes: list[str]
    limits: dict[str, float | None]
    instruments: dict[str, str | None]
    calibration_revision: int
    calibration_due: str | None
    calibration_failure: str | None
    calibration_steps: list[str]
    axes_mm: dict[str, float | None]


class LinkStatus(Payload):
    connected: bool
    problem: tuple[str, str] | None
    """Its cause and its remedy."""


class Telemetry(Payload):
    temperature_c: float | None
    humidity_percent: float | None
    pressure_kpa: float | None
    probe_temperature_c: float | None
    f_empty_hz: float | None
    q_empty_loaded: float | None
    empty_insertion_loss_db: float | None
    outbox: int | None
    disk_free_mb: int
    under_voltage: bool
    clock_synced: bool


class BriefStatus(JobStatus, CycleStatus):
    """The `status` topic."""

    online: bool = True
    alarms: str
    last_seq: int | None
    software: str


@dataclass(frozen=True)
class Status:
    """All that the control socket and the screen show."""

    envelope: Envelope
    summary: BriefStatus
    equipment: EquipmentStatus
    broker: LinkStatus | None
    alarms: list[Alarm]
    last_result: Result | None
    stats: Json | None
    telemetry: Telemetry | None
    silent_s: float
    """Since the measuring thread last showed progress."""

    def wire(self) -> Json:
        return {
            **self.envelope.wire(),
            **self.summary.wire(),
            **self.equipment.wire(),
            "broker": self.broker and self.broker.wire(),
            "active_alarms": [alarm.wire() for alarm in self.alarms],
            "last_result": self.last_result and self.last_result.wire(),
            "stats": self.stats,
            "telemetry": self.telemetry.wire() if self.telemetry else {},
            "silent_s": self.silent_s,
        }
