import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh

from firmware_host.physics.closed_cavity import ClosedCavity
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.rod_cavity import solve_permittivity
from firmware_host.physics.waves import frequency_hz
from firmware_host.simulator.solvers.mode_matching import HoledCylinder


@given(
    radius=st.floats(10, 14),
    length=st.floats(7, 12),
    hole=st.floats(0.81, 1.2),
    rod=st.floats(0.6, 0.8),
    eps=st.floats(3, 20),
    mu=st.floats(0.6, 1.8),
)
def test_finite_elements_agree_with_mode_matching(radius, length, hole, rod, eps, mu):
    # Mode matching is exact only for a rod that reaches far into the holes.
    field = HoledCylinder(radius, length, hole, rod, 26.0, 1.0006).solve(eps, mu)
    mode = solve_permittivity(Shape(radius, length, hole, rod, 26.0), field.f_hz, mu, 1.0006)
    assert mode.eps_real == pytest.approx(eps, rel=3e-4)
    assert mode.electric_share == pytest.approx(field.electric_share, rel=1e-3)
    assert mode.magnetic_share == pytest.approx(field.magnetic_share, rel=1e-3)
    assert mode.wall_factor_per_mm == pytest.approx(field.wall_factor_per_mm, rel=1e-3)


def test_a_rod_that_ends_just_inside_the_holes_agrees_with_scikit_fem():
    def edges(*marks):
        crowded = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
        return np.unique(np.round([a + (b - a) * crowded for a, b in zip(marks, marks[1:])], 12))  # noqa: B905, RUF007

    mesh = skfem.MeshQuad.init_tensor(edges(0, 0.795, 0.85, 2, 11), edges(0, 4, 4.5, 4.8, 7))
    mesh = mesh.remove_elements(mesh.elements_satisfying(lambda x: (x[0] > 0.85) & (x[1] > 4.5)))
    basis = skfem.Basis(mesh, skfem.ElementQuad2())

    @skfem.BilinearForm
    def curl(u, v, w):
        rho, eps = w.x[0], np.where((w.x[0] < 0.795) & (w.x[1] < 4.8), 15.0, 1.0)
        return ((u.grad[0] + u / rho) * (v.grad[0] + v / rho) + u.grad[1] * v.grad[1]) * rho / eps

    mass = skfem.BilinearForm(lambda u, v, w: u * v * w.x[0])
    axis = basis.get_dofs(lambda x: x[0] < 1e-9)
    a, b = skfem.condense(curl.assemble(basis), mass.assemble(basis), D=axis, expand=False)
    f_hz = frequency_hz(np.sqrt(eigsh(a, 1, b, sigma=0.03)[0][0]))
    short, long = (
        solve_permittivity(Shape(11, 9, 0.85, 0.795, mm), f_hz, 1, 1) for mm in (9.6, 18)
    )
    assert short.eps_real == pytest.approx(15, rel=5e-4)
    assert long.eps_real < 14.9


@given(st.floats(1.5, 40), st.floats(0.5, 2), st.floats(0.3, 2))
def test_the_closed_cavity_inverts_its_own_resonance(eps, mu, rod):
    cavity = ClosedCavity(11, 9, rod, 1.0006, mu)
    mode = cavity.invert(cavity.resonance(eps).f_hz)
    assert mode.eps_real == pytest.approx(eps, rel=1e-8)
