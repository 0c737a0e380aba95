"""The daemon's memory, threads and file handles over a long run with faults."""

import time
from itertools import cycle, islice

from firmware_host.simulator.line.faults import Faults
from firmware_host.simulator.line.robot import Robot
from tests.benchmarks.two_processes import served_station, usage
from tests.broker import Mosquitto

RODS, REPORTS = 20_000, 10


def run(folder, scale):
    rods, robots, faults = round(RODS * scale), [], []

    def start_line(bench):
        # A few rods in turn, which the bench solves once. The daemon sees fresh noise each time.
        robots.append(
            Robot(bench, cycle(list(islice(bench.cavity.samples("garnet", bench.sample_rng), 6))))
        )
        bench.scheduler.start(Faults(bench, robots[0]).at_random(faults.append))

    with (
        Mosquitto(folder) as broker,
        served_station(folder, broker, True, start_line) as (_, _, daemon),
    ):
        for count in [100, *(rods * step // REPORTS for step in range(1, REPORTS + 1))]:
            while len(robots[0].answers) < count:
                assert daemon.poll() is None, "the daemon died"
                time.sleep(0.5)
            now = usage(daemon.pid)
            print(
                f"{len(robots[0].answers):>6} rods, {len(faults):>5} faults: "
                f"{now['rss_mb']:.1f} MB, "
                f"{now['threads']} threads, {now['handles']} handles"
            )
        print(f"{robots[0].answers.count({'invalid'})} were INVALID")
