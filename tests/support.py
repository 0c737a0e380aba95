import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.fixtures.catalogue import FIXTURES
from firmware_host.simulator.fixtures.rods import VirtualRod
from firmware_host.simulator.line.robot import Robot
from services.cli.options import Address
from services.cli.virtual.scenario import commission, write_config
from services.daemon import Daemon
from services.store.records import Selection

ROOT = Path(__file__).parent.parent
CAVITYQC = str(Path(sys.executable).with_name("cavityqc"))
GOOD_ROD = VirtualRod(eps_real=15.0, tan_delta=1.5e-4)


def vectors(*methods):
    lines = [line for path in (ROOT / "tests/data").glob("*.jsonl") for line in path.open()]
    cases = sorted(map(json.loads, lines), key=lambda case: case["name"])
    return [case for case in cases if not methods or case["input"]["method"] in methods]


def shared_trace(name):
    path = ROOT.parent / "shared/traces" / name
    if not path.exists():
        pytest.skip("the measured traces are other people's files, and are not in this project")
    return path


def wait_for(condition, patience_s=60):
    deadline_s = time.monotonic() + patience_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return outcome


def cavityqc(*arguments, status=0, **options):
    command = [CAVITYQC, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def json_lines(*arguments, **options):
    return list(map(json.loads, cavityqc(*arguments, "--json", **options).stdout.splitlines()))


@contextmanager
def background(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True} | options
    with subprocess.Popen([CAVITYQC, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


class VirtualStation:
    """Keyword arguments change a section of the config; None removes it, or a key in it."""

    def __init__(
        self,
        folder,
        analyzer_model="pna",
        calibrated=True,
        broker=None,
        method="ferrite-1",
        **sections,
    ):
        self.folder, self.clock = folder, FastClock()
        self.bench = Bench(self.clock, folder, 1, analyzer_model, method)
        self.method = method
        self.results = []
        self._calibrated, self._broker = calibrated, broker
        self._sections = {"reference": None, "barcode": None} | sections
        self._wires, self._running = ExitStack(), ExitStack()

    def __enter__(self):
        try:
            return self._assemble()
        except BaseException:
            self.__exit__()
            raise

    def _assemble(self):
        config = self._wires.enter_context(self.bench.on_usb())
        config["station"] = {
            "name": "test",
            "state_dir": "state",
            "recipe": FIXTURES[self.method][1][0],
            "lot": "L1",
        }
        for name, changes in self._sections.items():
            merged = config.pop(name, {}) | (changes or {})
            if changes is not None:
                config[name] = {key: value for key, value in merged.items() if value is not None}
        address = self._broker and Address("127.0.0.1", self._broker.port)
        self.setup = write_config(self.folder, self.method, config, config.pop("station"), address)
        self.state_dir = self.setup.state_dir
        self.state_dir.mkdir(exist_ok=True)
        self.start()
        if self._calibrated:
            commission(self.bench, self.equipment)
        return self

    def __exit__(self, *_):
        with self._wires:
            self.stop()

    def start(self):
        self.daemon = Daemon(self.setup, self.clock)
        self.station, self.store = self.daemon.station, self.daemon.station.store
        self.equipment = self.station.equipment
        self.station.filing.listeners.append(lambda result: self.results.append(result.wire()))
        self._running.enter_context(self.daemon.running())

    def stop(self):
        self._running.close()

    def run_until(self, condition, limit_s=200):
        deadline_s = self.clock.monotonic_s() + limit_s

        def finished():
            self.bench.scheduler.advance()
            assert self.clock.monotonic_s() < deadline_s, (self.state, self.alarms)
            return bool(condition())

        self.daemon.run_until(finished)

    def run_for(self, duration_s):
        end_s = self.clock.monotonic_s() + duration_s
        self.run_until(lambda: self.clock.monotonic_s() >= end_s, duration_s + 60)

    def until_state(self, state):
        self.run_until(lambda: self.state == state)

    def feed(self, *rods):
        """Have the robot put these through, and return their results."""
        self.robot, before = Robot(self.bench, iter(rods)), len(self.results)
        self.run_until(lambda: len(self.robot.answers) == len(rods) and not self.bench.part_present)
        return self.results[before:]

    def command(self, name, /, **arguments):
        answer = self.daemon.commands.submit(name, arguments)
        self.run_until(answer.done)
        return answer.result()

    @property
    def alarms(self):
        return {alarm.code: alarm.wire() for alarm in self.station.alarms.status()}

    @property
    def state(self):
        return self.station.handshake.state.word

    @property
    def apparatus(self):
        return self.equipment.procedure.apparatus

    def record(self, seq):
        """As `show --json` gives it."""
        return self.store.records.record(seq).wire()

    def stored_results(self):
        return [result.wire() for result in self.store.records.results(Selection())]

    @property
    def lines(self):
        return {line for line, high in self.equipment.rig.lines.levels() if high}
