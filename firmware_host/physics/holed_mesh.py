"""Finite elements for H_φ in half of a cylinder whose lids have a hole on the axis.

The mesh is a product of two graded lines with a fixed number of cubic elements. Its topology
never changes, so results are smooth in every dimension and can be differentiated, and the
matrices drop straight into band storage. That makes a solve some milliseconds long.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]

ORDER = 3
# Elements along the radius, and along the axis from the mid-plane.
ACROSS_ROD, ACROSS_GAP, ACROSS_LID = 2, 2, 9
ALONG_CAVITY, ALONG_OVERHANG, ALONG_EMPTY_HOLE = 6, 7, 2
ACROSS_HOLE = ACROSS_ROD + ACROSS_GAP
ALONG_ROD = ALONG_CAVITY + ALONG_OVERHANG

_POINTS, _WEIGHTS = legendre.leggauss(ORDER + 4)
_NODES = -np.cos(np.pi * np.arange(ORDER + 1) / ORDER)
_LAGRANGE = np.linalg.inv(legendre.legvander(_NODES, ORDER))
_VALUES = legendre.legval(_POINTS, _LAGRANGE)
_SLOPES = legendre.legval(_POINTS, legendre.legder(_LAGRANGE))


def _number_nodes() -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]:
    """Each element's row and column, and the grid of unknowns (-1: metal, or the axis)."""
    filled = np.zeros((ALONG_ROD + ALONG_EMPTY_HOLE, ACROSS_HOLE + ACROSS_LID), dtype=bool)
    filled[:ALONG_CAVITY] = filled[:, :ACROSS_HOLE] = True
    free = np.zeros([ORDER * count + 1 for count in filled.shape], dtype=bool)
    free[: ORDER * ALONG_CAVITY + 1, 1:] = free[:, 1 : ORDER * ACROSS_HOLE + 1] = True
    rows, columns = np.nonzero(filled)
    return rows, columns, np.where(free, free.cumsum().reshape(free.shape) - 1, -1)


_ROWS, _COLUMNS, _GRID = _number_nodes()
_LOCAL = np.arange(ORDER + 1)
_UNKNOWNS = _GRID[
    (ORDER * _ROWS)[:, None, None] + _LOCAL[:, None], (ORDER * _COLUMNS)[:, None, None] + _LOCAL
].reshape(len(_ROWS), -1)
_I, _J = np.broadcast_arrays(_UNKNOWNS[:, :, None], _UNKNOWNS[:, None, :])
_LOWER = (_J >= 0) & (_I >= _J)
SIZE = int(_GRID.max()) + 1
BANDWIDTH = int((_I - _J)[_LOWER].max())
_BAND_SLOTS = (_J * (BANDWIDTH + 1) + _I - _J)[_LOWER]
_LOWER_PLACES = np.flatnonzero(_LOWER)
IN_ROD = (_ROWS < ALONG_ROD) & (_COLUMNS < ACROSS_ROD)


@dataclass(frozen=True)
class Shape:
    radius_mm: float
    length_mm: float
    hole_radius_mm: float
    rod_radius_mm: float
    rod_length_mm: float


def _graded(finest: float, extent: float, count: int) -> Array:
    return np.concatenate([[0.0], finest * (extent / finest) ** np.linspace(0, 1, count)])


def _edges(shape: Shape) -> tuple[Array, Array]:
    """Element edges, crowded at the hole's rim, where the field is singular."""
    hole, lid = shape.hole_radius_mm, shape.length_mm / 2
    gap, overhang = hole - shape.rod_radius_mm, shape.rod_length_mm / 2 - lid
    finest = 0.3 / (1 / gap + 10 / hole + 1 / overhang)
    inwards = np.concatenate([[0.0, finest], _graded(gap, hole, ACROSS_ROD + 1)[1:]])
    to_wall = shape.radius_mm - hole
    outwards = np.append(_graded(finest, to_wall / 3, ACROSS_LID - 2), [to_wall * 0.64, to_wall])
    upwards = _graded(finest, overhang, ALONG_OVERHANG)
    beyond_rod = overhang + hole * np.array([0.3, 3.0])
    downwards = _graded(finest, lid, ALONG_CAVITY)
    return (
        hole + np.concatenate([-inwards[::-1], outwards[1:]]),
        lid + np.concatenate([-downwards[::-1], upwards[1:], beyond_rod]),
    )


def _line_matrices(edges: Array, radial: bool) -> tuple[Array, Array]:
    half = np.diff(edges)[:, None] / 2
    position = edges[:-1, None] + half * (1 + _POINTS)
    weights = (_WEIGHTS * half * (position if radial else 1))[:, None, :]
    curl = _SLOPES / half[:, :, None]
    values = np.tile(_VALUES, (len(half), 1, 1))
    if radial:
        curl[0] += _VALUES / position[0]
        # Off the axis the polynomial is ρH, so that the rod's 1/ρ field is exact.
        scale = (edges[:-1, None] + half * (1 + _NODES))[1:, :, None] / position[1:, None, :]
        curl[1:] *= scale
        values[1:] *= scale
    return (curl * weights) @ curl.swapaxes(1, 2), (values * weights) @ values.swapaxes(1, 2)


def _product(axial: Array, radial: Array) -> Array:
    blocks = axial[_ROWS][:, :, None, :, None] * radial[_COLUMNS][:, None, :, None, :]
    return blocks.reshape(_I.shape)


def _line_integral(mass: Array, nodes: Array) -> float:
    local = nodes[ORDER * np.arange(len(mass))[:, None] + _LOCAL]
    return float(np.einsum("ei,eij,ej", local, mass, local))


def to_band(blocks: Array) -> Array:
    """Sum element matrices into LAPACK's lower band storage."""
    summed = np.bincount(_BAND_SLOTS, blocks.take(_LOWER_PLACES), SIZE * (BANDWIDTH + 1))
    return summed.reshape(SIZE, BANDWIDTH + 1).T.astype(float, copy=False)


def times_field(blocks: Array, field: Array, among: NDArray[np.bool_]) -> Array:
    """The product with a field of the matrix that these elements' blocks add up to."""
    unknowns = _UNKNOWNS[among]
    products = blocks @ np.append(field, 0.0)[unknowns][:, :, None]
    return np.bincount(unknowns.ravel() + 1, products.ravel(), SIZE + 1)[1:].astype(
        float, copy=False
    )


def element_energies(blocks: Array, field: Array) -> Array:
    local = np.append(field, 0.0)[_UNKNOWNS]
    energies: Array = (local[:, None, :] @ blocks @ local[:, :, None]).ravel()
    return energies


class Mesh:
    """Element matrices of ∫|curl H|²ρ dρ dz and ∫H²ρ dρ dz."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        radial_edges, axial_edges = _edges(shape)
        radial_curl, self._radial_mass = _line_matrices(radial_edges, radial=True)
        axial_curl, self._axial_mass = _line_matrices(axial_edges, radial=False)
        self.curl = _product(axial_curl, self._radial_mass)
        self.curl += _product(self._axial_mass, radial_curl)
        self.mass = _product(self._axial_mass, self._radial_mass)

    def wall_integral(self, field: Array) -> float:
        """∮H²ρ dl over the side wall, the lid and the bore of the hole."""
        grid = np.append(field, 0.0)[_GRID]
        lid_row, rim_column = ORDER * ALONG_CAVITY, ORDER * ACROSS_HOLE
        side = _line_integral(self._axial_mass[:ALONG_CAVITY], grid[:, -1])
        lid = _line_integral(self._radial_mass[ACROSS_HOLE:], grid[lid_row, rim_column:])
        bore = _line_integral(self._axial_mass[ALONG_CAVITY:], grid[lid_row:, rim_column])
        return self._shape.radius_mm * side + lid + self._shape.hole_radius_mm * bore
