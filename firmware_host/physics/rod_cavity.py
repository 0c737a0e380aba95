"""Full-wave E₀₁₀ mode of a cylinder with a rod through holes in its lids.

A hole radius of zero is the closed cavity, which has an exact solution.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpbtrf, dpbtrs

from firmware_host.errors import BadInput
from firmware_host.physics.closed_cavity import ClosedCavity
from firmware_host.physics.holed_mesh import (
    IN_ROD,
    SIZE,
    Array,
    Mesh,
    Shape,
    element_energies,
    times_field,
    to_band,
)
from firmware_host.physics.waves import J0_FIRST_ZERO, Mode, frequency_hz, wavenumber_per_mm

# Closer to the hole's cut-off, the result would depend on the thickness of the lids.
MAX_SHARE_OF_HOLE_CUTOFF = 0.9
EVERY_ELEMENT = np.ones_like(IN_ROD)
# A field counts as corrected once a step changes it by this share of the first step.
SETTLED, MAX_CORRECTIONS = 0.002, 6


@dataclass(frozen=True, eq=False)
class _Eigenfield:
    field: Array
    factor: Array
    """Cholesky's, of the matrix that gave it."""


_NEARBY: ContextVar[_Eigenfield | None] = ContextVar("nearby", default=None)


def _unconfined() -> BadInput:
    return BadInput(
        "The holes do not confine the field: with this rod they would act as waveguides",
        "Check the frequencies, the rod's size and hole_diameter_mm",
    )


def _lowest_eigenpair(
    stiffness: Array, weight: Array, among: NDArray[np.bool_]
) -> tuple[float, _Eigenfield]:
    """Inverse iteration. The Cholesky step fails unless the answer is the fundamental mode."""
    factor, failed = dpbtrf(to_band(stiffness), lower=True, overwrite_ab=True)
    if failed:
        raise _unconfined()
    load, weight = np.ones(SIZE), weight[among]
    for _ in range(300):
        field = dpbtrs(factor, load, lower=True)[0]
        weighted = times_field(weight, field, among)
        norm_squared = field @ weighted
        eigenvalue = field @ load / norm_squared
        residual = np.linalg.norm(load - eigenvalue * weighted) / np.linalg.norm(load)
        if residual < 1e-7:
            return float(eigenvalue), _Eigenfield(field, factor)
        load = weighted / math.sqrt(norm_squared)
    raise _unconfined()


def _per_element(in_rod: float, in_air: float) -> Array:
    return np.where(IN_ROD, in_rod, in_air)[:, None, None]


def _mode(mesh: Mesh, field: Array, f_hz: float, eps: float, mu: float, air: float) -> Mode:
    electric = element_energies(mesh.curl * _per_element(1 / eps, 1 / air), field)
    magnetic = element_energies(mesh.mass * _per_element(mu, 1), field)
    return Mode(
        f_hz,
        eps,
        electric_share=float(electric[IN_ROD].sum() / electric.sum()),
        magnetic_share=float(magnetic[IN_ROD].sum() / magnetic.sum()),
        wall_factor_per_mm=mesh.wall_integral(field) / float(2 * magnetic.sum()),
    )


@lru_cache(maxsize=32)
def _hole_effects(radius_mm: float, length_mm: float, hole_radius_mm: float) -> tuple[float, float]:
    """Relative change that the holes make to the empty cavity's frequency and wall factor."""
    if hole_radius_mm == 0:
        return 0.0, 0.0
    rod_of_air = (0.9 * hole_radius_mm, length_mm + 4 * hole_radius_mm)
    mesh = Mesh(Shape(radius_mm, length_mm, hole_radius_mm, *rod_of_air))
    k_closed = J0_FIRST_ZERO / radius_mm
    shift = 0.99 * k_closed**2
    above_shift, found = _lowest_eigenpair(mesh.curl - shift * mesh.mass, mesh.mass, EVERY_ELEMENT)
    k = math.sqrt(shift + above_shift)
    wall_factor = _mode(mesh, found.field, frequency_hz(k), 1, 1, 1).wall_factor_per_mm
    return k / k_closed - 1, wall_factor / (1 / radius_mm + 1 / length_mm) - 1


def empty_resonance_hz(
    radius_mm: float, length_mm: float, hole_radius_mm: float, air: float
) -> float:
    rise, _ = _hole_effects(radius_mm, length_mm, hole_radius_mm)
    return frequency_hz(J0_FIRST_ZERO * (1 + rise) / (radius_mm * math.sqrt(air)))


def trim_to_empty(shape: Shape, f_empty_hz: float, air: float) -> tuple[Shape, Mode]:
    """The shape whose radius reproduces the empty frequency, and its empty mode."""
    rise, wall_change = _hole_effects(shape.radius_mm, shape.length_mm, shape.hole_radius_mm)
    closed_radius_mm = J0_FIRST_ZERO / (wavenumber_per_mm(f_empty_hz) * math.sqrt(air))
    # A small hole's pull on the frequency falls as the cavity's volume grows (Bethe).
    radius_mm = closed_radius_mm * (1 + rise * (shape.radius_mm / closed_radius_mm) ** 2)
    wall_factor = (1 / radius_mm + 1 / shape.length_mm) * (1 + wall_change)
    return replace(shape, radius_mm=radius_mm), Mode(f_empty_hz, air, 0.0, 0.0, wall_factor)


def solve_permittivity(shape: Shape, f_hz: float, mu: float, air: float) -> Mode:
    """The rod that resonates at `f_hz`, which must lie below the empty cavity's frequency."""
    nearby = _NEARBY.get()
    mode = nearby and _corrected(nearby, shape, f_hz, mu, air)
    return mode or _solved(shape, f_hz, mu, air)[0]


@contextmanager
def solving_near(shape: Shape, f_hz: float, mu: float, air: float) -> Iterator[None]:
    """For a budget's small steps: each corrects this rod's field, and factorises nothing."""
    token = _NEARBY.set(_solved(shape, f_hz, mu, air)[1])
    try:
        yield
    finally:
        _NEARBY.reset(token)


@lru_cache(maxsize=32)
def _corrected(
    nearby: _Eigenfield, shape: Shape, f_hz: float, mu: float, air: float
) -> Mode | None:
    """None if it is too far away for that."""
    mesh, field, changes = _mesh(shape), nearby.field, list[float]()
    k, in_rod = wavenumber_per_mm(f_hz), mesh.curl[IN_ROD]
    rest = mesh.curl * _per_element(0, 1 / air) - mesh.mass * (k**2 * _per_element(mu, 1))
    for _ in range(MAX_CORRECTIONS):
        by_rest, by_rod = (
            times_field(rest, field, EVERY_ELEMENT),
            times_field(in_rod, field, IN_ROD),
        )
        eps = -float(field @ by_rod / (field @ by_rest))
        step = dpbtrs(nearby.factor, by_rest + by_rod / eps, lower=True)[0]
        changes.append(float(np.linalg.norm(step) / np.linalg.norm(field)))
        field = field - step
        if changes[-1] < max(SETTLED * changes[0], 1e-7):
            return _mode(mesh, field, f_hz, eps, mu, air) if eps > 0 else None
    return None


_mesh = lru_cache(maxsize=2)(Mesh)


@lru_cache(maxsize=8)
def _solved(shape: Shape, f_hz: float, mu: float, air: float) -> tuple[Mode, _Eigenfield | None]:
    rise, _ = _hole_effects(round(shape.radius_mm, 1), shape.length_mm, shape.hole_radius_mm)
    without_holes = ClosedCavity(shape.radius_mm, shape.length_mm, shape.rod_radius_mm, air, mu)
    closed = without_holes.invert(f_hz / (1 + rise))
    if closed is None:
        raise BadInput("No rod gives this frequency", "Check the frequencies and the rod's size")
    if shape.hole_radius_mm == 0:
        return closed, None
    # The closed cavity reads low, so it starts the iteration on the safe side of the root.
    k, start = wavenumber_per_mm(f_hz), 1 / (0.97 * closed.eps_real)
    mesh = _mesh(shape)
    stiffness = mesh.curl * _per_element(start, 1 / air) - k**2 * mesh.mass * _per_element(mu, 1)
    below_start, found = _lowest_eigenpair(stiffness, mesh.curl, IN_ROD)
    if below_start >= start:
        raise _unconfined()
    eps = 1 / (start - below_start)
    if k * math.sqrt(eps * mu) * shape.rod_radius_mm > MAX_SHARE_OF_HOLE_CUTOFF * J0_FIRST_ZERO:
        raise _unconfined()
    return _mode(mesh, found.field, f_hz, eps, mu, air), found
