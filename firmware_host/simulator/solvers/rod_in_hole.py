"""A virtual rod that is square, or off the axis: the centred round rod that resonates like it.

The cavity and the hole are two waveguides, each with the rod inside. Their E waves come from finite
elements on rays out of the rod's centre, and are matched in the plane of the lid. The station
matches other waves, on another surface and another mesh. This leaves out H_z, and so falls short
of a full 3-D solution by about a thirtieth of the effect.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import cholesky, eigh, solve_triangular

from firmware_host.simulator.solvers.galerkin import Array

# Rings of elements: 0 is the rod's centre, 1 its surface, 2 the hole's wall and 3 the cavity's.
IN_HOLE = (0, 0.75, 0.97, 1, 1.7, 2)
UNDER_LID = (2.0012, 2.01, 2.07, 2.3, 2.65, 3)
RAYS_OF_ROUND = (0, 0.25, 1.0, math.pi)
RAYS_OF_SQUARE = tuple(
    math.pi / 4 * each for each in (0, 0.8, 0.97, 1, 1.03, 1.2, 2, 2.8, 3, 3.2, 4)
)


def _basis(edges: tuple[float, ...]) -> tuple[Array, Array, Array, Array]:
    """Quadrature points and weights, and there the hats and bubbles, and their slopes."""
    x, w = legendre.leggauss(4)
    values, slopes = np.zeros((2, len(edges) - 1, len(x), 2 * len(edges) - 1))
    points: list[float] = []
    weights: list[float] = []
    for element, (low, high) in enumerate(pairwise(edges)):
        half, own = (high - low) / 2, np.s_[element, :, 2 * element : 2 * element + 3]
        values[own] = np.transpose([(1 - x) / 2, 1 - x**2, (1 + x) / 2])
        slopes[own] = np.transpose([0 * x - 0.5, -2 * x, 0 * x + 0.5]) / half
        points.extend(low + half * (1 + x))
        weights.extend(half * w)
    return np.array(points), np.array(weights), np.concatenate(values), np.concatenate(slopes)


def _waves(k: float, stiffness: Array, mass: Array, magnetic: Array) -> tuple[Array, Array]:
    """A guide's γ², and each wave's charge on the nodes as a column."""
    lower = cholesky(stiffness, lower=True)
    electric, inductive = (
        solve_triangular(cholesky(matrix, lower=True), lower, lower=True)
        for matrix in (mass, magnetic)
    )
    squares, shapes = eigh(electric.T @ electric - k**2 * inductive.T @ inductive, driver="evd")
    return squares, lower @ shapes


@dataclass(frozen=True)
class RodInHole:
    radius_mm: float
    length_mm: float
    hole_radius_mm: float
    rod_length_mm: float
    size_mm: float
    square: bool
    offset_mm: float
    air: float

    def apparent_eps(self, eps: float, mu: float, k: float) -> float:
        """ε′ of the centred round rod of equal area. `k` need only be near the resonance."""
        if not (self.square or self.offset_mm):
            return eps
        wanted = self._detuning(RAYS_OF_SQUARE if self.square else RAYS_OF_ROUND, mu, k)(eps)
        diameter_mm = self.size_mm * (2 / math.sqrt(math.pi) if self.square else 1)
        centred = replace(self, size_mm=diameter_mm, square=False, offset_mm=0.0)
        detuning = centred._detuning(None, mu, k)
        low, high = detuning(eps), detuning(1.02 * eps)
        return eps * (1 + 0.02 * (wanted - low) / (high - low))

    def _distance_mm(self, ring: Array, angle: Array) -> Array:
        sin, cos, ring = np.sin(angle), np.cos(angle), ring[:, None]
        rod = self.size_mm / 2 / (np.maximum(abs(sin), abs(cos)) if self.square else 1 + 0 * sin)
        hole, wall = (
            np.sqrt(radius**2 - (self.offset_mm * sin) ** 2) - self.offset_mm * cos
            for radius in (self.hole_radius_mm, self.radius_mm)
        )
        across_gap = (hole / rod) ** np.clip(ring - 1, 0, 1)
        under_lid = (wall / hole) ** np.maximum(ring - 2, 0)
        return np.asarray(rod * np.minimum(ring, 1) * across_gap * under_lid)

    def _detuning(
        self, rays: tuple[float, ...] | None, mu: float, k: float
    ) -> Callable[[float], float]:
        """A function of ε′ that is zero at resonance. Without rays, nothing varies around."""
        s, s_weights, u, du = _basis(IN_HOLE + UNDER_LID)
        t, t_weights, v, dv = _basis(rays or (0, math.pi))
        if rays is None:
            v, dv = np.ones((len(t), 1)), np.zeros((len(t), 1))
        rho, tiny = self._distance_mm(s, t), 1e-7
        by_s = (self._distance_mm(s + tiny, t) - rho) / tiny
        shear = (self._distance_mm(s, t + tiny) - rho) / tiny / by_s
        area, count = np.outer(s_weights, t_weights) * rho * by_s, v.shape[1]
        # The centre has one value, and the cavity's wall none.
        centre = np.linalg.lstsq(v, np.ones(len(t)))[0]

        def summed(weight: Array, u1: Array, u2: Array, v1: Array, v2: Array) -> Array:
            around = (v1.T * weight[:, None, :]) @ v2
            matrix: Array = np.tensordot(u1[:, :, None] * u2[:, None, :], around, (0, 0))
            matrix = matrix.transpose(0, 2, 1, 3).reshape(u.shape[1] * count, -1)
            matrix[count - 1] = centre @ matrix[:count]
            matrix[:, count - 1] = matrix[:, :count] @ centre
            return matrix[count - 1 : -count, count - 1 : -count]

        def stiffness(in_rod: float, in_air: float) -> Array:
            weight = area * np.where(s < 1, in_rod, in_air)[:, None]
            cross = summed(weight * shear / rho**2, du, u, v, dv)
            radial = summed(weight * (1 / by_s**2 + (shear / rho) ** 2), du, du, v, v)
            return np.asarray(radial + summed(weight / rho**2, u, u, dv, dv) - cross - cross.T)

        magnetic, opening = stiffness(1 / mu, 1), 1 + (2 * len(IN_HOLE) - 3) * count
        overhang_mm = (self.rod_length_mm - self.length_mm) / 2

        def detuning(eps: float) -> float:
            mass = summed(area * np.where(s < 1, eps, self.air)[:, None], u, u, v, v)
            matrices = stiffness(eps, self.air), mass, magnetic
            squares, charges = _waves(k, *(m[:opening, :opening] for m in matrices))
            gamma = np.sqrt(squares + 0j)
            load = (charges * (np.tanh(gamma * overhang_mm) / gamma).real) @ charges.T
            squares, charges = _waves(k, *matrices)
            gamma = np.sqrt(squares + 0j)
            impedances = (gamma * np.tanh(gamma * self.length_mm / 2)).real
            main, others = charges[:opening, 0], charges[:opening, 1:]
            load += others / impedances[1:] @ others.T
            return float(impedances[0] + main @ np.linalg.solve(load, main))

        return detuning
