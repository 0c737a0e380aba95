"""Virtual H₀ cylinders with a disc or a sheet across them, and every other mode that they have."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.special import jn_zeros, jnp_zeros

from firmware_host.simulator.fixture import (
    HZ_PER_WAVENUMBER,
    SOLVED_AIR,
    LabFixture,
    Specimen,
    Surroundings,
    other_loss_db,
)
from firmware_host.simulator.galerkin import Line, lowest_modes
from firmware_host.simulator.path import Pole
from firmware_host.simulator.stepper import VirtualAxis

# The gap around the piston lifts the E₁₁ₚ twin off its H₀₁ₚ mode, and damps it. Yet it is taller.
TWIN_SHIFT, TWIN_LOSS_DB = -6e-4, 29.0
AXIAL_MODES = 9


@lru_cache(maxsize=8)
def families(radius_mm: float, top_hz: float) -> list[tuple[bool, int, int, float]]:
    """The waves that the empty tube carries: is it an H wave, n, m, and the cut-off wave number."""
    return [
        (is_h, n, m, root / radius_mm)
        for is_h, zeros in ((True, jnp_zeros), (False, jn_zeros))
        for n in range(8)
        for m, root in enumerate(zeros(n, 3), start=1)
        if root / radius_mm < top_hz / HZ_PER_WAVENUMBER or (is_h and n == 0)
    ]


class Stack:
    """Layers along the axis, each a thickness and whether it is the sample."""

    def __init__(self, layers: Sequence[tuple[float, bool]], eps: float) -> None:
        parts = [(size, is_sample) for size, is_sample in layers if size > 1e-6]
        line = self.line = Line(np.cumsum([0, *(size for size, _ in parts)]).tolist(), order=30)
        inside = np.array([is_sample for _, is_sample in parts], float)
        permittivity, ones = np.where(inside, eps, SOLVED_AIR), np.ones(len(parts))
        self.h_matrices = line.stiffness(ones), line.mass(ones), line.mass(permittivity)
        self.e_matrices = (
            line.stiffness(1 / permittivity),
            line.mass(1 / permittivity),
            line.mass(ones),
        )
        self.in_sample = line.mass(inside * eps)
        self.e_in_sample = line.stiffness(inside / eps), line.mass(inside / eps)
        self.end_slopes = np.array([line.slope_at(0, -1), line.slope_at(len(parts) - 1, 1)])

    def h_modes(self, cutoff: float, count: int) -> Iterator[tuple[float, float, float, float]]:
        """k², the sample's electric share, ∫E² and ΣE′² at the ends, for unit energy."""
        stiffness, plain, weighted = self.h_matrices
        values, fields = lowest_modes(stiffness + cutoff**2 * plain, weighted, slice(1, -1), count)
        for k_squared, field in zip(values, fields, strict=True):
            ends = float(np.sum((self.end_slopes @ field) ** 2))
            yield k_squared, field @ self.in_sample @ field, field @ plain @ field, ends

    def e_modes(self, cutoff: float, count: int) -> Iterator[tuple[float, float]]:
        """k² and the sample's electric share."""
        stiffness, weighted, plain = self.e_matrices
        values, fields = lowest_modes(stiffness + cutoff**2 * weighted, plain, slice(None), count)
        in_sample = self.e_in_sample[0] + cutoff**2 * self.e_in_sample[1]
        for k_squared, field in zip(values, fields, strict=True):
            yield k_squared, field @ in_sample @ field / k_squared


class Cylinder(LabFixture):
    diameter_mm: float
    band_ghz: tuple[float, float]

    def layers(self) -> list[tuple[float, bool]]:
        raise NotImplementedError

    def solve(self) -> Sequence[Pole]:
        layers, radius_mm = self.layers(), self.diameter_mm / 2
        stack = Stack(layers, self.sample.eps_real if self.sample else SOLVED_AIR)
        # Every E mode is given the wall loss that it would have in the empty cylinder.
        e_walls = 1 / radius_mm + 2 / sum(size for size, _ in layers)
        poles, (low_ghz, high_ghz) = [], self.band_ghz
        for is_h, n, m, cutoff in families(radius_mm, 1e9 * high_ghz):
            if not is_h:
                is_twin = (n, m) == (1, 1)
                for p, (k_squared, share) in enumerate(stack.e_modes(cutoff, AXIAL_MODES)):
                    loss_db = TWIN_LOSS_DB if is_twin else other_loss_db(n, m, p, 1)
                    k_squared *= 1 + 2 * TWIN_SHIFT * is_twin
                    poles += self.other_poles((0, n, m, p), k_squared, e_walls, share, loss_db, 1j)
                continue
            for p, (k_squared, share, plain, ends) in enumerate(
                stack.h_modes(cutoff, AXIAL_MODES), 1
            ):
                walls = (2 / radius_mm * cutoff**2 * plain + ends) / (2 * k_squared)
                if n == 0:
                    poles += self.h0_poles(m, p, k_squared, walls, share)
                else:
                    traits = walls + 0.3 * n / radius_mm, share, other_loss_db(n, m, p), (-1) ** p
                    poles += self.other_poles((1, n, m, p), k_squared, *traits)
        return [pole for pole in poles if 0.95e9 * low_ghz < pole.f_hz < 1.05e9 * high_ghz]


class PistonCylinder(Cylinder):
    """§7 and §8: the disc lies on the piston."""

    diameter_mm, length_mm, band_ghz = 50.0, 88.0, (7.5, 12.6)
    at_home_mm, travel_mm, axis_name = 90.0, 25.0, "piston"
    nominal, p = Specimen(2.06, 2.5e-4, 7.0), 4

    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        self.axis: VirtualAxis = VirtualAxis(
            self.axis_name, self.travel_mm, around.header, around.rng
        )
        self.line_pins["estop"] = 27

    def state(self) -> object:
        return self.axis.position_mm

    def layers(self) -> list[tuple[float, bool]]:
        thickness_mm = self.gauge_mm()
        return [
            (thickness_mm, True),
            (self.at_home_mm - self.axis.position_mm - thickness_mm, False),
        ]

    def config(self) -> dict[str, Any]:
        sizes = {"diameter_mm": self.diameter_mm, "length_mm": self.length_mm, "p": self.p}
        return self.sections(**sizes, length_at_home_mm=self.at_home_mm, band_ghz=self.band_ghz)


class CutoffCylinder(PistonCylinder):
    """§11: the disc lies on a ring in the middle, under the plunger."""

    diameter_mm, length_mm, band_ghz = 45.0, 80.0, (5.5, 12.0)
    at_home_mm, travel_mm, axis_name = 96.0, 16.0, "plunger"
    nominal, p = Specimen(3.8, 1e-4, 5.0), 1

    def layers(self) -> list[tuple[float, bool]]:
        below_mm, thickness_mm = self.length_mm / 2, self.gauge_mm()
        above_mm = self.at_home_mm - self.axis.position_mm - below_mm - thickness_mm
        return [(below_mm, False), (thickness_mm, True), (above_mm, False)]


GAP_EPS_STEP = 0.1


class SplitCylinder(Cylinder):
    """§9. The H₀₁ₚ modes see the real gap; the others are solved as if it were walled in."""

    diameter_mm, length_mm, flange_mm, band_ghz = 45.0, 80.0, 65.0, (6.0, 12.0)
    nominal = Specimen(9.6, 1.2e-4, 1.0)

    def layers(self) -> list[tuple[float, bool]]:
        return [(self.length_mm / 2, False), (self.gauge_mm(), True), (self.length_mm / 2, False)]

    def h0_poles(self, m: int, p: int, k_squared: float, walls: float, share: float) -> list[Pole]:
        if self.sample and m == 1 and p in (1, 3, 5):
            sizes = self.diameter_mm / 2, self.length_mm / 2, self.flange_mm / 2
            eps = self.sample.eps_real
            # Turning the sheet changes ε′ so little that two solved modes serve every turn.
            below, beyond = divmod(eps / GAP_EPS_STEP, 1)
            low, high = (
                np.array(gap_modes(*sizes, self.sample.size_mm, steps * GAP_EPS_STEP)[p // 2])
                for steps in (below, below + 1)
            )
            k_squared, walls, share = map(float, low + beyond * (high - low))
        return super().h0_poles(m, p, k_squared, walls, share)

    def config(self) -> dict[str, Any]:
        sizes = {"diameter_mm": self.diameter_mm, "length_mm": self.length_mm}
        return self.sections(**sizes, flange_diameter_mm=self.flange_mm, band_ghz=self.band_ghz)


@lru_cache(maxsize=4)
def gap_modes(
    radius_mm: float, half_mm: float, flange_mm: float, thickness_mm: float, eps: float
) -> list[tuple[float, float, float]]:
    """k², wall factor and electric share of the three lowest even H₀ modes of half the fixture."""
    face_mm, crowd = thickness_mm / 2, thickness_mm * np.array([0.0003, 0.004, 0.04, 0.3])
    inner = [0, radius_mm / 2, radius_mm - 2.5, *(radius_mm - crowd[::-1]), radius_mm]
    below = [0, *(face_mm - crowd[::-1]), face_mm]
    rho_edges = [*inner, *(radius_mm + crowd), radius_mm + 2.5, flange_mm]
    z_edges = [
        *below,
        *(face_mm + crowd),
        *(face_mm + half_mm * np.array([0.05, 0.2, 0.45, 0.7, 1])),
    ]
    rho, z = Line(rho_edges, 4, radial=True), Line(z_edges, 4)
    rho_ones, z_ones = np.ones(len(rho_edges) - 1), np.ones(len(z_edges) - 1)
    in_sheet, in_tube = (
        np.arange(len(z_ones)) < len(below) - 1,
        np.arange(len(rho_ones)) < len(inner) - 1,
    )
    rho_mass, rim, face = rho.mass(rho_ones), rho.node(len(inner) - 1), z.node(len(below) - 1)

    def kron(a: Any, b: Any) -> Any:
        return sparse.kron(sparse.csr_array(a), sparse.csr_array(b), format="csr")

    curl = kron(z.stiffness(z_ones), rho_mass)
    curl += kron(z.mass(z_ones), rho.stiffness(rho_ones) + rho.mass(rho_ones, power=-2))
    sheet = kron(z.mass(in_sheet * eps), rho_mass)
    mass = sheet + kron(z.mass(~in_sheet * SOLVED_AIR), rho_mass)
    free = np.zeros((z.size, rho.size), bool)
    free[:-1, 1:rim] = free[:face, 1:-1] = True
    keep = np.flatnonzero(free)
    start = np.ones(len(keep))
    values, vectors = eigsh(curl[keep][:, keep], 5, mass[keep][:, keep], sigma=0, v0=start)
    modes = []
    for k_squared, vector in zip(values, vectors.T, strict=True):
        field = np.zeros(free.shape)
        field[free] = vector
        # An H₀₂ mode trapped in the sheet changes sign along the radius.
        if np.ptp(np.sign(field[0, 1:rim])) > 0:
            continue
        side = field @ rho.slope_at(len(inner) - 2, 1)
        end, flange = z.slope_at(len(z_ones) - 1, 1) @ field, z.slope_at(len(below) - 2, 1) @ field
        walls = radius_mm * side @ z.mass(~in_sheet * 1.0) @ side + end @ rho_mass @ end
        walls += flange @ rho.mass(~in_tube * 1.0) @ flange
        flat = field.ravel()
        modes.append((float(k_squared), float(walls / (2 * k_squared)), float(flat @ sheet @ flat)))
    return modes[:3]
