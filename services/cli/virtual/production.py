"""The demo's run: calibrate, feed the samples, and print each result beside its truth."""

import threading
from collections import Counter
from contextlib import suppress
from typing import Any

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.measurands import EPS_REAL, TAN_DELTA, Estimate
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.rods import REFERENCE_ROD
from firmware_host.simulator.line.robot import Robot
from firmware_host.simulator.line.technician import Technician
from firmware_host.simulator.line.wear import Wear
from services.cli.output import result_line, say, warn
from services.cli.virtual.playlist import Player
from services.cli.virtual.scenario import Scenario, announce_fault, commission
from services.config.limits import Limits
from services.daemon import Daemon
from services.quality.verdict import judge
from services.records.result import Result
from services.station.states import State

# By the bench's clock. Every injected fault is mended well within it.
GIVE_UP_S = 600.0


def produce(
    scenario: Scenario,
    bench: Bench,
    daemon: Daemon,
    count: int,
    stop: threading.Event,
    as_json: bool,
) -> None:
    station, clock, playlist = daemon.station, bench.clock, scenario.playlist
    station.recall()
    station.job.set_recipe(scenario.recipe)
    station.job.set_paused(False)
    commission(bench, station.equipment)
    player = playlist and Player(playlist, bench, station.job.set_recipe)
    robot = (
        None if player else scenario.start_line(bench, station.store.records.last_seq() + 1, count)
    )
    technician = robot and _technician(scenario, bench, robot, daemon)
    count = min(count, len(playlist.recorded.samples)) if playlist else count
    verdicts: Counter[str] = Counter()
    progress_s = clock.monotonic_s()

    def report(result: Result) -> None:
        nonlocal progress_s
        truth = robot and _truth(robot.sample, station.equipment.recipe.file.limits)
        say(as_json, {"result": result.wire(), "truth": truth}, result_line(result.wire()))
        verdicts[result.verdict] += 1
        progress_s = clock.monotonic_s()

    def has_to_stop() -> bool:
        nonlocal progress_s
        # Over Modbus, an idle station touches no wire of the bench.
        bench.scheduler.advance()
        if station.job.paused:
            progress_s = clock.monotonic_s()
        if clock.monotonic_s() - progress_s > GIVE_UP_S:
            alarms = ", ".join(station.alarms.active)
            raise Fault(Code.DAEMON, f"The station holds: {alarms}", "See the alarms above")
        if player:
            player.advance()
        if technician:
            technician.attend({a.code: a.remedy for a in station.alarms.status() if a.holds})
        return stop.is_set()

    station.filing.listeners.append(report)
    daemon.run_until(lambda: has_to_stop() or verdicts.total() >= count)
    if scenario.faults and robot:
        # A shift ends with the checks that could still put its last results in doubt.
        daemon.run_until(lambda: has_to_stop() or station.handshake.state is State.READY)
        if station.equipment.setup.config.reference and not stop.is_set():
            _check_reference(bench, daemon)
    counts = ", ".join(f"{number} {verdict}" for verdict, number in verdicts.most_common())
    warn(f"Stored {verdicts.total()} results: {counts or 'none'}.")


def _technician(scenario: Scenario, bench: Bench, robot: Robot, daemon: Daemon) -> Technician:
    """Even with no faults: an earlier run in the same folder may have left a hold."""

    def acknowledge(alarm: str) -> None:
        with suppress(BadInput):
            daemon.commands.run("acknowledge", {"alarm": alarm})

    wear = Wear(bench, robot)
    if scenario.faults:
        bench.scheduler.start(wear.at_random(announce_fault))
    return Technician(bench, wear, daemon.station.job.lot or "DEMO", acknowledge, warn)


def _check_reference(bench: Bench, daemon: Daemon) -> None:
    daemon.commands.run("pause", {})
    bench.insert(REFERENCE_ROD)
    try:
        finding = daemon.commands.run("measure", {"reference": True})["finding"]
    except Fault as fault:
        finding = fault.cause
    warn(f"The closing reference check: {finding}")
    bench.insert(None)
    daemon.commands.run("resume", {})


def _truth(sample: Any, limits: Limits) -> dict[str, Any]:
    exact = {EPS_REAL: Estimate(sample.eps_real, 0), TAN_DELTA: Estimate(sample.tan_delta, 0)}
    in_spec = judge(exact, limits)[0] == "PASS"
    return {"eps_real": sample.eps_real, "tan_delta": sample.tan_delta, "in_spec": in_spec}
