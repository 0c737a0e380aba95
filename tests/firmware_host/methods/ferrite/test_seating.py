"""Rods as they really lie. The truth is the 3-D vectors', or the virtual bench's."""

import math
from dataclasses import replace

import pytest

from firmware_host.errors import BadInput
from firmware_host.resonance.meter import Evidence
from firmware_host.simulator.fixtures.rods import VirtualRod
from tests.firmware_host.methods.test_vectors import CASES, evaluate
from tests.support import GOOD_ROD

SEATED = [name for name in CASES if name.startswith(("round-", "square-"))]
SPINEL_ROD = VirtualRod(12.8, 4e-4, 1.11, square=True, magnetisation_a_per_cm=3200)


def unplaced(name, **cavity):
    return evaluate(name, cavity=cavity, sample={"offset_mm": None})


def term(evaluation, name):
    return next(term for term in evaluation.budget.terms if term.name == name)


@pytest.mark.parametrize("name", SEATED)
def test_with_no_seating_the_value_is_a_centred_rods_and_the_interval_reaches_the_wall(name):
    unknown, centred = unplaced(name), evaluate(name, sample={"offset_mm": 0})
    assert unknown.budget.eps_real == centred.budget.eps_real
    error, seating = (
        unknown.budget.eps_real - CASES[name]["expect"]["eps_real"],
        term(unknown, "seating"),
    )
    assert error < seating.eps_real
    assert unknown.budget.eps_real_u95 > seating.eps_real + 0.9 * centred.budget.eps_real_u95
    assert ["cavity.seating" in "".join(each.flags) for each in (unknown, centred)] == [True, False]


@pytest.mark.parametrize("name", [name for name in SEATED if "wall" in name])
@pytest.mark.parametrize("seating", ["Wall", "free"])
def test_the_seatings_own_term_holds_a_rod_three_microns_from_the_wall(name, seating):
    evaluation = unplaced(name, seating=seating)
    error = evaluation.budget.eps_real - CASES[name]["expect"]["eps_real"]
    assert 0.3 < abs(error) / (math.sqrt(3) * term(evaluation, "seating").eps_real) < 1


@pytest.mark.parametrize("key", ["cavity.hole_diameter_mm", "sample.diameter_mm"])
def test_a_rod_that_stays_at_the_wall_has_other_sensitivities(key):
    name, (part, size) = "round-wall-1-15", key.split(".")

    def with_size(more_mm):
        changes = {"cavity": {"seating": "wall"}, "sample": {"offset_mm": None}}
        changes[part][size] = CASES[name]["input"][part][size] + more_mm
        return evaluate(name, **changes)

    slope = (with_size(0.004).budget.eps_real - with_size(-0.004).budget.eps_real) / 0.008
    own = term(with_size(0), key)
    assert own.eps_real / own.u == pytest.approx(slope, rel=0.05)


def test_a_bar_that_touches_the_rims_of_a_flat_cavity_is_solved_and_flagged():
    evaluation = evaluate(
        "square-centred-1-1",
        cavity={"length_mm": 2.2, "hole_diameter_mm": 3.03, "seating": "wall"},
        sample={"side_mm": 1.815, "second_side_mm": 2.42, "length_mm": 2.41, "offset_mm": None},
        empty={"f_hz": 10.5e9},
        loaded={"f_hz": 9.9e9, "q_unloaded": 1000},
    )
    assert "take narrower holes" in "".join(evaluation.flags)


def test_a_measured_scatter_does_not_count_the_place_twice():
    plain = unplaced("round-wall-1-15", seating="free")
    scatter = 100 * term(plain, "seating").eps_real / plain.budget.eps_real
    studied = unplaced("round-wall-1-15", seating="free", repeatability_percent=scatter)
    assert studied.budget.eps_real_u95 == pytest.approx(plain.budget.eps_real_u95, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sample": {"offset_mm": 0.07}}, "this rod has 0.057 mm"),
        ({"sample": {"offset_mm": -0.01}}, "offset_mm"),
        ({"cavity": {"seating": "centered"}}, "centred"),
    ],
)
def test_an_impossible_place_is_named(changes, words):
    with pytest.raises(BadInput, match=words):
        evaluate("round-wall-1-15", **changes)


@pytest.mark.parametrize(
    ("method", "recipe", "rod", "seating", "most_percent"),
    [
        ("ferrite-1", "garnet", GOOD_ROD, "wall", 0.7),
        ("ferrite-1", "garnet", GOOD_ROD, "centred", 0.55),
        ("ferrite-1", "spinel", SPINEL_ROD, "wall", 1.5),
        ("ferrite-2", "lossy-garnet", VirtualRod(14.6, 5e-4, damping=0.02), "wall", 0.7),
    ],
)
def test_a_station_reads_rods_true_where_they_lie(
    station, method, recipe, rod, seating, most_percent
):
    line = station(method=method, cavity={"seating": seating}, station={"recipe": recipe})
    for result in line.feed(replace(rod, place=0.05), replace(rod, place=0.95)):
        assert result["eps_real"] == pytest.approx(rod.eps_real, rel=0.003)
        assert result["eps_real_u95"] < rod.eps_real * most_percent / 100


def test_a_station_that_states_no_seating_reads_high_within_its_interval(station):
    (result,) = station(cavity={"seating": None}).feed(replace(GOOD_ROD, place=1))
    assert 0.014 * 15 < result["eps_real"] - 15 < result["eps_real_u95"]


@pytest.mark.parametrize("typed", [1.59, [1.588, 1.592, 1.59]], ids=["one", "points"])
def test_a_typed_size_takes_the_gauges_place(station, typed):
    line = station(station={"trigger": "command"})
    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    sizes = line.equipment.recipe.checked_sizes({"diameter_mm": typed})
    readings = line.equipment.procedure.measure(line.equipment.recipe.sample, sizes, Evidence())
    budget = readings.evaluate().budget
    assert budget.eps_real == pytest.approx(15, rel=0.002)
    assert ("sample.diameter_mm.points" in [t.name for t in budget.terms]) == (typed != 1.59)
