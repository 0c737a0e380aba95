"""The closed forms against the virtual bench's spectral elements, across each method's range."""

import math

import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.plates import Plates
from firmware_host.physics.spectrum import size_from_spectrum
from firmware_host.physics.split_gap import GappedCavity
from firmware_host.physics.te_rod import TeRodCavity
from firmware_host.physics.waves import J1_ZEROS, frequency_hz
from firmware_host.simulator.fixtures.cylinders import Stack, gap_modes
from firmware_host.simulator.fixtures.fixture import SOLVED_AIR as AIR
from firmware_host.simulator.fixtures.rod_fixtures import h0_modes


def log_floats(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def assert_inverts(resonator, m, p, eps, k_squared, share, walls, tolerance=1e-5):
    f_hz = frequency_hz(math.sqrt(k_squared))
    mode = resonator.invert(f_hz, m, p)
    assert mode.eps_real == pytest.approx(eps, rel=tolerance)
    assert mode.electric_share == pytest.approx(share, rel=10 * tolerance)
    assert mode.wall_factor_per_mm == pytest.approx(walls, rel=100 * tolerance)
    assert resonator.resonance(eps, m, p).f_hz == pytest.approx(f_hz, rel=tolerance)


def check_layers(near, thickness, far, radius, eps, m, p):
    stack, cutoff = (
        Stack([(near, False), (thickness, True), (far, False)], eps),
        J1_ZEROS[m - 1] / radius,
    )
    k_squared, share, plain, ends = list(stack.h_modes(cutoff, p))[-1]
    walls = (2 / radius * cutoff**2 * plain + ends) / (2 * k_squared)
    assert_inverts(
        LayeredCavity(near, thickness, far, AIR, radius), m, p, eps, k_squared, share, walls
    )


@given(log_floats(1.2, 200), st.floats(0.3, 2.2), st.integers(2, 5))
@example(9.6, 1.0, 4)
@example(9.6, 2.0, 4)
@example(9.6, 0.5, 4)
def test_a_disc_on_the_piston(eps, half_waves, p):
    thickness = half_waves * math.pi / math.sqrt(0.2096**2 * eps - (J1_ZEROS[0] / 25) ** 2)
    check_layers(0, thickness, 88 - thickness, 25, eps, 1, p)


@given(log_floats(1.2, 100), st.floats(0.5, 15), st.sampled_from([(1, 1), (2, 1), (3, 1), (1, 3)]))
def test_a_disc_in_the_middle(eps, thickness, mode):
    check_layers(40, thickness, 40, 22.5, eps, *mode)


@pytest.mark.parametrize("detuning", [-1e-6, -1e-12, 0, 1e-12, 1e-6])
def test_the_root_is_smooth_through_cut_off(detuning):
    f_hz = frequency_hz(J1_ZEROS[0] / 22.5 / math.sqrt(AIR)) * (1 + detuning)
    eps = LayeredCavity(40, 1, 40, AIR, 22.5).invert(f_hz, 1, 1).eps_real
    # At cut-off the field in the air is a straight line, so g·tan(g·t/2) = 1/l.
    g = math.sqrt((2 * math.pi * f_hz / 299_792_458e3) ** 2 * eps - (J1_ZEROS[0] / 22.5) ** 2)
    assert g * math.tan(g / 2) == pytest.approx(1 / 40, rel=1e-4)


@pytest.mark.parametrize(
    ("eps", "thickness", "p"), [(1.2, 0.5, 1), (20, 1.2, 1), (20, 0.5, 3), (3, 2.5, 3)]
)
def test_the_split_cylinders_gap(eps, thickness, p):
    k_squared, walls, share = gap_modes(22.5, 40, 32.5, thickness, eps)[p // 2]
    cavity = GappedCavity(22.5, 40, thickness, 32.5, AIR)
    assert_inverts(cavity, 1, p, eps, k_squared, share, walls, tolerance=3e-4)


@given(log_floats(1.2, 20), st.floats(3, 13), st.integers(1, 4), st.sampled_from([17.5, 22.5]))
def test_a_rod_on_the_axis(eps, diameter, p, radius):
    h = p * math.pi / 60
    k_squared, share, plain, side = next(h0_modes([0, diameter / 2, 10, radius], eps, h, 1))
    walls = (side + 4 * h**2 * plain / 60) / (2 * k_squared)
    assert_inverts(TeRodCavity(radius, 60, diameter / 2, AIR), 1, p, eps, k_squared, share, walls)


@given(log_floats(2, 500), st.floats(0.4, 1.4), st.integers(1, 3), st.integers(1, 3))
def test_a_cylinder_between_plates(eps, aspect, m, p):
    height = 10 * aspect
    h = p * math.pi / height
    k_squared, share, plain, _ = list(
        h0_modes([0, 5, *(5 + x / h for x in (2, 8, 24, 60))], eps, h, m)
    )[-1]
    assume(k_squared < 0.9 * h**2)
    walls = 2 / height * h**2 / k_squared * plain
    assert_inverts(Plates(5, height, AIR), m, p, eps, k_squared, share, walls)


def test_two_modes_give_the_cylinder():
    # The empty readings of the vectors split-1 and split-2.
    size = size_from_spectrum([(1, 8336242424.9), (3, 9877357731.4)], 1.0006)
    assert size == pytest.approx((22.5, 80), rel=1e-7)
