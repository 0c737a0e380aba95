"""The modes that only serve to recognise the wanted one, against closed forms and the bench's."""

import numpy as np
import pytest
from scipy.special import jv, jvp, kv, kvp

from firmware_host.physics.closed_cavity import ClosedCavity
from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.plates import Plates
from firmware_host.physics.spectrum import modes_below
from firmware_host.physics.te_rod import TeRodCavity
from firmware_host.physics.waves import ModeName, wavenumber_per_mm
from firmware_host.simulator.fixtures.cylinders import Stack, families
from firmware_host.simulator.fixtures.fixture import HZ_PER_WAVENUMBER, SOLVED_AIR


@pytest.mark.parametrize(
    "cavity", [LayeredCavity(30, 5, 45, 1, 22.5), TeRodCavity(22.5, 80, 4.5, 1)], ids=str
)
def test_filled_with_air_they_are_all_the_modes_of_a_cylinder(cavity):
    found = {str(name): f[0] for name, f in cavity.branches(np.ones(1), 12e9).items()}
    closed_form = {mode.name: mode.f_hz(22.5, 80, 1) for mode in modes_below(12e9, 22.5, 80)}
    assert found == pytest.approx(closed_form, rel=1e-6)


@pytest.mark.parametrize("lengths_mm", [(0, 7, 70), (40, 5, 45), (25, 0.6, 25)])
def test_layered_modes_agree_with_spectral_elements(lengths_mm):
    found = LayeredCavity(*lengths_mm, SOLVED_AIR, 22.5).branches(np.array([2.0, 9.0]), 12e9)
    stack, compared = Stack(list(zip(lengths_mm, (False, True, False), strict=True)), 9.0), 0
    for is_h, n, m, cutoff in families(22.5, 12e9):
        modes = stack.h_modes(cutoff, 4) if is_h else stack.e_modes(cutoff, 4)
        for p, (k_squared, *_) in enumerate(modes, int(is_h)):
            if (f_hz := k_squared**0.5 * HZ_PER_WAVENUMBER) < 12e9:
                assert found["H" if is_h else "E", n, m, p][1] == pytest.approx(f_hz, rel=1e-6)
                compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    ("cavity", "name"),
    [
        (TeRodCavity(22.5, 80, 4.5, 1), ModeName("H", 0, 1, 3)),
        (ClosedCavity(12, 10, 1, 1, tube=(1.5, 3.8)), ModeName("E", 0, 1, 0)),
        (Plates(5, 5, 1), ModeName("H", 0, 1, 1)),
    ],
)
def test_symmetric_modes_agree_with_their_exact_solutions(cavity, name):
    (f_hz,) = cavity.branches(np.array([12.0]), 14e9)[name]
    assert f_hz == pytest.approx(cavity.resonance(12, name.m, name.p).f_hz, rel=1e-4)


def test_hybrid_modes_solve_the_dielectric_rods_equation():
    found, h = Plates(5, 5, 1).branches(np.array([37.0]), 10e9), np.pi / 5

    def mismatch(f_hz, n):
        k = wavenumber_per_mm(f_hz)
        u, y = 5 * np.sqrt(37 * k**2 - h**2), 5 * np.sqrt(h**2 - k**2)
        inner, outer = jvp(n, u) * y * kv(n, y), kvp(n, y) * u * jv(n, u)
        coupling = n * h / k * (u**-2 + y**-2) * u * y * jv(n, u) * kv(n, y)
        return (inner + outer) * (37 * inner + outer) - coupling**2

    hybrids = [(f[0], name.n) for name, f in found.items() if name.n and name.p == 1]
    assert len(hybrids) >= 5
    for f_hz, n in hybrids:
        assert mismatch(f_hz * 0.9995, n) * mismatch(f_hz * 1.0005, n) < 0
