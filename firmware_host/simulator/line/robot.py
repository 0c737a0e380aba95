"""The line's robot: it scans and loads a sample on `ready`, and takes it away on `done`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.rods import REFERENCE_ID, REFERENCE_ROD
from firmware_host.simulator.line.scripts import Script

MOVE_S = 0.15


def numbered_labels(first: int) -> Iterator[str]:
    return (f"R{number:06}" for number in count(first))


class Robot:
    def __init__(
        self, bench: Bench, samples: Iterator[Any], labels: Iterator[str] | None = None
    ) -> None:
        self._bench, self._samples, self._labels = bench, samples, labels or numbered_labels(1)
        self.sample: Any = None
        """The sample that it last meant to load."""
        self.next_depth: float | None = 1.0
        """How far the next sample will go in; None if the gripper drops it."""
        self.next_coupling_db = 0.0
        """How oddly the next rod will couple."""
        self.answers: list[set[str]] = []
        """The verdict lines that stood with each `done` of a production sample."""
        bench.scheduler.start(self._work())
        bench.scheduler.start(self._attend())

    def after_samples(self, count: int) -> Callable[[], bool]:
        """A condition that holds once so many more have been answered."""
        target = len(self.answers) + count
        return lambda: len(self.answers) >= target

    def _attend(self) -> Script:
        bench = self._bench
        while True:
            yield lambda: bench.line("attention")
            if self.sample is None:
                return
            yield MOVE_S
            bench.cavity.attend(self.sample, bench.fault_rng)
            bench.confirmed = True
            yield lambda: not bench.line("attention")
            bench.confirmed = False

    def _work(self) -> Script:
        bench = self._bench
        while True:
            yield lambda: bench.line("ready")
            is_reference = bench.line("reference")
            depth: float | None
            if is_reference:
                self.sample, label, depth = REFERENCE_ROD, REFERENCE_ID, 1.0
            else:
                self.sample = next(self._samples, None)
                if self.sample is None:
                    return
                if self.next_coupling_db:
                    scatter, self.next_coupling_db = 10 ** (self.next_coupling_db / 20), 0.0
                    self.sample = replace(self.sample, coupling_scatter=scatter)
                label = next(self._labels)
                depth, self.next_depth = self.next_depth, 1.0
            bench.scan(label)
            yield MOVE_S
            if depth is not None:
                bench.insert(self.sample, depth / 2)
                yield MOVE_S
                bench.insert(self.sample, depth)
            bench.part_present = True
            yield lambda: bench.line("done")
            if not is_reference:
                verdicts = ("pass", "fail", "marginal", "invalid")
                self.answers.append(set(filter(bench.line, verdicts)))
            yield MOVE_S
            bench.insert(None)
            bench.part_present = False
            yield lambda: not bench.line("done")
