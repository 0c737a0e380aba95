"""Finite elements across a hole with a rod in it, round or rectangular, and off the axis.

Lengths are in hole radii. The mesh covers half of the section: it is a product of a line from the
rod's centre to the wall and a line around the rod, both crowded where the rod is nearest the wall.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.special import jnp_zeros, jv

from firmware_host.physics.waves import Array

_POINTS, _WEIGHTS = legendre.leggauss(4)
_VALUES = np.stack([_POINTS * (_POINTS - 1) / 2, 1 - _POINTS**2, _POINTS * (_POINTS + 1) / 2], 1)
_SLOPES = np.stack([_POINTS - 0.5, -2 * _POINTS, _POINTS + 0.5], 1)
# Elements from the rod's centre to its surface, and on from there to the wall.
ACROSS_ROD, ACROSS_GAP = 3, 2
# No rim is sharper, and no rod smoother, than this share of the hole's radius.
FINEST = 4e-4
# The hole's first H waves: rows of the azimuthal index and the cut-off wave number.
H_WAVES = np.array([(m, zero) for m in range(1, 5) for zero in jnp_zeros(m, 2)])


class Line:
    """Quadratic elements: each basis function at the quadrature points, a row a point."""

    def __init__(self, edges: Array) -> None:
        halves, count = np.diff(edges) / 2, len(edges) - 1
        self.points = (edges[:-1, None] + halves[:, None] * (1 + _POINTS)).ravel()
        self.weights = (halves[:, None] * _WEIGHTS).ravel()
        values, slopes = np.zeros((2, count, len(_POINTS), 2 * count + 1))
        for index, half in enumerate(halves):
            values[index, :, 2 * index : 2 * index + 3] = _VALUES
            slopes[index, :, 2 * index : 2 * index + 3] = _SLOPES / half
        self.values, self.slopes = (a.reshape(len(self.points), -1) for a in (values, slopes))

    def integral(self, left: Array, right: Array) -> Array:
        return np.asarray((left.T * self.weights) @ right)


def graded(finest: float, extent: float, count: int) -> Array:
    """The edges of `count` elements from 0, that grow by one ratio of at least two."""
    finest = min(finest, extent / 2 ** (count - 1))
    return np.append(0.0, finest * (extent / finest) ** np.linspace(0, 1, count))


@dataclass(frozen=True)
class Outline:
    """A rod's cross-section. Its offset lies along its width."""

    width: float
    height: float | None = None
    """None for a round rod."""

    @property
    def equal_area_radius(self) -> float:
        return math.sqrt(self.width * self.height / math.pi) if self.height else self.width / 2

    def offset_at_gap(self, hole_radius: float, gap: float) -> float:
        """Where the rod, or two of its corners, are this far from the wall."""
        reach = max((hole_radius - gap) ** 2 - (self.height or 0) ** 2 / 4, 0)
        return max(math.sqrt(reach) - self.width / 2, 0)

    def gap(self, hole_radius: float, offset: float) -> float:
        return hole_radius - math.hypot(offset + self.width / 2, (self.height or 0) / 2)


def _around(rod: Outline, offset: float, finest: float) -> tuple[Line, Array, Array]:
    """The line of the wall's angle, the rod's surface as x + jy along it, and its slope."""
    if rod.height is None:
        # Near the wall, the gap opens as the square of the angle.
        line = Line(graded(math.sqrt(finest / max(offset, 1e-9)), math.pi, 4))
        turn = rod.width / 2 * np.exp(1j * line.points)
        return line, offset + turn, 1j * turn
    corners = offset + np.array([1, 1, -1, -1]) * rod.width / 2
    corners = corners + 0.5j * rod.height * np.array([0, 1, 1, 0])
    # Mesh lines leave the corners diagonally, so that no element folds wherever the rod lies.
    diagonals = np.array([1 + 1j, -1 + 1j]) / math.sqrt(2)
    on_wall = diagonals * np.exp(1j * np.arcsin((corners[1:3] / diagonals).imag))
    _, near, far, _ = angles = np.array([0, *np.angle(on_wall), math.pi])
    middle, step = (near + far) / 2, 4 * finest
    far_step = 1.5 * (rod.gap(1, -offset) + FINEST)
    edges = [
        near - graded(step, near, 3)[::-1],
        near + graded(step, middle - near, 3)[1:],
        far - graded(far_step, far - middle, 2)[-2::-1],
        far + graded(far_step, math.pi - far, 2)[1:],
    ]
    line = Line(np.concatenate(edges))
    slopes = (np.diff(corners) / np.diff(angles))[np.searchsorted(angles, line.points) - 1]
    return line, np.interp(line.points, angles, corners), slopes


class HoleSection:
    """∫∇u·∇v and ∫uv, each for the rod and for the air. The wall's unknowns come last."""

    def __init__(self, rod: Outline, offset: float) -> None:
        gap = rod.gap(1, offset)
        self.finest = 0.5 * gap + FINEST
        around, surface, surface_slope = _around(rod, offset, self.finest)
        inwards = graded(2 * self.finest / rod.equal_area_radius, 1, ACROSS_ROD)
        outwards = graded(0.2, 1, ACROSS_GAP)
        across = Line(np.concatenate([1 - inwards[::-1], 2 - outwards[-2::-1]]))
        t, t_slope = around.values, around.slopes
        if rod.height is None and offset == 0:
            t, t_slope = np.ones((len(t), 1)), np.zeros((len(t), 1))
        self.wall_mass, self.wall_stiffness = (around.integral(a, a) for a in (t, t_slope))

        s, wall = across.points[:, None], np.exp(1j * around.points)
        in_rod = s < 1
        by_s = np.where(in_rod, surface - offset, wall - surface)
        by_t = np.where(in_rod, s * surface_slope, (2 - s) * surface_slope + (s - 1) * 1j * wall)
        metric = by_s.conj() * by_t
        weights = np.outer(across.weights, around.weights) * np.stack([in_rod, ~in_rod])
        r, r_slope, over_area = across.values, across.slopes, weights / metric.imag
        stiffness = _summed(
            (over_area * abs(by_t) ** 2, r_slope, r_slope, t, t),
            (over_area * abs(by_s) ** 2, r, r, t_slope, t_slope),
            (-over_area * metric.real, r_slope, r, t, t_slope),
            (-over_area * metric.real, r, r_slope, t_slope, t),
        )
        self.stiffness = _join_centre(stiffness, t.shape[1])
        self.mass = _join_centre(_summed((weights * metric.imag, r, r, t, t)), t.shape[1])
        self._surface, self._along = surface, (t_slope.T * around.weights)
        self.filling = rod.equal_area_radius**2

    def h_wave_drive(self, phi: Array) -> Array:
        """∫∇φ·e over the rod, for each row of `phi` and each of the hole's H waves e."""
        count, (m, zero) = len(self._along), H_WAVES.T[:, :, None]
        stream = jv(m, zero * abs(self._surface)) * np.sin(m * np.angle(self._surface))
        stream /= abs(jv(m, zero)) * np.sqrt(math.pi / 4 * (zero**2 - m**2))
        start = 1 + (2 * ACROSS_ROD - 1) * count
        return np.asarray(phi[:, start : start + count] @ self._along @ stream.T)


def _pairs(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _summed(*terms: tuple[Array, Array, Array, Array, Array]) -> Array:
    """Each term is the weights, two factors across, and two factors around."""
    across = np.concatenate([_pairs(r1, r2) for _, r1, r2, _, _ in terms])
    around = np.concatenate([weights @ _pairs(t1, t2) for weights, _, _, t1, t2 in terms], axis=1)
    n, m = terms[0][1].shape[1], terms[0][3].shape[1]
    # Only the nodes of one element meet.
    rows, columns = np.nonzero(across.any(axis=0).reshape(n, n))
    blocks = (across[:, n * rows + columns].T @ around).reshape(2, -1, m, m)
    summed = np.zeros((2, n, m, n, m))
    summed[:, rows, :, columns] = blocks.swapaxes(0, 1)
    return summed.reshape(2, n * m, n * m)


def _join_centre(matrices: Array, count: int) -> Array:
    """The first `count` nodes are all the rod's centre."""
    matrices[:, count - 1] = matrices[:, :count].sum(axis=1)
    matrices[:, :, count - 1] = matrices[:, :, :count].sum(axis=2)
    return matrices[:, count - 1 :, count - 1 :]
