"""The virtual E₀₁₀ cavity, with its holes and its other modes."""

import math
from collections.abc import Callable
from functools import lru_cache

from firmware_host.simulator.mode_matching import Field, Fixture
from firmware_host.simulator.path import Pole, external_q, skin_depth_mm
from firmware_host.simulator.rods import VirtualRod
from firmware_host.simulator.room import Room

RADIUS_MM, LENGTH_MM, HOLE_RADIUS_MM = 11.0, 9.0, 0.85
EMPTY_LOSS_DB, LEAKAGE_DB = 13.0, 65.0
SOLVED_AIR = 1.00066
# Modes of the feeds: frequency, unloaded Q, insertion loss. Each is taller than the wanted one.
OTHER_MODES = ((8.45e9, 5000, 10.0), (9.36e9, 3500, 8.0), (10.51e9, 6000, 9.0))
OTHER_MODES_PULL = 3e-4


def permeability(rod: VirtualRod, f_hz: float, bias_a_per_cm: float) -> float:
    """From Polder's tensor when saturated, and Schlömann's average when not."""
    if rod.mu_perp:
        return rod.mu_perp
    m = 3.519e6 * rod.magnetisation_a_per_cm / f_hz
    h = 3.519e6 * bias_a_per_cm / f_hz - 0.017 * m
    if h <= 0:
        return (1 + 2 * math.sqrt(max(1 - m * m, 0))) / 3
    mu, kappa = 1 + h * m / (h * h - 1), m / (h * h - 1)
    return mu - kappa**2 / mu


@lru_cache(maxsize=8)
def _field(rod: VirtualRod, bias_a_per_cm: int) -> tuple[Field, float] | None:
    radius_mm = rod.size_mm / (math.sqrt(math.pi) if rod.square else 2)
    fixture = Fixture(RADIUS_MM, LENGTH_MM, HOLE_RADIUS_MM, radius_mm, rod.length_mm, SOLVED_AIR)
    f_hz = 10.43e9 - 0.0975e9 * (rod.eps_real - 1)
    while True:
        mu = permeability(rod, f_hz, bias_a_per_cm)
        if not 0.2 < mu < 3:
            # Near ferromagnetic resonance the rod swallows the mode.
            return None
        field = fixture.solve(rod.eps_real, mu)
        f_hz = field.f_hz
        if abs(permeability(rod, f_hz, bias_a_per_cm) - mu) < 1e-3:
            return field, mu


def _wall_loss(field: Field) -> float:
    return field.wall_factor_per_mm * skin_depth_mm(field.f_hz)


class FerriteCavity:
    leakage_db = LEAKAGE_DB

    def __init__(self, room: Room, bias_a_per_cm: Callable[[], float]) -> None:
        self._room, self._bias_a_per_cm = room, bias_a_per_cm
        self._empty = Fixture(RADIUS_MM, LENGTH_MM, HOLE_RADIUS_MM, 0.8, 18.0, SOLVED_AIR).solve(
            SOLVED_AIR, 1.0
        )
        self._empty_q_external = external_q(1 / _wall_loss(self._empty), EMPTY_LOSS_DB)
        self.sample: VirtualRod | None = None
        self.depth = 1.0
        """The share of the cavity's length that the rod has entered."""

    def poles(self) -> list[Pole]:
        rod, depth = self.sample, self.depth if self.sample else 0.0
        scale = math.sqrt(SOLVED_AIR / self._room.air) / self._room.expansion
        poles = [
            Pole(f_hz * scale * (1 - OTHER_MODES_PULL * depth), q, external_q(q, loss_db), 1j)
            for f_hz, q, loss_db in OTHER_MODES
        ]
        empty = (self._empty.f_hz, _wall_loss(self._empty), 1.0)
        loaded = empty
        if rod:
            solved = _field(rod, round(self._bias_a_per_cm()))
            if solved is None:
                return poles
            field, mu = solved
            loss = field.electric_share * rod.tan_delta + field.magnetic_share * rod.mu_imag / mu
            coupling = field.side_wall_intensity / self._empty.side_wall_intensity
            loaded = (field.f_hz, _wall_loss(field) + loss, coupling * rod.coupling_scatter)
        # A rod part of the way in is not solved: it is taken as a blend of the two states.
        f_hz, loss, coupling = (a + depth * (b - a) for a, b in zip(empty, loaded, strict=True))
        return [*poles, Pole(f_hz * scale, 1 / loss, self._empty_q_external / coupling)]
