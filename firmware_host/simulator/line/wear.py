"""Faults that creep in and stay. Each ends only when somebody repairs the right thing."""

from collections.abc import Callable, Iterator
from functools import partial

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.ferrite_cavity import FerriteCavity
from firmware_host.simulator.instruments import supply
from firmware_host.simulator.line.robot import Robot
from firmware_host.simulator.line.scripts import Script

SAMPLES_BETWEEN_FAULTS = (12, 30)


class Wear:
    def __init__(self, bench: Bench, robot: Robot) -> None:
        self._bench, self._robot, self._rng = bench, robot, bench.fault_rng
        self._worn_parts: set[str] = set()
        self.kinds: dict[str, Callable[[], Script]] = {
            "creeping cable": self._creep_cable,
            "smudged lot label": self._smudge_label,
        }
        if isinstance(cavity := bench.cavity, FerriteCavity):
            self.kinds |= {
                "worn feeder": self._wear_feeder,
                "dust": lambda: self._settle_dust(cavity),
                "chip": lambda: self._drop_chip(cavity),
                "failed cooling": self._stop_fan,
                "odd rod": self._send_odd_rod,
            }
        if "reference" in bench.pins:
            self.kinds["drifting gauge"] = self._drift_gauge

    def at_random(self, announce: Callable[[str], None]) -> Script:
        while True:
            for kind in self._rng.permutation(list(self.kinds)):
                yield self._robot.after_samples(int(self._rng.integers(*SAMPLES_BETWEEN_FAULTS)))
                announce(str(kind))
                yield from self.kinds[str(kind)]()

    def repair(self, part: str) -> None:
        self._worn_parts.discard(part)
        if part == "cooling":
            self._bench.supply.cooling_k_per_w = supply.COOLED_K_PER_W

    def _each_sample(self, part: str) -> Iterator[Callable[[], bool]]:
        """Waits for one sample after another, until that part is repaired."""
        self._worn_parts.add(part)
        while part in self._worn_parts:
            yield partial(self._is_over, part, self._robot.after_samples(1))

    def _is_over(self, part: str, is_answered: Callable[[], bool]) -> bool:
        return (is_answered() and not self._bench.part_present) or part not in self._worn_parts

    def _creep_cable(self) -> Script:
        step_db = self._rng.uniform(0.02, 0.2)
        for wait in self._each_sample("cables"):
            self._bench.path.loose_cable_db += step_db
            yield wait
        self._bench.path.loose_cable_db = 0.0

    def _wear_feeder(self) -> Script:
        for wait in self._each_sample("feeder"):
            self._robot.next_depth = None
            yield wait
        self._robot.next_depth = 1.0

    def _smudge_label(self) -> Script:
        self._bench.scan("LOT:\x1b")
        yield from self._each_sample("lot label")

    def _settle_dust(self, cavity: FerriteCavity) -> Script:
        """Each rod sweeps it from the axis, and each time more of it settles again."""
        step = self._rng.uniform(0.004, 0.02)
        for count, wait in enumerate(self._each_sample("cavity"), 1):
            cavity.dust_q_loss = min(count * step, 0.5)
            yield wait
        cavity.dust_q_loss = 0.0

    def _drop_chip(self, cavity: FerriteCavity) -> Script:
        yield lambda: self._bench.part_present
        cavity.chip_hz = -self._rng.uniform(3e6, 5e6)
        yield from self._each_sample("cavity")
        cavity.chip_hz = 0.0

    def _stop_fan(self) -> Script:
        """The coil takes minutes to overheat, and other faults do not wait for that."""
        self._bench.supply.cooling_k_per_w = supply.UNCOOLED_K_PER_W
        yield 0.0

    def _send_odd_rod(self) -> Script:
        self._robot.next_coupling_db = self._rng.choice([-1.5, 1.5])
        yield self._robot.after_samples(1)

    def _drift_gauge(self) -> Script:
        step_mm = self._rng.choice([-1, 1]) * self._rng.uniform(1e-4, 4e-4)
        for wait in self._each_sample("gauge"):
            self._bench.gauge.zero_mm += step_mm
            yield wait
        self._bench.gauge.zero_mm = 0.0
