"""A fixture that answers from the recorded traces of a real one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_host.simulator.fixture import Fixture, Surroundings
from firmware_host.simulator.path import Pole, SignalPath

# A recording that shows no noise at all is played with this much.
LEAST_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    sweeps: Sequence[tuple[NDArray[np.float64], NDArray[Any]]]
    """Rising frequencies and S21. Where two overlap, the later one counts."""

    def noise(self) -> float:
        """RMS, where the recording is quietest."""
        wobbles = (np.median(np.abs(np.diff(s21, 2))) / 2.04 for _, s21 in self.sweeps)
        return max(float(min(wobbles, default=0.0)), LEAST_NOISE)


@dataclass(frozen=True)
class RecordedBench:
    empty: Recording
    thru: Recording | None
    samples: Sequence[Recording]


class PlayedFixture(Fixture):
    """It has the lines and the magnet of the fixture that it stands in for, and no moving part."""

    def __init__(self, around: Surroundings, like: Fixture, recorded: RecordedBench) -> None:
        super().__init__(around)
        self.recorded = recorded
        self.line_pins = {
            line: pin for line, pin in like.line_pins.items() if line not in ("reference", "estop")
        }
        self._sections = {name: keys for name, keys in like.config().items() if name != "reference"}

    def poles(self) -> Sequence[Pole]:
        return []

    def config(self) -> dict[str, Any]:
        return self._sections

    def samples(self, recipe: str, rng: np.random.Generator) -> Iterator[Recording]:
        return iter(self.recorded.samples)


class PlayedPath(SignalPath):
    """A recording holds its own cables and noise. Between its sweeps there is noise alone."""

    holds_its_own_noise = True

    def __init__(self, fixture: PlayedFixture, rng: np.random.Generator) -> None:
        super().__init__(fixture.poles, fixture.leakage_db)
        self._fixture, self._rng = fixture, rng
        recorded = fixture.recorded
        self._noise = {each: each.noise() for each in (recorded.empty, *recorded.samples)}

    def s21(self, f_hz: NDArray[np.float64]) -> NDArray[Any]:
        recorded = self._fixture.recorded
        if self.thru_connected:
            recording, s21 = recorded.thru, np.ones(len(f_hz), complex)
        else:
            recording = self._fixture.sample or recorded.empty
            s21 = self._rng.normal(0, self._noise[recording] / 2**0.5, 2 * len(f_hz)).view(complex)
        for recorded_hz, values in recording.sweeps if recording else ():
            inside = (f_hz >= recorded_hz[0]) & (f_hz <= recorded_hz[-1])
            s21[inside] = np.interp(f_hz[inside], recorded_hz, values)
        return s21
