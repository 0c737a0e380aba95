"""The virtual E₀₁₀ cavity, with its holes and its other modes."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from firmware_host.simulator.fixture import SOLVED_AIR, Fixture, Surroundings
from firmware_host.simulator.mode_matching import Field, HoledCylinder
from firmware_host.simulator.path import Pole, external_q, skin_depth_mm
from firmware_host.simulator.rods import (
    MATERIALS,
    REFERENCE_ID,
    REFERENCE_ROD,
    VirtualRod,
    production_rods,
)
from firmware_host.simulator.supply import COIL_OHM, field_a_per_cm

RADIUS_MM, LENGTH_MM, HOLE_RADIUS_MM = 11.0, 9.0, 0.85
EMPTY_LOSS_DB, LEAKAGE_DB = 13.0, 65.0
# Modes of the feeds: frequency, unloaded Q, insertion loss. Each is taller than the wanted one.
OTHER_MODES = ((8.45e9, 5000, 10.0), (9.36e9, 3500, 8.0), (10.51e9, 6000, 9.0))
OTHER_MODES_PULL = 3e-4
WR90_CUTOFF_HZ = 6.557e9


def polder(rod: VirtualRod, f_hz: float, bias_a_per_cm: float) -> tuple[complex, complex]:
    """μ and κ: Polder's tensor when saturated, and Schlömann's average when not."""
    if rod.mu_perp:
        return rod.mu_perp, 0
    m = 3.519e6 * rod.magnetisation_a_per_cm / f_hz
    h = 3.519e6 * bias_a_per_cm / f_hz - 0.017 * m + 1j * rod.damping
    if h.real <= 0:
        return (1 + 2 * math.sqrt(max(1 - m * m, 0))) / 3, 0
    return 1 + h * m / (h * h - 1), m / (h * h - 1)


def transverse(rod: VirtualRod, f_hz: float, bias_a_per_cm: float) -> complex:
    mu, kappa = polder(rod, f_hz, bias_a_per_cm)
    return mu - kappa**2 / mu - 1j * rod.mu_imag


@lru_cache(maxsize=8)
def _field(rod: VirtualRod, bias_a_per_cm: int) -> tuple[Field, float] | None:
    """The field, and the rod's magnetic loss tangent."""
    shape = HoledCylinder(
        RADIUS_MM, LENGTH_MM, HOLE_RADIUS_MM, rod.radius_mm, rod.length_mm, SOLVED_AIR
    )
    f_hz = 10.43e9 - 0.0975e9 * (rod.eps_real - 1)
    while True:
        mu = transverse(rod, f_hz, bias_a_per_cm)
        if not 0.2 < mu.real < 3:
            # Near ferromagnetic resonance the rod swallows the mode.
            return None
        field = shape.solve(rod.eps_real, mu.real)
        f_hz = field.f_hz
        at_resonance = transverse(rod, f_hz, bias_a_per_cm)
        if abs(at_resonance - mu) < 1e-3:
            return field, -at_resonance.imag / mu.real


def _wall_loss(field: Field) -> float:
    return field.wall_factor_per_mm * skin_depth_mm(field.f_hz)


def _iris_loss(field: Field) -> float:
    """In proportion to 1/Q: H² at the wall times the feed's phase constant."""
    return field.side_wall_intensity * math.sqrt(field.f_hz**2 - WR90_CUTOFF_HZ**2)


class FerriteCavity(Fixture):
    leakage_db = LEAKAGE_DB

    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        self._supply = around.supply
        self.line_pins = {"seated": 27, "reference": 16}
        empty = HoledCylinder(RADIUS_MM, LENGTH_MM, HOLE_RADIUS_MM, 0.8, 18.0, SOLVED_AIR)
        self._empty = empty.solve(SOLVED_AIR, 1.0)
        self._empty_q_external = external_q(1 / _wall_loss(self._empty), EMPTY_LOSS_DB)

    def samples(self, recipe: str, rng: np.random.Generator) -> Iterator[VirtualRod]:
        return production_rods(MATERIALS[recipe], rng)

    def config(self) -> dict[str, Any]:
        return {
            "cavity": {
                "diameter_mm": 2 * RADIUS_MM,
                "length_mm": LENGTH_MM,
                "hole_diameter_mm": 2 * HOLE_RADIUS_MM,
            },
            "magnet": {
                "field_table": [[a, round(field_a_per_cm(a))] for a in range(17)],
                "coil_resistance_ohm": COIL_OHM,
                "max_voltage_v": 45,
                "ramp_a_per_s": 10,
            },
            "reference": {
                "sample_id": REFERENCE_ID,
                "recipe": "garnet",
                "eps_real": REFERENCE_ROD.eps_real,
                "eps_real_u95": 0.05,
                "tan_delta": REFERENCE_ROD.tan_delta,
            },
        }

    def bias_a_per_cm(self) -> int:
        return round(field_a_per_cm(self._supply.current_a()))

    def first_cavitys_rod(self) -> VirtualRod | None:
        rod: VirtualRod | None = self.sample
        return rod

    def poles(self) -> list[Pole]:
        rod, scale = self.first_cavitys_rod(), self.scale
        depth = self.depth if rod else 0.0
        poles = [
            Pole(f_hz * scale * (1 - OTHER_MODES_PULL * depth), q, external_q(q, loss_db), 1j)
            for f_hz, q, loss_db in OTHER_MODES
        ]
        empty = (self._empty.f_hz, _wall_loss(self._empty), 1.0)
        loaded = empty
        if rod:
            solved = _field(rod, self.bias_a_per_cm())
            if solved is None:
                return poles
            field, tan_delta_m = solved
            loss = field.electric_share * rod.tan_delta + field.magnetic_share * tan_delta_m
            coupling = _iris_loss(field) / _iris_loss(self._empty)
            loaded = (field.f_hz, _wall_loss(field) + loss, coupling * rod.coupling_scatter)
        # A rod part of the way in is not solved: it is taken as a blend of the two states.
        f_hz, loss, coupling = (a + depth * (b - a) for a, b in zip(empty, loaded, strict=True))
        return [*poles, Pole(f_hz * scale, 1 / loss, self._empty_q_external / coupling)]
