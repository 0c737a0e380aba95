from dataclasses import astuple, replace

import pytest

from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.rod_cavity import solve_permittivity, solving_near

SHAPE, F_HZ, MU, AIR = Shape(11, 9, 0.85, 0.795, 18), 9.05e9, 1.34, 1.0006


@pytest.mark.parametrize(
    "moved",
    [
        (replace(SHAPE, rod_radius_mm=0.796), F_HZ, MU, AIR),
        (replace(SHAPE, rod_length_mm=18.1), F_HZ, MU, AIR),
        (SHAPE, F_HZ + 1e4, MU * 1.01, AIR),
        (replace(SHAPE, rod_radius_mm=0.6), 9.9e9, 1.0, AIR),
    ],
)
def test_a_corrected_field_moves_as_a_full_solution_does(moved):
    before, full = (astuple(solve_permittivity(*rod)) for rod in ((SHAPE, F_HZ, MU, AIR), moved))
    with solving_near(SHAPE, F_HZ, MU, AIR):
        quick = astuple(solve_permittivity(*moved))
    for start, exact, found in zip(before, full, quick, strict=True):
        assert found - start == pytest.approx(exact - start, rel=5e-3, abs=1e-6 * start)
