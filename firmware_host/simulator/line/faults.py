"""Things that go wrong on a line for a moment, and come right by themselves."""

from collections.abc import Callable, Iterator

from firmware_host.simulator import room
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.instruments import supply
from firmware_host.simulator.instruments.scpi import Glitch
from firmware_host.simulator.line.robot import Robot
from firmware_host.simulator.line.scripts import Script

SAMPLES_BETWEEN_FAULTS = (5, 10)


class Faults:
    def __init__(self, bench: Bench, robot: Robot) -> None:
        self._bench, self._robot, self._rng = bench, robot, bench.fault_rng
        self.kinds: dict[str, Callable[[], Script]] = {
            "analyzer unplugged": self._unplug,
            "timeout": lambda: self._glitch("silence"),
            "late reply": lambda: self._glitch("late reply"),
            "cut-short block": lambda: self._glitch("short block"),
            "front-panel preset": self._preset,
            "loose cable": self._loosen_cable,
            "empty nest": lambda: self._misload(None),
            "gauge garbage": self._garble_gauge,
            "gauge in inches": self._switch_gauge_to_inches,
            "lost sensor": self._lose_sensor,
            "temperature step": self._step_temperature,
        }
        if "seated" in bench.pins:
            self.kinds |= {
                "rod half in": lambda: self._misload(self._rng.uniform(0.3, 0.98)),
                "rod pulled out": self._pull_out,
                "weak magnet": self._weaken_magnet,
            }
        if bench.cavity.axis:
            self.kinds |= {
                "lost steps": lambda: self._upset_axis("steps_to_lose", 100),
                "stall": lambda: self._upset_axis("is_stalled", True),
                "stuck switch": lambda: self._upset_axis("home_is_stuck", True),
                "noisy switch": lambda: self._upset_axis("noisy_limit_readings", 2),
                "emergency stop": self._press_stop,
            }

    def at_random(self, announce: Callable[[str], None]) -> Script:
        """Deal the kinds from a shuffled deck, so that a long run meets them all."""
        while True:
            for kind in self._rng.permutation(list(self.kinds)):
                yield self._robot.after_samples(int(self._rng.integers(*SAMPLES_BETWEEN_FAULTS)))
                announce(str(kind))
                yield from self.kinds[str(kind)]()

    def _mid_measurement(self) -> Script:
        yield lambda: self._bench.line("busy")
        yield self._rng.uniform(0, 0.12)

    def _repair_time(self) -> Iterator[float]:
        yield self._rng.uniform(4, 10)

    def _unplug(self) -> Script:
        yield from self._mid_measurement()
        self._bench.analyzer.plugged = False
        yield from self._repair_time()
        self._bench.analyzer.preset()
        self._bench.analyzer.plugged = True

    def _glitch(self, glitch: Glitch) -> Script:
        yield from self._mid_measurement()
        self._bench.analyzer.glitch = glitch

    def _preset(self) -> Script:
        yield from self._mid_measurement()
        self._bench.analyzer.preset()

    def _loosen_cable(self) -> Script:
        # After the station's last look at the empty cavity, where it is hardest to notice.
        yield lambda: self._bench.line("ready")
        yield self._rng.uniform(0, 0.6)
        self._bench.path.loose_cable_db = self._rng.uniform(1.5, 12)
        yield from self._repair_time()
        self._bench.path.loose_cable_db = 0.0

    def _misload(self, depth: float | None) -> Script:
        self._robot.next_depth = depth
        yield self._robot.after_samples(1)

    def _pull_out(self) -> Script:
        yield from self._mid_measurement()
        self._bench.insert(None)

    def _weaken_magnet(self) -> Script:
        yield from self._mid_measurement()
        self._bench.supply.available_v = self._rng.uniform(12, 28)
        yield from self._repair_time()
        self._bench.supply.available_v = supply.MAX_VOLTAGE_V

    def _upset_axis(self, trouble: str, amount: int) -> Script:
        yield from self._mid_measurement()
        setattr(self._bench.cavity.axis, trouble, amount)
        yield from self._repair_time()
        setattr(self._bench.cavity.axis, trouble, 0)

    def _press_stop(self) -> Script:
        bench = self._bench
        yield from self._mid_measurement()
        bench.emergency_stop = True
        yield from self._repair_time()
        bench.emergency_stop = False
        yield 1.0
        if bench.line("fault"):
            bench.confirmed = True
            yield lambda: not bench.line("fault")
            bench.confirmed = False

    def _garble_gauge(self) -> Script:
        yield lambda: self._bench.line("ready")
        self._bench.gauge.garbled_replies = int(self._rng.integers(1, 20))

    def _switch_gauge_to_inches(self) -> Script:
        yield lambda: self._bench.line("ready")
        self._bench.gauge.in_inches = True
        yield from self._repair_time()
        self._bench.gauge.in_inches = False

    def _lose_sensor(self) -> Script:
        self._bench.room.lost_sensor = str(self._rng.choice([room.BME280, room.DS18B20]))
        yield 15.0
        self._bench.room.lost_sensor = None

    def _step_temperature(self) -> Script:
        yield from self._mid_measurement()
        side = -1 if self._bench.room.step_k > 0 else 1
        self._bench.room.step_k = side * self._rng.uniform(2, 6)
