"""The square and the off-centre rod, against the bench's solver and against closed forms."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

from firmware_host.physics.hole_section import HoleSection, Outline
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.rod_cavity import solve_permittivity
from firmware_host.physics.seated_rod import correction
from firmware_host.physics.waves import wavenumber_per_mm
from firmware_host.simulator.solvers.rod_in_hole import RodInHole

AIR = 1.0006


@settings(max_examples=10)
@given(st.floats(0.2, 1.9), st.none() | st.floats(0.1, 0.95), st.floats(0, 1))
def test_no_element_folds_wherever_a_rod_lies(width, tallness, share):
    rod = Outline(width, tallness and tallness * math.sqrt(4 - width**2))
    section = HoleSection(rod, share * rod.offset_at_gap(1, 0))
    in_rod, in_air = 2 * section.mass.sum(axis=(1, 2)) / math.pi
    assert (in_rod, in_rod + in_air) == pytest.approx((rod.equal_area_radius**2, 1), rel=1e-4)
    assert section.stiffness.diagonal(axis1=1, axis2=2).min() >= 0


@pytest.mark.parametrize(
    ("cavity_mm", "rod", "gap_mm", "f_hz", "mu"),
    [
        ((11, 9, 0.85), Outline(1.59), 0.0005, 9.1e9, 1.3),
        ((11, 9, 0.85), Outline(1.11, 1.11), 0.003, 9.55e9, 0.8),
        ((11, 9, 1.25), Outline(1.59), 0.01, 9.6e9, 1.0),
        ((14, 5, 1.1), Outline(2.0), 0.03, 7.5e9, 1.0),
        ((9, 14, 0.7), Outline(0.8, 0.8), 0.05, 12.0e9, 1.5),
    ],
)
def test_it_agrees_with_the_benchs_own_solver(cavity_mm, rod, gap_mm, f_hz, mu):
    shape, offset_mm = (
        Shape(*cavity_mm, rod.equal_area_radius, 20),
        rod.offset_at_gap(cavity_mm[2], gap_mm),
    )
    seen = solve_permittivity(shape, f_hz, mu, AIR).eps_real
    true = seen * correction(shape, rod, offset_mm, f_hz, seen, mu, AIR).eps_real
    theirs = RodInHole(*cavity_mm, 20, rod.width, bool(rod.height), offset_mm, AIR)
    excess = theirs.apparent_eps(true, mu, wavenumber_per_mm(f_hz)) - true
    assert excess == pytest.approx(seen - true, rel=0.06)


def test_a_thin_rod_in_a_closed_cavity_feels_the_field_where_it_stands():
    shape, f_hz = Shape(11, 9, 0, 0.1, 9), 10.425e9
    seen = solve_permittivity(shape, f_hz, 1, AIR).eps_real
    true = seen * correction(shape, Outline(0.2), 0.4, f_hz, seen, 1, AIR).eps_real
    weaker = j0(wavenumber_per_mm(f_hz) * 0.4) ** 2
    assert 1 - (seen - AIR) / (true - AIR) == pytest.approx(1 - weaker, rel=0.05)


def test_a_square_rod_in_a_closed_cavity_has_less_inductance():
    """Maxwell's geometric mean distances: 0.44705 of a square's side, e^(−1/4) of a radius."""
    rod, f_hz = Outline(0.6, 0.6), 10.2e9
    shape = Shape(11, 9, 0, rod.equal_area_radius, 9)
    seen = solve_permittivity(shape, f_hz, 1, AIR).eps_real
    true = seen * correction(shape, rod, 0, f_hz, seen, 1, AIR).eps_real
    less = math.log(0.44705 * 0.6 / rod.equal_area_radius) + 0.25
    expected = (wavenumber_per_mm(f_hz) * rod.equal_area_radius * (seen - AIR)) ** 2 / 2 * less
    # Its corners also reach further out into the falling field.
    further = 0.6**2 / 6 - rod.equal_area_radius**2 / 2
    expected += wavenumber_per_mm(f_hz) ** 2 * further / 2 * (seen - AIR)
    assert true - seen == pytest.approx(expected, rel=0.02)
