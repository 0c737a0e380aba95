"""Spectral elements on a line: the bench's way to solve what the station has in closed form."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.linalg import eigh

Array = NDArray[Any]


class ElementRow:
    """Matrices of each element between `edges`, weighted by ρ if the line is a radius."""

    def __init__(self, edges: Sequence[float], order: int = 14, radial: bool = False) -> None:
        nodes = -np.cos(np.pi * np.arange(order + 1) / order)
        self._coefficients = np.linalg.inv(legendre.legvander(nodes, order))
        self._points, self._weights = legendre.leggauss(order + 6)
        self._values = legendre.legval(self._points, self._coefficients)
        self._slopes = legendre.legval(self._points, legendre.legder(self._coefficients))
        self._edges, self._order, self._radial = np.array(edges), order, radial
        self.size = order * (len(edges) - 1) + 1

    def mass(self, factors: Sequence[complex] | Array, power: int = 0) -> Array:
        """∫ factor · u · v · ρ^power, with one factor for each element."""
        return self._assemble(factors, lambda half: self._values, power)

    def stiffness(self, factors: Sequence[complex] | Array) -> Array:
        return self._assemble(factors, lambda half: self._slopes / half, 0)

    def slope_at(self, element: int, side: int) -> Array:
        """The row that gives the derivative at an element's lower (−1) or upper (1) end."""
        row, start = np.zeros(self.size), self._order * element
        half = (self._edges[element + 1] - self._edges[element]) / 2
        slopes = legendre.legval(side, legendre.legder(self._coefficients))
        row[start : start + self._order + 1] = slopes / half
        return row

    def node(self, edge: int) -> int:
        return self._order * edge

    def _assemble(self, factors: Any, shapes: Callable[[float], Array], power: int) -> Array:
        matrix = np.zeros((self.size, self.size), np.result_type(*factors, float))
        for element, factor in enumerate(factors):
            low, high = self._edges[element : element + 2]
            half, span = (high - low) / 2, slice(self.node(element), self.node(element + 1) + 1)
            position = low + half * (1 + self._points)
            weights = self._weights * half * position ** float(power + self._radial)
            matrix[span, span] += factor * (shapes(half) * weights) @ shapes(half).T
        return matrix


def lowest_modes(stiffness: Array, mass: Array, free: slice, count: int) -> tuple[Array, Array]:
    """Eigenvalues, and fields of unit mass as rows, zero outside `free`."""
    values, vectors = eigh(stiffness[free, free], mass[free, free], subset_by_index=(0, count - 1))
    fields = np.zeros((count, len(mass)))
    fields[:, free] = vectors.T
    return values, fields
