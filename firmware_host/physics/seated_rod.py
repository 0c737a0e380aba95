"""What a rod's true outline and its place in the holes do to the E₀₁₀ mode, in three dimensions.

The field is E = A·ẑ + ∇φ, which makes ∫ε|E|² − |∇ₜA|²/(μk²) stationary. That is exact for a
centred round rod, for a closed cavity and for the static field at the rims. It leaves out only
H_z, which is added to first order. The cylinder through the holes, and the cavity around it, are
each uniform along the axis: each is solved in axial harmonics, and they are matched on the opening.

The result is a ratio to the centred round rod of equal area, so that `rod_cavity` keeps its
accuracy and the error of this coarser mesh falls on the small difference alone.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.special import ive, kve

from firmware_host.errors import BadInput
from firmware_host.physics.hole_section import H_WAVES, HoleSection, Line, Outline, graded
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.waves import Array, wavenumber_per_mm

# A is smooth: so many azimuthal harmonics of it are enough.
SMOOTH_HARMONICS = 3
ALONG_CAVITY, ALONG_HOLE = 5, 7
# In hole radii. The field has died away long before.
HOLE_DEPTH = 12.0
# A larger step of ε′ is not trusted to be linear, and is taken again.
LINEAR_STEP, MAX_STEPS = 0.05, 8


@dataclass(frozen=True)
class Correction:
    """Factors on what the centred round rod of equal area gives."""

    eps_real: float = 1.0
    tan_delta: float = 1.0


@dataclass(frozen=True)
class _Cavity:
    """In hole radii. A closed one has no depth, and any circle around the rod for its hole."""

    radius: float
    half_length: float
    depth: float
    k: float
    mu: float
    air: float
    finest: float
    """The length of the elements at the rim."""


@lru_cache(maxsize=2)
def _harmonics(cavity: _Cavity) -> list[tuple[Array, Array, Array]]:
    """For the inside and the outside: each harmonic's β, and its share of φ and of A.

    The opening's unknowns are amplitudes of the outside's harmonics. The first is uniform.
    """
    uniform = np.zeros(1), np.zeros((1, 1)), np.ones((1, 1))
    if not cavity.depth:
        return [uniform, uniform]
    below = -graded(cavity.finest, cavity.half_length, ALONG_CAVITY)[::-1]
    line = Line(np.append(below, graded(cavity.finest, cavity.depth, ALONG_HOLE)[1:]))
    values, slopes, opening = line.values[:, 1:], line.slopes[:, 1:], 2 * ALONG_CAVITY - 1
    stiffness, mass = line.integral(slopes, slopes), line.integral(values, values)
    inner, inner_sines = eigh(stiffness, mass)
    outer, outer_sines = eigh(stiffness[:opening, :opening], mass[:opening, :opening])
    inner, outer = np.sqrt(inner), np.sqrt(outer)
    level = (line.points < 0) / math.sqrt(cavity.half_length)
    cosines = np.column_stack([level, slopes[:, :opening] @ outer_sines / outer])
    of_phi = np.column_stack([0 * inner, inner_sines.T @ mass[:, :opening] @ outer_sines])
    of_a = line.integral(slopes @ inner_sines / inner, cosines)
    same = np.eye(opening + 1)
    return [(inner, of_phi, of_a), (np.append(0.0, outer), same, same)]


def _decay(m: Array, gamma_squared: Array, radius: float) -> Array:
    """−u′/u at the opening, of a wave cos(mθ) that is zero on the side wall."""
    m, gamma_squared = np.broadcast_arrays(m, gamma_squared)
    squared = np.maximum(m**2 + gamma_squared, 1e-9)
    decay = np.sqrt(squared) + gamma_squared / (2 * squared)
    slow = squared < 100
    n, x = m[slow], np.sqrt(gamma_squared[slow] + 0j)
    echo = kve(n, x * radius) / ive(n, x * radius) * np.exp((x + x.real) * (1 - radius))
    slope = x * (kve(n + 1, x) + echo * ive(n + 1, x))
    decay[slow] = (slope / (kve(n, x) - echo * ive(n, x))).real - n
    return np.asarray(decay)


def _outside(cavity: _Cavity, m: Array, beta: Array, smooth: int) -> Array:
    """For each axial harmonic, the energy's matrix in the opening's φ and A."""
    kappa, beta = cavity.k**2 * cavity.air, beta[:, None]
    gamma_squared = beta**2 - kappa
    static = np.maximum(m, 1e-6) / np.tanh(np.maximum(m, 1e-6) * math.log(cavity.radius))
    # E_z = βφ + A is a wave, and βA + κφ is harmonic.
    wave, static = (
        cavity.air * y / gamma_squared for y in (_decay(m, gamma_squared, cavity.radius), static)
    )
    # The mode's own wave is the same whatever rod makes it resonate, and is left out.
    wave[0, 0] = 0
    count, low = len(m), np.arange(smooth)
    blocks = np.zeros((len(beta), count + smooth, count + smooth))
    blocks[:, range(count), range(count)] = beta**2 * wave - kappa * static
    blocks[:, count + low, count + low] = (wave - beta**2 / kappa * static)[:, low]
    blocks[:, low, count + low] = blocks[:, count + low, low] = (beta * (wave - static))[:, low]
    return blocks


class _Inside:
    """The cylinder through the holes: its energy for each axial harmonic, given the wall's field.

    Its unknowns are φ on the wall, A on the wall, and a few shapes of A that are zero there.
    """

    def __init__(
        self, section: HoleSection, wall_modes: Array, beta: Array, eps: float, cavity: _Cavity
    ) -> None:
        self._section, self._beta, self._count = section, beta[:, None, None], len(wall_modes)
        self._eps, self._cavity = eps, cavity
        count, smooth = self._count, min(SMOOTH_HARMONICS, self._count)
        stiffness, mass = (
            eps * a[0] + cavity.air * a[1] for a in (section.stiffness, section.mass)
        )
        magnetic = (section.stiffness[0] / cavity.mu + section.stiffness[1]) / cavity.k**2
        free, factor = slice(-count), cho_factor(magnetic[:-count, :-count], check_finite=False)

        size = count + 3 * smooth
        self._phi, self._a = phi, a = np.zeros((2, len(mass), size))
        phi[-count:, :count] = wall_modes
        a[-count:, count : count + smooth] = wall_modes[:, :smooth]
        for start in range(count, size, smooth):
            here, before = slice(start, start + smooth), slice(start - smooth, start)
            load = -magnetic[free] @ a[:, here] if start == count else mass[free] @ a[:, before]
            a[free, here] = cho_solve(factor, load, check_finite=False)
        a[:, count + smooth :] = np.linalg.qr(a[:, count + smooth :])[0]

        squares, self._modes = eigh(stiffness[free, free], mass[free, free], check_finite=False)
        b, by_phi, by_a, stiff = self._beta, mass @ phi, mass @ a, stiffness @ phi
        loads = [self._modes.T @ load[free] for load in (stiff, by_a, by_phi)]
        load = loads[0] + b * loads[1] + b**2 * loads[2]
        self._answer = -load / (squares[:, None] + b**2)
        mixed = phi.T @ by_a
        energy = phi.T @ stiff + a.T @ (by_a - magnetic @ a) + b * (mixed + mixed.T)
        energy += b**2 * (phi.T @ by_phi) + load.swapaxes(1, 2) @ self._answer
        wall, rest = slice(count + smooth), slice(count + smooth, None)
        self._rest = -np.linalg.solve(energy[:, rest, rest], energy[:, rest, wall])
        self.blocks = energy[:, wall, wall] + energy[:, wall, rest] @ self._rest

    def energies(self, on_wall: Array) -> tuple[float, float]:
        """∫|E|² over the rod, and what H_z adds to the energy. A row of amplitudes a harmonic."""
        section, cavity, beta = self._section, self._cavity, self._beta[:, 0]
        unknowns = np.hstack([on_wall, (self._rest @ on_wall[:, :, None])[:, :, 0]])
        phi = unknowns @ self._phi.T
        phi[:, : -self._count] += (self._answer @ unknowns[:, :, None])[:, :, 0] @ self._modes.T
        axial = beta * phi + unknowns @ self._a.T
        in_rod = np.vdot(phi @ section.stiffness[0], phi) + np.vdot(axial @ section.mass[0], axial)
        drive = cavity.k * (self._eps - cavity.air) * section.h_wave_drive(phi)
        mu = 1 + (cavity.mu - 1) * section.filling
        return float(in_rod), float(mu * np.sum(drive**2 / (H_WAVES[:, 1] ** 2 + beta**2)))


def _susceptance(section: HoleSection, eps: float, cavity: _Cavity) -> tuple[float, float]:
    """What the cavity's uniform wave sees at the opening, and its derivative by ε′."""
    squares, wall_modes = eigh(section.wall_stiffness, section.wall_mass)
    m, count = np.sqrt(np.abs(squares)), len(squares)
    m[0], smooth = 0, min(SMOOTH_HARMONICS, count)
    (beta, of_phi, of_a), (outer_beta, *_) = _harmonics(cavity)
    inside = _Inside(section, wall_modes, beta, eps, cavity)

    shares = np.stack([of_phi] * count + [of_a] * smooth, axis=1)
    width, harmonics = shares.shape[1:]
    weighted = inside.blocks[:, :, :, None] * shares[:, None]
    matrix = shares.transpose(1, 2, 0) @ weighted.swapaxes(0, 1).reshape(width, len(beta), -1)
    matrix, each = matrix.reshape(width, harmonics, width, harmonics), np.arange(harmonics)
    matrix[:, each, :, each] += _outside(cavity, m, outer_beta, smooth)
    # φ has no uniform harmonic, and that of A is the cavity's own wave, of unit amplitude.
    field = np.zeros((width, harmonics))
    is_free = np.ones_like(field, dtype=bool)
    field[count, 0], is_free[: count + 1, 0] = 1, False
    driven = matrix[count, 0]
    field[is_free] = -np.linalg.solve(matrix[is_free][:, is_free], driven[is_free])
    in_rod, from_h_waves = inside.energies((shares * field).sum(axis=2))
    return float(np.vdot(driven, field)) + from_h_waves, in_rod + from_h_waves / eps


@lru_cache(maxsize=64)
def correction(
    shape: Shape, rod: Outline, offset_mm: float, f_hz: float, eps: float, mu: float, air: float
) -> Correction:
    """For a rod that reads `eps` when it is taken as round and centred."""
    if rod.height is None and offset_mm == 0:
        return Correction()
    unit_mm = shape.hole_radius_mm or 1.25 * -rod.gap(0, offset_mm)
    overhang = (shape.rod_length_mm - shape.length_mm) / 2 / unit_mm
    outline = Outline(rod.width / unit_mm, rod.height and rod.height / unit_mm)
    section = HoleSection(outline, offset_mm / unit_mm)
    cavity = _Cavity(
        shape.radius_mm / unit_mm,
        shape.length_mm / 2 / unit_mm,
        min(overhang, HOLE_DEPTH) if shape.hole_radius_mm else 0,
        wavenumber_per_mm(f_hz) * unit_mm,
        mu,
        air,
        min(section.finest, 0.01),
    )
    centred = HoleSection(Outline(2 * outline.equal_area_radius), 0)
    wanted, centred_slope = _susceptance(centred, eps, cavity)
    true_eps = eps
    for _ in range(MAX_STEPS):
        found, slope = _susceptance(section, true_eps, cavity)
        step = max((wanted - found) / slope, -true_eps / 2)
        true_eps += step
        if abs(step) < LINEAR_STEP * true_eps:
            return Correction(true_eps / eps, eps * centred_slope / (true_eps * slope))
    raise BadInput(
        "No rod of this shape gives this frequency where it lies",
        "Check the frequencies, the rod's size and hole_diameter_mm",
    )
