"""Samples that are not perfect. Each flaw is solved by other code, and the interval must hold."""

import math
from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from firmware_host.errors import BadInput
from firmware_host.physics.split_gap import GappedCavity
from firmware_host.physics.waves import frequency_hz
from firmware_host.simulator.fixtures.cylinders import gap_modes
from firmware_host.simulator.fixtures.fixture import SOLVED_AIR
from firmware_host.simulator.solvers.galerkin import ElementRow, lowest_modes
from firmware_host.simulator.solvers.mode_matching import HoledCylinder
from tests.firmware_host.methods.test_vectors import CASES, evaluate

EPS0_PF_PER_MM = 8.8541878128e-3


def terms_of(evaluation):
    return {term.name: term for term in evaluation.budget.terms}


def bound_of(evaluation, name):
    return abs(terms_of(evaluation)[name].eps_real) * math.sqrt(3)


def test_the_interval_holds_a_bowed_disc(station):
    line = station(method="fixed-length")
    disc = replace(line.bench.cavity.nominal, lift_mm=0.015)
    (result,) = line.feed(disc)
    assert 0.001 * disc.eps_real < result["eps_real"] - disc.eps_real < result["eps_real_u95"]


@pytest.mark.parametrize("name", [name for name in CASES if "beam" in name])
def test_without_the_mirrors_radius_the_interval_holds_the_truth(name):
    plane, beam = evaluate(name, cavity={"mirror_radius_mm": None}), evaluate(name)
    error = plane.budget.eps_real - CASES[name]["expect"]["eps_real"]
    assert abs(error) < abs(terms_of(plane)["beam"].eps_real) < plane.budget.eps_real_u95
    assert "mirror_radius_mm" in "".join(plane.flags)
    assert "implies a cavity length" not in "".join(plane.flags + beam.flags)


def test_a_mirror_that_holds_no_beam_is_refused():
    with pytest.raises(BadInput, match="radius of curvature"):
        evaluate("optical-beam-1", cavity={"mirror_radius_mm": 60})


@pytest.mark.parametrize("eps", [2.5, 9.0])
def test_a_tm_rod_through_holes(eps):
    empty, loaded = (HoledCylinder(46, 40, 4.1, 4, 80, 1.0006).solve(e, 1) for e in (1.0006, eps))
    skin_mm = 1.5e-3 * math.sqrt(empty.f_hz / loaded.f_hz)
    loss = loaded.wall_factor_per_mm * skin_mm + loaded.electric_share * 1e-3
    readings = {
        "sample": {"diameter_mm": 8.0},
        "empty": {"f_hz": empty.f_hz, "q_unloaded": 1 / (empty.wall_factor_per_mm * 1.5e-3)},
        "loaded": {"f_hz": loaded.f_hz, "q_unloaded": 1 / loss},
    }
    stated, unstated, closed = (
        evaluate("tm-rod-1", cavity={"diameter_mm": 92, "length_mm": 40} | holes, **readings)
        for holes in ({"hole_diameter_mm": 8.2}, {}, {"hole_diameter_mm": 0})
    )
    assert stated.budget.eps_real == pytest.approx(eps, rel=3e-4)
    assert stated.budget.tan_delta == pytest.approx(1e-3, rel=0.03)
    assert unstated.budget.eps_real == closed.budget.eps_real
    assert closed.budget.eps_real_u95 < eps - closed.budget.eps_real < unstated.budget.eps_real_u95
    assert ["hole_diameter_mm" in "".join(e.flags) for e in (stated, unstated)] == [False, True]


@pytest.mark.parametrize(("t", "air", "eps"), [(4, 0.4, 2.3), (2, 0.1, 6), (1, 1, 2)])
def test_the_bound_on_the_field_at_a_capacitor_discs_rim(t, air, eps):
    radius, gap, crowded = 10, t + air, np.geomspace(1e-3, 1, 12)
    rho = np.unique(np.r_[radius * (1 - crowded), radius, radius + 3 * gap * crowded])
    z = np.unique(np.r_[t * (1 - crowded), t, t + air * crowded])
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(rho, z), skfem.ElementQuad2())
    top, bottom = (basis.get_dofs(lambda x, at=at: np.isclose(x[1], at)).all() for at in (gap, 0))

    def capacitance_pf(eps):
        def energy(u, v, w):
            in_disc = (w.x[0] < radius) & (w.x[1] < t)
            return np.where(in_disc, eps, 1) * w.x[0] * dot(grad(u), grad(v))

        matrix, volts = skfem.BilinearForm(energy).assemble(basis), basis.zeros()
        volts[top] = 1
        volts = skfem.solve(*skfem.condense(matrix, x=volts, D=np.r_[top, bottom]))
        return 2 * math.pi * EPS0_PF_PER_MM * volts @ matrix @ volts

    evaluation = evaluate(
        "reentrant-1",
        sample={"diameter_mm": 2 * radius, "thickness_mm": t},
        empty={"capacitance_pf": capacitance_pf(eps)},
        loaded={"capacitance_pf": capacitance_pf(1), "gap_mm": gap},
    )
    assert 0.4 < (evaluation.budget.eps_real - eps) / bound_of(evaluation, "sample.rim_pf") < 1


def test_the_bound_on_a_rings_clearance_is_three_capacitors_in_series():
    evaluation = evaluate("coaxial-1")
    eps, films = evaluation.budget.eps_real, math.log(3.505 / 3.5 * 8 / 7.995)
    seen = math.log(8 / 3.5) / (films + math.log(7.995 / 3.505) / eps)
    assert bound_of(evaluation, "sample.clearance_mm") == pytest.approx(eps - seen, rel=0.01)


def test_air_at_a_plate_counts_as_more_height():
    """Along the axis the puck and the film of air are two layers, with the puck's radial wave."""
    evaluation, given = evaluate("plates-1"), CASES["plates-1"]["input"]
    eps, height = evaluation.budget.eps_real, given["sample"]["length_mm"]
    k = given["loaded"]["f_hz"] / frequency_hz(1)
    line = ElementRow([0, height, height + 0.01])
    stiffness = line.stiffness([1, 1]) + (k**2 * eps - (math.pi / height) ** 2) * line.mass([1, 1])
    (lowered,), _ = lowest_modes(stiffness, line.mass([eps, 1]), slice(1, -1), 1)
    assert bound_of(evaluation, "sample.lift_mm") == pytest.approx(
        eps * (k**2 / lowered - 1), rel=0.3
    )


@pytest.mark.parametrize("name", [n for n in CASES if n.endswith("-1") and "ferrite" not in n])
def test_no_method_claims_what_no_bench_reaches(name):
    sizes = {key for key in CASES[name]["input"]["sample"] if key.endswith("_mm")}
    budget = evaluate(name, sample={key[:-2] + "u_mm": 0.001 for key in sizes}).budget
    assert budget.eps_real_u95 > 0.001 * budget.eps_real


def test_the_points_of_a_size_are_averaged_and_their_scatter_is_in_the_budget():
    single, mean_mm = evaluate("split-1"), CASES["split-1"]["input"]["sample"]["thickness_mm"]
    points = mean_mm + 0.001 * np.arange(-4, 5)
    nine = evaluate("split-1", sample={"thickness_mm": None, "Thickness_MM": points.tolist()})
    assert nine.budget.eps_real == pytest.approx(single.budget.eps_real)
    own, scatter = (terms_of(nine)["sample.thickness_mm" + end] for end in ("", ".points"))
    assert (scatter.value, scatter.u) == pytest.approx((9, points.std(ddof=1) / 3))
    assert scatter.eps_real / scatter.u == pytest.approx(own.eps_real / own.u, rel=1e-3)
    assert "sample.form_mm" in terms_of(single).keys() - terms_of(nine).keys()
    wedge = evaluate("split-1", sample={"thickness_mm": [mean_mm - 0.02, mean_mm + 0.02]})
    assert ["form tolerance" in "".join(each.flags) for each in (nine, wedge)] == [False, True]


@pytest.mark.parametrize("points", [[], [1, "thin"], [1, -1], [1, True], [1, math.nan], [1] * 101])
def test_bad_points_are_named(points):
    with pytest.raises(BadInput, match="thickness_mm as a list takes"):
        evaluate("split-1", sample={"thickness_mm": points})


def test_a_station_gauges_several_points(station):
    line = station(method="plates")
    recipe = line.folder / "recipes/ceramic-puck.toml"
    recipe.write_text(recipe.read_text().replace("[sample]", "[sample]\ngauge_points = 5"))
    line.command("reload")
    line.feed(line.bench.cavity.nominal)
    (attempt,) = line.record(1)["detail"]["attempts"]
    assert attempt["readings"]["sample"]["points"]["length_mm"] == pytest.approx([5] * 5, abs=0.002)
    assert "sample.length_mm.points" in [term["name"] for term in attempt["budget"]]


@pytest.mark.parametrize("empty_m", [1, 2])
def test_the_split_cylinder_on_its_second_radial_mode(empty_m):
    k_squared, walls, share = gap_modes(22.5, 40, 32.5, 1.0, 3.8, m=2)[0]
    empty = GappedCavity(22.5, 40, 1.0, 32.5, SOLVED_AIR).walled.emptied(80, empty_m, 1)
    f_hz = frequency_hz(math.sqrt(k_squared))
    loss = walls * 7e-4 * math.sqrt(empty.f_hz / f_hz) + share * 2e-4
    budget = evaluate(
        "split-gap-1",
        cavity={"diameter_mm": 45, "length_mm": 80, "flange_diameter_mm": 65, "m": 2, "p": 1},
        sample={"thickness_mm": 1.0},
        empty={"f_hz": empty.f_hz, "q_unloaded": 1 / (empty.wall_factor_per_mm * 7e-4)},
        loaded={"f_hz": f_hz, "q_unloaded": 1 / loss},
        air_permittivity=SOLVED_AIR,
    ).budget
    assert budget.eps_real == pytest.approx(3.8, rel=3e-4)
    assert budget.tan_delta == pytest.approx(2e-4, rel=0.02)
