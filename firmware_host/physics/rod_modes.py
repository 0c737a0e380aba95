"""Every mode of a closed cylinder that is filled in shells around its axis, hybrid ones too.

Spectral elements along the radius, for E_ρ, ρE_φ and E_z. E_ρ may jump between elements and is
one order lower, so that gradients are exact and no false mode appears.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag, eigh

from firmware_host.physics.waves import Array, Branches, ModeName, frequency_hz, wavenumber_per_mm

ORDER = 7
MAX_N = 8
# Gradients come out as modes of zero frequency.
LEAST_K_SQUARED = 1e-7

_POINTS, _WEIGHTS = legendre.leggauss(ORDER + 3)
_NODES = -np.cos(np.pi * np.arange(ORDER + 1) / ORDER)
_LAGRANGE = np.linalg.inv(legendre.legvander(_NODES, ORDER))


class _Radius:
    """Each field's basis at the quadrature points, a row a point."""

    def __init__(self, edges_mm: Sequence[float]) -> None:
        halves, count = np.diff(edges_mm) / 2, len(edges_mm) - 1
        self.rho = (np.array(edges_mm[:-1])[:, None] + np.outer(halves, 1 + _POINTS)).ravel()
        self.weights = np.outer(halves, _WEIGHTS).ravel() * self.rho
        values, slopes = np.zeros((2, count, len(_POINTS), ORDER * count + 1))
        for index, half in enumerate(halves):
            span = slice(ORDER * index, ORDER * (index + 1) + 1)
            values[index, :, span] = legendre.legval(_POINTS, _LAGRANGE).T
            slopes[index, :, span] = legendre.legval(_POINTS, legendre.legder(_LAGRANGE)).T / half
        # The last node is on the wall.
        self.values, self.slopes = (a.reshape(len(self.rho), -1)[:, :-1] for a in (values, slopes))
        self.steps = block_diag(*[legendre.legvander(_POINTS, ORDER - 1)] * count)

    def fields(self, n: int, h: float, parts: str) -> tuple[Array, Array]:
        """E and curl E, each as component, point and unknown. `parts` is of r, f (φ) and z."""
        rho, axial = self.rho[:, None], slice(n > 0, None)
        u, du, z, dz = (
            a[:, s] for s in (slice(1, None), axial) for a in (self.values, self.slopes)
        )
        r = self.steps
        blocks = {
            "r": [r, 0 * r, 0 * r, 0 * r, h * r, n * r / rho],
            "f": [0 * u, u / rho, 0 * u, h * u / rho, 0 * u, du / rho],
            "z": [0 * z, 0 * z, z, n * z / rho, -dz, 0 * z],
        }
        stacked = np.concatenate([blocks[part] for part in parts], axis=2)
        return stacked[:3], stacked[3:]

    def integral(self, field: Array, factor: Array | float = 1.0) -> Array:
        weighted = field * (self.weights * factor)[:, None]
        return np.asarray((weighted.swapaxes(1, 2) @ field).sum(axis=0))


def _families(n: int, p: int) -> Iterator[tuple[str, str]]:
    """The field's parts that go together, and the kinds of their modes in rising order."""
    if p == 0:
        yield "z", "E"
    elif n == 0:
        yield from (("f", "H"), ("rz", "E"))
    else:
        yield "rfz", "HE"


def rod_branches(
    rod_radius_mm: float,
    shells: Sequence[tuple[float, float]],
    length_mm: float,
    eps: Array,
    top_hz: float,
) -> Branches:
    """Each shell is its outer radius and ε′. A hybrid mode is named as in the empty cylinder."""
    radius, top = _Radius([0, rod_radius_mm, *(mm for mm, _ in shells)]), wavenumber_per_mm(top_hz)
    around = np.repeat([0, *(shell_eps for _, shell_eps in shells)], len(_POINTS))
    branches: Branches = {}
    for p in range(int(top * math.sqrt(eps.max()) * length_mm / math.pi) + 1):
        before = len(branches)
        for n in range(MAX_N + 1):
            found = len(branches)
            for parts, kinds in _families(n, p):
                field, curl = radius.fields(n, p * math.pi / length_mm, parts)
                stiffness, outside = radius.integral(curl), radius.integral(field, around)
                inside, rows = radius.integral(field, around == 0), []
                for value in np.sort(eps)[::-1]:
                    squares = eigh(stiffness, outside + value * inside, eigvals_only=True)
                    rows.append(np.sqrt(squares[squares > LEAST_K_SQUARED]))
                    if rows[0][0] > top:
                        break
                for index in range(np.count_nonzero(rows[0] < top)):
                    name = ModeName(kinds[index % len(kinds)], n, index // len(kinds) + 1, p)
                    branches[name] = frequency_hz(1.0) * np.array(
                        [row[index] for row in rows[::-1]]
                    )
            if n > 1 and len(branches) == found:
                break
        if p and len(branches) == before:
            break
    return branches
