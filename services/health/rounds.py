"""The slow round of checks that warn but do not stop the line, and the telemetry."""

from dataclasses import asdict
from datetime import timedelta
from typing import Any

from firmware_host.clock import Clock
from firmware_host.errors import Fault, Problem
from firmware_host.methods.core.procedure import Procedure
from services.config.setup import Setup
from services.health.alarms import Alarms
from services.health.host import Host, free_mb, under_voltage
from services.station.ledger import Ledger
from services.store.records import Json

ROUND_S = 10.0
RETENTION_ROUND_S = 600.0


def require_disk_space(setup: Setup) -> None:
    free, needed = free_mb(setup.state_dir), setup.config.station.min_free_mb
    if free < needed:
        raise Fault(
            "store",
            f"Only {free:.0f} MB are free under {setup.state_dir}, and {needed:g} are kept spare",
            "Free some space; station.keep_traces_days makes the database grow more slowly",
        )


def _problem(findings: list[str], remedy: str) -> Problem | None:
    cause = "; ".join(findings)
    return Problem(cause[:1].upper() + cause[1:], remedy) if findings else None


class Health:
    def __init__(self, ledger: Ledger, alarms: Alarms, clock: Clock) -> None:
        self._ledger, self._alarms, self._clock = ledger, alarms, clock
        self.host = Host(clock)
        self.telemetry: Json = {}
        self._due_s = self._retention_due_s = -1.0

    def run_if_due(self, setup: Setup, procedure: Procedure[Any, Any]) -> None:
        now_s = self._clock.monotonic_s()
        if now_s < self._due_s:
            return
        self._due_s = now_s + ROUND_S
        self._check_bench(procedure)
        self._check_host(setup)
        empty = procedure.empty and procedure.empty.resonance
        conditions = asdict(procedure.rig.conditions)
        del conditions["lost_sensors"]
        self.telemetry = conditions | {
            "f_empty_hz": empty and empty.f_hz,
            "q_empty_loaded": empty and empty.q_loaded,
            "empty_insertion_loss_db": empty and empty.insertion_loss_db,
            "outbox": None,
            "disk_free_mb": round(free_mb(setup.state_dir)),
            "under_voltage": "under-voltage" in self._alarms.active,
            "clock_synced": self.host.clock_synced(),
        }
        try:
            self.telemetry["outbox"] = self._ledger.outbox.depth()
        finally:
            self._ledger.offer("telemetry", self.telemetry)
        days = setup.config.station.keep_traces_days
        if days and now_s >= self._retention_due_s:
            self._retention_due_s = now_s + RETENTION_ROUND_S
            before = f"{self._clock.now() - timedelta(days=days):%Y-%m-%dT%H:%M:%S}"
            self._ledger.records.drop_traces(before, keep_unsent=bool(setup.config.mqtt))

    def _check_bench(self, procedure: Procedure[Any, Any]) -> None:
        empty = procedure.empty
        overdue = procedure.calibration.overdue(self._clock.now())
        for code, findings, remedy in (
            ("conditions", procedure.condition_findings(), "Bring the room back into range"),
            (
                "sensor",
                [f"the {name} does not answer" for name in procedure.rig.conditions.lost_sensors],
                "Check its wiring and cut its power once; meanwhile the budget is wider",
            ),
            (
                "fixture",
                procedure.fixture_findings(empty.resonance) if empty else [],
                "Clean the cavity and adjust its coupling, then run `cavityqc calibrate empty`",
            ),
            (
                "calibration-due",
                [f"calibration is overdue: {', '.join(overdue)}"] if overdue else [],
                "Run `cavityqc calibrate`",
            ),
        ):
            self._alarms.set(code, _problem(findings, remedy))

    def _check_host(self, setup: Setup) -> None:
        alarms = self._alarms
        for code, link in self._ledger.links.items():
            alarms.set(code, link.problem)
        changed = ["the config or a recipe has changed on disk, and the old one is still in use"]
        remedy = "Run `cavityqc config reload`"
        alarms.set("config-changed", _problem(changed * setup.has_changed_on_disk(), remedy))
        low = ["the Pi's supply voltage is too low"] * bool(
            under_voltage(setup.config.ambient.sysfs)
        )
        alarms.set("under-voltage", _problem(low, "Use a stronger supply or a shorter cable"))
        if jump_s := self.host.take_clock_jump_s():
            remedy = "Order results by `seq`, check `timedatectl`, and `cavityqc acknowledge clock`"
            alarms.set("clock", Problem(f"The clock jumped by {jump_s:+.0f} s", remedy))
