"""Virtual fixtures solved along the radius: a rod on the axis, or a puck between plates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import jv

from firmware_host.simulator.cylinders import TWIN_LOSS_DB, TWIN_SHIFT, families
from firmware_host.simulator.fixture import (
    SOLVED_AIR,
    WEAK_LOSS_DB,
    LabFixture,
    Specimen,
    other_loss_db,
)
from firmware_host.simulator.galerkin import Line, lowest_modes
from firmware_host.simulator.path import Pole


def h0_modes(
    edges: list[float], eps: float, h: float, count: int
) -> Iterator[tuple[float, float, float, float]]:
    """k², the first element's electric share, ∫E²ρ and R·E′(R)², for unit energy."""
    line, ones = Line(edges, radial=True), np.ones(len(edges) - 1)
    inside = np.arange(len(ones)) == 0
    plain = line.mass(ones)
    stiffness = line.stiffness(ones) + line.mass(ones, power=-2) + h**2 * plain
    mass = line.mass(np.where(inside, eps, SOLVED_AIR))
    for k_squared, field in zip(*lowest_modes(stiffness, mass, slice(1, -1), count), strict=True):
        at_wall = edges[-1] * (line.slope_at(len(ones) - 1, 1) @ field) ** 2
        yield k_squared, field @ line.mass(inside * eps) @ field, field @ plain @ field, at_wall


class RodCylinder(LabFixture):
    """§12. The H₀ modes are solved; the rod's pull on the hybrid ones is a first-order estimate."""

    radius_mm, length_mm, band_ghz = 22.5, 80.0, (7.5, 12.0)
    nominal, p = Specimen(3.8, 3e-4, 9.0), 3

    def solve(self) -> Sequence[Pole]:
        radius_mm, rod_mm = self.radius_mm, self.gauge_mm() / 2 or 4.0
        eps = self.sample.eps_real if self.sample else SOLVED_AIR
        poles = []
        for p in range(7):
            h = p * math.pi / self.length_mm
            h0 = h0_modes([0, rod_mm, 12, radius_mm], eps, h, 2) if p else ()
            for m, (k_squared, share, plain, side) in enumerate(h0, 1):
                walls = (side + 4 * h**2 * plain / self.length_mm) / (2 * k_squared)
                poles += self.h0_poles(m, p, k_squared, walls, share)
            for is_h, n, m, cutoff in families(radius_mm, 1e9 * self.band_ghz[1]):
                if is_h and (n == 0 or p == 0):
                    continue
                filling = (
                    rod_mm / radius_mm * jv(abs(n - 1) * (n > 0), cutoff * rod_mm / 1.5)
                ) ** 2
                pull = min(4 * filling * (eps - SOLVED_AIR) / (eps + 1), 0.2)
                is_twin = (is_h, n, m) == (False, 1, 1)
                loss_db = TWIN_LOSS_DB if is_twin else other_loss_db(n, m, p, is_h)
                k_squared = (cutoff**2 + h**2) / SOLVED_AIR * (1 - pull + 2 * TWIN_SHIFT * is_twin)
                walls = 1 / radius_mm + 2 / self.length_mm
                poles += self.other_poles((is_h, n, m, p), k_squared, walls, pull, loss_db, 1j)
        return [pole for pole in poles if pole.f_hz < 1.05e9 * self.band_ghz[1]]

    def config(self) -> dict[str, Any]:
        sizes = {"diameter_mm": 2 * self.radius_mm, "length_mm": self.length_mm, "p": self.p}
        return self.sections(**sizes, band_ghz=self.band_ghz)


class PlatePair(LabFixture):
    """§10. The H₀ modes are solved; the hybrid ones are put where they usually lie."""

    radius_mm, band_ghz = 5.0, (4.5, 13.0)
    nominal = Specimen(37.0, 1.5e-4, 5.0)
    # The radial wave number times the radius of HE₁₁, HE₂₁, E₀₁ and HE₁₂.
    OTHER_MODES = (2.25, 3.55, 3.75, 4.25)

    def solve(self) -> Sequence[Pole]:
        if self.sample is None:
            return []
        eps, height_mm, radius_mm = self.sample.eps_real, self.sample.size_mm, self.radius_mm
        poles = []
        for p in range(1, 8):
            h = p * math.pi / height_mm
            edges = [0, radius_mm, *(radius_mm + np.array([1.5, 6, 20]) / h)]
            for m, (k_squared, share, plain, _) in enumerate(h0_modes(edges, eps, h, 3), 1):
                if k_squared * SOLVED_AIR < 0.9 * h**2:
                    walls = 2 / height_mm * h**2 / k_squared * plain
                    poles += self.h0_poles(m, p, k_squared, walls, share)
            for index, u in enumerate(self.OTHER_MODES):
                k_squared = ((u / radius_mm) ** 2 + h**2) / eps
                if k_squared < 0.9 * h**2:
                    traits = 2 / height_mm, 0.95, other_loss_db(index, p), 1j
                    poles += self.other_poles((index, p), k_squared, *traits)
        return poles

    def is_measured(self, m: int, p: int) -> bool:
        """Annex Д measures a sample that is p times as tall on H₀₁ₚ."""
        return (m, p) == (1, round(self.gauge_mm() / self.nominal.size_mm))

    def config(self) -> dict[str, Any]:
        walls = {"plate_diameter_mm": 60.0, "conductivity_s_per_m": 4.5e7}
        return self.sections(**walls, band_ghz=self.band_ghz)


class FlatCylinder(LabFixture):
    """GOST 27496.2 A3: the E₀ₘ₀ modes, with a rod or with a liquid in a quartz tube."""

    radius_mm, length_mm, band_ghz = 46.0, 40.0, (2.0, 3.0)
    nominal = Specimen(2.55, 6e-4, 8.0)
    tube: tuple[float, float, float] | None = None
    """Its outer radius, ε′ and tan δ."""

    def solve(self) -> Sequence[Pole]:
        tube_mm, tube_eps, tube_tan_delta = (
            self.tube if self.tube and self.sample else (10, SOLVED_AIR, 0)
        )
        eps = self.sample.eps_real if self.sample else SOLVED_AIR
        line = Line([0, self.gauge_mm() / 2 or 4.0, tube_mm, self.radius_mm], radial=True)
        stiffness, mass = line.stiffness([1, 1, 1]), line.mass([eps, tube_eps, SOLVED_AIR])
        poles = []
        for k_squared, field in zip(*lowest_modes(stiffness, mass, slice(-1), 2), strict=True):
            side = self.radius_mm * (line.slope_at(2, 1) @ field) ** 2 / (2 * k_squared)
            share = field @ line.mass([eps, 0, 0]) @ field
            pole = self.pole(k_squared, side + 1 / self.length_mm, share, WEAK_LOSS_DB)
            in_tube = tube_tan_delta * field @ line.mass([0, tube_eps, 0]) @ field
            poles.append(replace(pole, q_unloaded=1 / (1 / pole.q_unloaded + in_tube)))
        return poles

    def samples(self, recipe: str, rng: np.random.Generator) -> Iterator[Specimen]:
        if recipe == "oil-in-tube":
            self.nominal, self.tube = Specimen(2.2, 1.5e-3, 8.0), (5.0, 3.8, 1e-4)
        return super().samples(recipe, rng)

    def config(self) -> dict[str, Any]:
        sizes = {"diameter_mm": 2 * self.radius_mm, "length_mm": self.length_mm}
        return self.sections(**sizes, band_ghz=self.band_ghz)
