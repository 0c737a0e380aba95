"""Sound rods are measured through ports that reflect, and a loose cable gives no false verdict."""

from dataclasses import replace
from itertools import islice

import pytest

from firmware_host.simulator.fixtures import ferrite_cavity
from firmware_host.simulator.line.robot import Robot
from firmware_host.simulator.path import Ports
from tests.support import GOOD_ROD, VirtualStation


@pytest.fixture
def bench_with(tmp_path, stack):
    def build(phases_rad=(0.0, 0.0), reflections=(0.1, 0.1), **options):
        line = VirtualStation(tmp_path, **options)
        line.bench.path.ports = Ports(reflections, phases_rad)
        return stack.enter_context(line)

    return build


@pytest.fixture
def no_other_modes(monkeypatch):
    monkeypatch.setattr(ferrite_cavity, "OTHER_MODES", ())


def verdicts(results):
    return [result["verdict"] for result in results]


def assert_measures_a_lot(line, count):
    bench = line.bench
    rods = [*islice(bench.cavity.samples(line.equipment.recipe.name, bench.sample_rng), count)]
    for rod, result in zip(rods, line.feed(*rods), strict=True):
        assert result["verdict"] != "INVALID", result["reason"]
        assert result["eps_real"] == pytest.approx(rod.eps_real, rel=0.005)
        assert result["tan_delta"] == pytest.approx(rod.tan_delta, rel=0.05)


def feed_through_loss(line, loss_db, from_sweep=0):
    """The cable is loose for one rod only, so the empty cavity never shows it."""
    line.until_state("ready")
    source, path, sweeps = line.equipment.rig.source, line.bench.path, []
    sweep = source.sweep

    def loosening(*arguments, **options):
        if line.state == "measuring":
            path.loose_cable_db = loss_db * (len(sweeps) >= from_sweep)
            sweeps.append(arguments)
        return sweep(*arguments, **options)

    source.sweep = loosening
    (result,) = line.feed(GOOD_ROD)
    source.sweep, path.loose_cable_db = sweep, 0.0
    return result


@pytest.mark.parametrize(
    ("recipe", "phases_rad", "reflections"),
    [
        ("garnet", (0, 0), (0.1, 0.1)),
        ("garnet", (1.6, 4.0), (0.1, 0.1)),
        ("garnet", (3.1, 2.0), (0.1, 0.0)),
        ("spinel", (5.0, 0.7), (0.1, 0.1)),
        ("hexaferrite", (2.4, 5.5), (0.1, 0.1)),
    ],
)
def test_every_sound_rod_is_measured(bench_with, recipe, phases_rad, reflections):
    assert_measures_a_lot(bench_with(phases_rad, reflections, station={"recipe": recipe}), 8)


@pytest.mark.parametrize("phases_rad", [(0, 0), (4.4, 2.2)])
def test_the_coupling_alone_lets_sound_rods_through(bench_with, no_other_modes, phases_rad):
    assert_measures_a_lot(bench_with(phases_rad), 12)


@pytest.mark.parametrize(
    ("instrument", "loss_db", "from_sweep"),
    [("pna", 1.5, 0), ("pna", 12, 0), ("pna", 1.5, 1), ("pna", 5, 1), ("voltmeter", 1.5, 0)],
)
def test_a_cable_that_is_loose_for_the_first_rod_costs_only_that_rod(
    bench_with, instrument, loss_db, from_sweep
):
    line = bench_with((1.0, 2.0), analyzer_model=instrument)
    result = feed_through_loss(line, loss_db, from_sweep)
    assert result["verdict"] == "INVALID"
    assert "ighten the cables" in result["reason"]
    assert verdicts(line.feed(GOOD_ROD)) == ["PASS"]


@pytest.mark.parametrize("loss_db", [1.5, 4, 8, 12])
def test_a_loss_that_no_witness_can_see_is_in_the_budget(bench_with, no_other_modes, loss_db):
    result = feed_through_loss(bench_with((1.0, 2.0)), loss_db)
    if result["verdict"] != "INVALID":
        assert abs(result["tan_delta"] - GOOD_ROD.tan_delta) < result["tan_delta_u95"]


def test_two_rods_teach_the_coupling_that_shows_a_loose_cable(bench_with, no_other_modes):
    line = bench_with()
    line.feed(GOOD_ROD, GOOD_ROD, GOOD_ROD)
    first, _, third = (
        next(
            abs(t.tan_delta)
            for t in line.store.records.record(seq).budget
            if t.name == "loaded.cable_db"
        )
        for seq in (1, 2, 3)
    )
    assert 2 * third < 0.05 * GOOD_ROD.tan_delta < 2 * first
    assert feed_through_loss(line, 1.5)["verdict"] == "INVALID"
    assert verdicts(line.feed(GOOD_ROD)) == ["PASS"]


@pytest.mark.parametrize("other_modes", [ferrite_cavity.OTHER_MODES, ()])
def test_an_odd_first_rod_does_not_spoil_the_next(bench_with, monkeypatch, other_modes):
    monkeypatch.setattr(ferrite_cavity, "OTHER_MODES", other_modes)
    odd = replace(GOOD_ROD, coupling_scatter=10 ** (1.5 / 20))
    assert "INVALID" not in verdicts(bench_with().feed(odd, *[GOOD_ROD] * 4))


def test_a_background_that_every_rod_changes_costs_two_rods(bench_with):
    line = bench_with()
    cavity = line.bench.cavity

    def poles():
        *others, wanted = cavity.poles()
        factor = 1.3 if cavity.sample else 1
        return [*(replace(pole, q_external=factor * pole.q_external) for pole in others), wanted]

    line.bench.path.poles = poles
    rods = [replace(GOOD_ROD, eps_real=eps) for eps in (15.0, 15.2, 14.8, 15.1, 14.9)]
    assert verdicts(line.feed(*rods))[2:] == ["PASS"] * 3
    assert feed_through_loss(line, 1.5)["verdict"] == "INVALID"


def test_a_cable_that_loosens_for_the_second_cavity_is_seen(bench_with):
    line = bench_with(method="ferrite-2")
    cavity = line.bench.cavity
    attend = cavity.attend

    def attend_clumsily(sample, rng):
        line.bench.path.loose_cable_db = 1.5 - line.bench.path.loose_cable_db
        attend(sample, rng)

    cavity.attend = attend_clumsily
    Robot(line.bench, cavity.samples(line.equipment.recipe.name, line.bench.sample_rng))
    line.run_until(lambda: line.results)
    assert "Tighten the cables" in line.results[0]["reason"]


@pytest.mark.parametrize("phase_rad", [0, 1.6, 3.1, 4.7])
def test_an_empty_cavity_that_drifts_along_the_ripple_is_sound(bench_with, phase_rad):
    line = bench_with((phase_rad, phase_rad + 5.4), (0.25, 0.25))
    line.bench.room.step_k = 15
    line.run_for(90)
    assert verdicts(line.feed(GOOD_ROD)) == ["PASS"]
    assert "cable" not in str(line.store.events.as_stored("alarm"))


def test_the_doctor_says_what_would_lessen_the_ripple(bench_with):
    ports = next(c for c in bench_with().command("doctor")["checks"] if c["name"] == "ports")
    assert ports["outcome"] == "ok"
    assert "reflects about 0.10" in ports["finding"]
