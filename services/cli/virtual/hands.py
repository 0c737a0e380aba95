"""`simulate --manual`: a person types what their hands would do on the bench."""

import select
import sys
from collections.abc import Callable
from itertools import cycle
from typing import Any

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.rods import REFERENCE_ROD
from services.cli.output import warn
from services.cli.virtual.scenario import Scenario


class Hands:
    def __init__(self, bench: Bench, scenario: Scenario) -> None:
        self._bench, self._is_played = bench, scenario.playlist is not None
        samples = bench.cavity.samples(scenario.recipe, bench.sample_rng)
        self._samples = cycle(samples) if self._is_played else samples
        self._in_hand: Any = next(self._samples)
        self._next = self._in_hand
        self._deeds: dict[str, Callable[[], None]] = {
            "thru": lambda: setattr(bench.path, "thru_connected", True),
            "cavity": lambda: setattr(bench.path, "thru_connected", False),
            "sample": self._insert_next,
            "attend": lambda: bench.cavity.attend(self._in_hand, bench.fault_rng),
            "remove": lambda: bench.insert(None),
        }
        if "reference" in bench.pins:
            self._deeds["reference"] = self._insert_reference
        warn(f"Type what your hands would do: {', '.join(self._deeds)}.")

    def obey_keyboard(self) -> None:
        if not (self._deeds and select.select([sys.stdin], [], [], 0)[0]):
            return
        # Unbuffered, so that `select` still sees a second line.
        line = sys.stdin.buffer.raw.readline()  # type: ignore[union-attr]
        word = line.decode(errors="replace").strip().lower()
        if not line:
            self._deeds.clear()
        elif word in self._deeds:
            self._deeds[word]()
            warn(f"Done: {word}.")
        else:
            warn(f"Type one of: {', '.join(self._deeds)}.")

    def _insert_reference(self) -> None:
        self._in_hand = REFERENCE_ROD
        self._bench.insert(REFERENCE_ROD)

    def _insert_next(self) -> None:
        self._in_hand, self._next = self._next, next(self._samples)
        self._bench.insert(self._in_hand)
        if self._is_played:
            warn(f"The sample is {self._in_hand.name}.")
