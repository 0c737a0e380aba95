"""The slow round of checks that warn but do not stop the line, and the telemetry."""

from datetime import timedelta

from firmware_host.calibration import how_to_renew
from firmware_host.clock import Clock
from firmware_host.errors import Code, Problem
from firmware_host.methods.core.procedure import Procedure
from services.config.setup import Setup
from services.health.alarms import Alarms
from services.health.backups import Backups
from services.health.host import WallClock, free_mb, under_voltage
from services.mqtt.announcer import Announcer
from services.records.status import Telemetry
from services.store.store import Store

ROUND_S = 10.0
RETENTION_ROUND_S = 600.0


def _problem(findings: list[str], remedy: str) -> Problem | None:
    cause = "; ".join(findings)
    return Problem(cause[:1].upper() + cause[1:], remedy) if findings else None


class Rounds:
    def __init__(
        self,
        store: Store,
        announcer: Announcer,
        alarms: Alarms,
        wall_clock: WallClock,
        clock: Clock,
    ) -> None:
        self._store, self._announcer, self._alarms = store, announcer, alarms
        self._wall_clock, self._clock = wall_clock, clock
        self._telemetry: Telemetry | None = None
        self._backups = Backups(clock)
        self._due_s = self._retention_due_s = -1.0

    def run_if_due(self, setup: Setup, procedure: Procedure) -> None:
        now_s = self._clock.monotonic_s()
        if now_s < self._due_s:
            return
        self._due_s = now_s + ROUND_S
        self._check_bench(procedure)
        self._check_host(setup)
        outbox = None
        try:
            outbox = self._store.outbox.depth()
        finally:
            self._send_telemetry(setup, procedure, outbox)
        days = setup.config.station.keep_traces_days
        if days and now_s >= self._retention_due_s:
            self._retention_due_s = now_s + RETENTION_ROUND_S
            before = f"{self._clock.now() - timedelta(days=days):%Y-%m-%dT%H:%M:%S}"
            self._store.records.drop_traces(before, keep_unsent=bool(setup.config.mqtt))

    def status(self) -> Telemetry | None:
        return self._telemetry

    def _send_telemetry(self, setup: Setup, procedure: Procedure, outbox: int | None) -> None:
        reading = procedure.empty.reading if procedure.empty else None
        empty = reading.resonance if reading else None
        self._telemetry = Telemetry(
            **procedure.apparatus.rig.conditions.readings(),
            f_empty_hz=empty.f_hz if empty else None,
            q_empty_loaded=empty.q_loaded if empty else None,
            empty_insertion_loss_db=empty.insertion_loss_db if empty else None,
            outbox=outbox,
            disk_free_mb=round(free_mb(setup.state_dir)),
            under_voltage=Code.UNDER_VOLTAGE in self._alarms.active,
            clock_synced=self._wall_clock.is_synced(),
        )
        self._announcer.offer("telemetry", self._telemetry.wire())

    def _check_bench(self, procedure: Procedure) -> None:
        apparatus, conditions = procedure.apparatus, procedure.apparatus.rig.conditions
        overdue = apparatus.calibration.overdue(self._clock.now())
        for code, findings, remedy in (
            (
                Code.CONDITIONS,
                apparatus.standard.room_findings(conditions),
                "Bring the room back into range",
            ),
            (
                Code.SENSOR,
                [f"the {name} does not answer" for name in conditions.lost_sensors],
                "Check its wiring and cut its power once; meanwhile the budget is wider",
            ),
            (
                Code.FIXTURE,
                procedure.empty.findings() if procedure.empty else [],
                "Clean the cavity and adjust its coupling, then run `cavityqc calibrate empty`",
            ),
            (
                Code.CALIBRATION_DUE,
                [f"calibration is overdue: {', '.join(overdue)}"] if overdue else [],
                how_to_renew(overdue),
            ),
        ):
            self._alarms.set(code, _problem(findings, remedy))

    def _check_host(self, setup: Setup) -> None:
        alarms = self._alarms
        for code, link in self._announcer.links.items():
            alarms.set(code, link.problem)
        changed = ["the config or a recipe has changed on disk, and the old one is still in use"]
        remedy = "Run `cavityqc config reload`"
        alarms.set(Code.CONFIG_CHANGED, _problem(changed * setup.has_changed_on_disk(), remedy))
        broken = [error.cause for error in setup.broken_recipes.values()]
        remedy = "Correct or remove that recipe, then run `cavityqc config reload`"
        alarms.set(Code.RECIPE, Problem("; ".join(broken), remedy) if broken else None)
        self._backups.look(setup)
        alarms.set(Code.BACKUP, self._backups.problem)
        is_low = bool(under_voltage(setup.config.ambient.sysfs))
        low = ["the Pi's supply voltage is too low"] * is_low
        alarms.set(Code.UNDER_VOLTAGE, _problem(low, "Use a stronger supply or a shorter cable"))
        if jump_s := self._wall_clock.take_jump_s():
            remedy = "Order results by `seq`, check `timedatectl`, and `cavityqc acknowledge clock`"
            alarms.set(Code.CLOCK, Problem(f"The clock jumped by {jump_s:+.0f} s", remedy))
