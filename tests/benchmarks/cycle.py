"""A ferrite-1 rod from seen to verdict in real time, and what the daemon costs its host."""

import subprocess
import sys
import time
from functools import partial
from itertools import islice

import numpy as np

from firmware_host.simulator.line.robot import Robot
from services.store.records import Selection
from services.store.store import Store
from tests.benchmarks.marker import marker
from tests.benchmarks.timing import best_s
from tests.benchmarks.two_processes import served_station, usage
from tests.broker import Mosquitto
from tests.support import CAVITYQC, GOOD_ROD, VirtualStation, wait_for

RODS, IDLE_S = 100, 20


def in_real_time(folder, rods):
    robots = []

    def start_line(bench):
        robots.append(Robot(bench, islice(bench.cavity.samples("garnet", bench.sample_rng), rods)))

    with (
        Mosquitto(folder) as broker,
        served_station(folder, broker, False, start_line) as (_, setup, daemon),
    ):
        wait_for(lambda: robots[0].answers)
        first = usage(daemon.pid)
        wait_for(lambda: len(robots[0].answers) == rods, 10 * rods)
        last = usage(daemon.pid)
        # The checks that follow the last rod are not idleness.
        time.sleep(5)
        rested = usage(daemon.pid)
        time.sleep(IDLE_S)
        idle = usage(daemon.pid)
        time_status(setup)
    with Store(setup.state_dir) as store:
        results, database = list(store.records.results(Selection())), store.database
        stored_bytes = database.value("PRAGMA page_count") * database.value("PRAGMA page_size")
    median_s, worst_s = np.percentile([result.duration_s for result in results], [50, 99])
    cpu_s, written = ((last[key] - first[key]) / (rods - 1) for key in ("cpu_s", "written_bytes"))
    print(
        f"{len(results)} rods: median {median_s:.2f} s, 99th percentile {worst_s:.2f} s\n"
        f"A rod: {cpu_s:.3f} s of CPU, {written / 1e3:.0f} kB written, "
        f"{stored_bytes / len(results) / 1e3:.0f} kB kept\n"
        f"Idle: {(idle['cpu_s'] - rested['cpu_s']) / IDLE_S:.1%} of a core, "
        f"{(idle['written_bytes'] - rested['written_bytes']) / IDLE_S:.0f} bytes written a second"
    )


def time_status(setup):
    status_s, bare_s = (
        best_s(partial(subprocess.run, command, check=True, capture_output=True), 10)
        for command in ([CAVITYQC, "status", "--config", setup.path], [sys.executable, "-c", ""])
    )
    print(f"`cavityqc status`: {status_s:.3f} s; a bare Python start: {bare_s:.3f} s")


def on_the_instruments_clock(folder):
    """The fast clock moves only while the daemon waits for an instrument."""
    with VirtualStation(folder) as line:
        share_s = np.median([result["duration_s"] for result in line.feed(*[GOOD_ROD] * 20)])
        print(f"The instruments' own share: {share_s:.2f} s")
        line.bench.insert(GOOD_ROD)
        truth, source = line.results[-1], line.equipment.rig.source
        width_hz, start_s = truth["f_hz"] / truth["q_loaded"], line.clock.monotonic_s()
        band_hz = line.equipment.rig.band_hz
        wide = source.sweep(*band_hz, 1601)
        top_hz = wide.f_hz[np.argmax(np.abs(wide.s21))]
        close = source.sweep(top_hz - 3 * width_hz, top_hz + 3 * width_hz, 201)
        f_hz, q_loaded = marker(close.f_hz, close.s21)
        print(
            f"A full-band sweep, a zoom and a marker: {line.clock.monotonic_s() - start_s:.2f} s; "
            f"Q {q_loaded:.0f} at {f_hz / 1e6:.1f} MHz, where the rod's mode has "
            f"Q {truth['q_loaded']:.0f} at {truth['f_hz'] / 1e6:.1f} MHz"
        )


def on_each_source(folder, rods):
    """A production lot, of which one rod in ten is far off in ε′."""
    for name in ("pna", "znb", "slow", "voltmeter"):
        (folder / name).mkdir()
        with VirtualStation(folder / name, name) as line:
            bench, counts = line.bench, []

            def count(bench=bench, counts=counts):
                while True:
                    yield lambda: bench.line("busy")
                    before = getattr(bench.analyzer, "triggers", 0)
                    yield lambda: not bench.line("busy")
                    counts.append(getattr(bench.analyzer, "triggers", 0) - before)

            bench.scheduler.start(count())
            lot = islice(bench.cavity.samples("garnet", bench.sample_rng), rods)
            times_s = [line.feed(rod)[0]["duration_s"] for rod in lot]
        triggers = f"; {np.mean(counts):.1f} triggers a rod" if any(counts) else ""
        print(
            f"{name}, on the instruments' clock: median {np.median(times_s):.3f} s, mean "
            f"{np.mean(times_s):.3f} s, longest {max(times_s):.2f} s{triggers}"
        )


def run(folder, scale):
    on_each_source(folder, round(RODS * scale))
    on_the_instruments_clock(folder)
    (folder / "real").mkdir()
    in_real_time(folder / "real", round(RODS * scale))
