"""What the bench needs from any virtual fixture, and the samples that go into one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from firmware_host.simulator.header import Header
from firmware_host.simulator.path import Pole, external_q, skin_depth_mm
from firmware_host.simulator.room import Room
from firmware_host.simulator.stepper import VirtualAxis
from firmware_host.simulator.supply import VirtualSupply

HZ_PER_WAVENUMBER = 299_792_458e3 / (2 * math.pi)
SOLVED_AIR = 1.00066
WEAK_LOSS_DB, WEAK_LEAKAGE_DB = 32.0, 90.0
# A sample draws the field away from the coupling holes.
LOADED_COUPLING = 0.9
# A real sample's other modes: how far off ε′ is, how much higher tan δ, and how many are missing.
OTHER_EPS_ERROR, OTHER_LOSS_FACTOR, MISSING_SHARE = 0.013, 4.0, 0.15
# No real fixture is its drawing, so that even empty its other modes are off by up to this.
OTHER_SHAPE_ERROR = 2e-4


@dataclass(frozen=True)
class Specimen:
    eps_real: float
    tan_delta: float
    size_mm: float
    """The size that the gauge reads."""
    flaws: int = 0
    """Seeds how its other modes depart from one ε′ and one loss."""


@dataclass(frozen=True)
class Surroundings:
    room: Room
    header: Header
    rng: np.random.Generator
    supply: VirtualSupply


class Fixture(ABC):
    leakage_db = WEAK_LEAKAGE_DB

    def __init__(self, around: Surroundings) -> None:
        self.room = around.room
        self.axis: VirtualAxis | None = None
        self.line_pins = {"attention": 26, "confirm": 11}
        self.sample: Any = None
        self.depth = 1.0
        """The share of the way that the sample has gone in."""

    @abstractmethod
    def poles(self) -> Sequence[Pole]: ...

    @abstractmethod
    def config(self) -> dict[str, Any]:
        """What a technician would enter from the drawings, as sections of a config."""

    @abstractmethod
    def samples(self, recipe: str, rng: np.random.Generator) -> Iterator[Any]: ...

    def attend(self, sample: Any, rng: np.random.Generator) -> None:
        """Do what the station asks for with `attention`."""
        self.sample = sample

    def gauge_mm(self) -> float:
        return float(self.sample.size_mm) if self.sample else 0.0

    @property
    def scale(self) -> float:
        """What the room's air and warmth have done to every frequency."""
        return math.sqrt(SOLVED_AIR / self.room.air) / self.room.expansion


class LabFixture(Fixture):
    nominal: Specimen
    p = 1
    _solved_for: object = "nothing yet"

    def samples(self, recipe: str, rng: np.random.Generator) -> Iterator[Specimen]:
        """In each five, one is off in ε′ or too lossy."""
        eps_real, tan_delta, size_mm = (
            self.nominal.eps_real,
            self.nominal.tan_delta,
            self.nominal.size_mm,
        )
        while True:
            for defect in rng.permutation([rng.choice(["eps", "loss"]), *4 * ["none"]]):
                error = rng.choice([-1, 1]) * rng.uniform(0.02, 0.028) if defect == "eps" else 0
                loss = rng.uniform(2.2, 3) if defect == "loss" else rng.lognormal(0, 0.15)
                eps = eps_real * (1 + (error or float(np.clip(rng.normal(0, 0.004), -0.02, 0.02))))
                yield Specimen(
                    eps,
                    tan_delta * loss,
                    size_mm + rng.uniform(-0.005, 0.005),
                    int(rng.integers(2**31)),
                )

    def attend(self, sample: Specimen, rng: np.random.Generator) -> None:
        """A sample that is turned never seats quite as before."""
        self.sample = replace(sample, eps_real=sample.eps_real * rng.normal(1, 1e-4))

    def pole(
        self, k_squared: float, wall_factor: float, electric_share: float, loss_db: float
    ) -> Pole:
        """`loss_db` is the mode's insertion loss if only the walls damped it."""
        f_hz = math.sqrt(k_squared) * HZ_PER_WAVENUMBER
        wall_loss = wall_factor * skin_depth_mm(f_hz)
        loss = wall_loss + (electric_share * self.sample.tan_delta if self.sample else 0)
        q_external = external_q(1 / wall_loss, loss_db) / (LOADED_COUPLING if self.sample else 1)
        return Pole(f_hz, 1 / loss, q_external)

    def h0_poles(self, m: int, p: int, k_squared: float, walls: float, share: float) -> list[Pole]:
        """The sample's true values are those that the measured mode feels."""
        if self.sample is None or self.is_measured(m, p):
            return [self.pole(k_squared, walls, share, WEAK_LOSS_DB)]
        return self.other_poles((1, 0, m, p), k_squared, walls, share, WEAK_LOSS_DB)

    def is_measured(self, m: int, p: int) -> bool:
        return (m, p) == (1, self.p)

    def other_poles(
        self,
        name: tuple[int, ...],
        k_squared: float,
        wall_factor: float,
        share: float,
        loss_db: float,
        phase: complex = 1,
    ) -> list[Pole]:
        """A mode that is not the measured one, or none if this sample has lost it."""
        shape = np.random.default_rng(name).uniform(-1, 1)
        k_squared *= 1 + 2 * OTHER_SHAPE_ERROR * shape
        if self.sample:
            common = np.random.default_rng(self.sample.flaws).uniform(-1, 1)
            own, lossier, luck = np.random.default_rng([self.sample.flaws, *name]).uniform(size=3)
            if luck < MISSING_SHARE:
                return []
            k_squared *= 1 - share * OTHER_EPS_ERROR * (0.6 * common + 0.4 * (2 * own - 1))
            share *= OTHER_LOSS_FACTOR**lossier
        return [replace(self.pole(k_squared, wall_factor, share, loss_db), phase=phase)]

    def poles(self) -> Sequence[Pole]:
        key = self.sample, self.state()
        if key != self._solved_for:
            self._solved_for, self._solved = key, self.solve()
        scale = self.scale
        return [Pole(p.f_hz * scale, p.q_unloaded, p.q_external, p.phase) for p in self._solved]

    def state(self) -> object:
        """Whatever beside the sample the spectrum depends on."""
        return None

    @abstractmethod
    def solve(self) -> Sequence[Pole]: ...

    def sections(self, **cavity: Any) -> dict[str, Any]:
        return {"cavity": cavity, "analyzer": {"search_if_bandwidth_hz": 10e3}}


def other_loss_db(*indices: int) -> float:
    """How well the holes couple to an unwanted mode: from 5 dB above the wanted one, downwards."""
    return WEAK_LOSS_DB - 5 + sum(i * f for i, f in zip(indices, (7, 5, 3, 2), strict=False)) % 17
