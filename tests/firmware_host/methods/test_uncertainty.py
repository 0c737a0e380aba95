"""The budget against GTC, which differentiates exactly, and the interval against known shapes."""

import json
import math

import GTC
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.errors import BadInput
from firmware_host.physics.uncertainty import coverage_factor, propagate
from services.config.validation import parse_readings
from tests.support import vectors

CASES = {case["name"]: case["input"] for case in vectors()}
C_MM_PER_S, H01_ZERO, EPS0_PF_PER_MM = 299_792_458e3, 3.8317059702, 8.8541878128e-3
SHIFT_KEYS = ("empty.shift_mm", "loaded.shift_mm")


def root_near(equation, start):
    """Newton's step at the root carries the derivatives of the implicit function."""
    for _ in range(6):
        unknown = GTC.ureal(GTC.value(start), 1)
        slope = GTC.rp.sensitivity(equation(unknown), unknown)
        start = unknown.x - equation(unknown.x) / slope
    return start


def unloaded_q(x, name):
    passed = 10 ** ((x.get(f"{name}.cable_db", 0) - x[f"{name}.insertion_loss_db"]) / 20)
    passed *= x["cavity.coupling_imbalance"]
    return x[f"{name}.q"] * GTC.sqrt(10 ** (x["step_db"] / 10) - 1) / (1 - passed)


def sample_on_an_end_wall(x, table, eps_start):
    """tan(βt)/β + tan(hL)/h = 0, with the losses from the integrals of the two sine waves."""
    air, p = x["air_permittivity"], table["cavity"]["p"]
    # The field is zero on the wall, so to first order air under the disc acts as more disc.
    t = x["sample.thickness_mm"] + x["sample.form_mm"] + x["sample.lift_mm"]
    k_empty, k = (2 * math.pi * x[f"{name}.f_hz"] / C_MM_PER_S for name in ("empty", "loaded"))
    empty_shift, loaded_shift = (x.get(key, 0) for key in SHIFT_KEYS)
    if table["method"].startswith("fixed"):
        empty_length = x["cavity.length_mm"] - empty_shift
        cutoff_squared = k_empty**2 * air - (p * math.pi / empty_length) ** 2
        side_wall = GTC.sqrt(cutoff_squared) / H01_ZERO * cutoff_squared
    else:
        empty_length, cutoff_squared = p * math.pi / (k_empty * GTC.sqrt(air)), 0
        side_wall = 0
    far = empty_length + empty_shift - loaded_shift - t
    h = GTC.sqrt(k**2 * air - cutoff_squared)

    def mismatch(eps):
        beta = GTC.sqrt(k**2 * eps - cutoff_squared)
        return h * GTC.sin(beta * t) * GTC.cos(h * far) + beta * GTC.cos(beta * t) * GTC.sin(
            h * far
        )

    eps = root_near(mismatch, eps_start)
    beta = GTC.sqrt(k**2 * eps - cutoff_squared)
    amplitude_squared = GTC.sin(beta * t) ** 2 + (beta / h * GTC.cos(beta * t)) ** 2
    in_sample = t / 2 - GTC.sin(2 * beta * t) / (4 * beta)
    in_air = amplitude_squared * (far / 2 - GTC.sin(2 * h * far) / (4 * h))
    energy = eps * in_sample + air * in_air
    ends = (beta**2 + amplitude_squared * h**2) / 2
    walls = (ends + side_wall * (in_sample + in_air)) / (k**2 * energy)
    empty_walls = (2 * (p * math.pi / empty_length) ** 2 / empty_length + side_wall) / (
        k_empty**2 * air
    )
    skin = GTC.sqrt(k_empty / k) / (unloaded_q(x, "empty") * empty_walls)
    return eps, (1 / unloaded_q(x, "loaded") - walls * skin) * energy / (eps * in_sample)


def disc_in_a_capacitor(x, _table, _eps_start):
    t, total = x["sample.thickness_mm"] + x["sample.form_mm"], x["total_capacitance_pf"]
    gap = x["loaded.gap_mm"] + x.get("sample.lift_mm", 0)
    area_pf_mm = EPS0_PF_PER_MM * math.pi * x["sample.diameter_mm"] ** 2 / 4
    detuned = total * ((x["empty.f_hz"] / x["loaded.f_hz"]) ** 2 - 1)
    series = x["empty.capacitance_pf"] + detuned - x["loaded.capacitance_pf"] + area_pf_mm / gap
    series -= x.get("sample.rim_pf", 0)
    disc = 1 / (1 / series - (gap - t) / area_pf_mm)
    loss = 1 / unloaded_q(x, "loaded") - 1 / unloaded_q(x, "empty")
    return disc * t / area_pf_mm, loss * total * disc / series**2


def as_a_station_reads(table):
    for name in ("empty", "loaded"):
        reading = {key: value for key, value in table[name].items() if key != "q_unloaded"}
        reading |= {"q_loaded": 0.9 * table[name]["q_unloaded"], "insertion_loss_db": 20}
        table = table | {name: reading | {"cable_u_db": {"within": 0.5}}}
    return table


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in CASES
        if name.startswith(("fixed-", "optical-", "reentrant-")) and "beam" not in name
    ],
)
def test_every_term_agrees_with_gtc(name):
    table = as_a_station_reads(CASES[name])
    if table["method"] == "reentrant":
        table["loaded"].setdefault("gap_mm", table["sample"]["thickness_mm"])
    budget = parse_readings(table, name).evaluate().budget
    x = {term.name: GTC.ureal(term.value, term.u) for term in budget.terms}
    model = disc_in_a_capacitor if table["method"] == "reentrant" else sample_on_an_end_wall
    eps_real, tan_delta = model(x, table, budget.eps_real)
    factor = math.prod(x.get(name, 1) for name in ("repeatability", "beam", "radial_wave"))
    theirs = {"eps_real": eps_real * factor, "tan_delta": tan_delta + x.get("diffraction", 0)}
    for output, number in theirs.items():
        assert getattr(budget, output) == pytest.approx(number.x, rel=1e-6)
        for term in budget.terms:
            exact = GTC.rp.u_component(number, x[term.name])
            assert getattr(term, output) == pytest.approx(exact, abs=2e-3 * number.u), term.name


@pytest.mark.parametrize(
    ("shares", "factor"),
    [
        ([], 1.96),
        ([1e-3], 1.96),
        ([1], 0.95 * math.sqrt(3)),
        ([0.5**0.5, -(0.5**0.5)], (1 - math.sqrt(0.05)) * math.sqrt(6)),
    ],
    ids=["normal", "nearly normal", "rectangular", "triangular"],
)
def test_the_coverage_factor_of_a_known_shape(shares, factor):
    assert coverage_factor(shares) == pytest.approx(factor, abs=2e-4)


@given(st.lists(st.floats(0.01, 1), min_size=1, max_size=5), st.floats(0, 1))
def test_the_interval_holds_95_percent_of_any_mixture(bounded, normal):
    rng, u = np.random.default_rng(1), math.hypot(normal, *bounded)
    errors = rng.normal(0, normal, 100_000)
    errors += np.sqrt(3) * rng.uniform(-1, 1, (len(errors), len(bounded))) @ bounded
    factor = coverage_factor([part / u for part in bounded])
    assert np.mean(np.abs(errors) <= factor * u) == pytest.approx(0.95, abs=0.003)


@pytest.mark.parametrize("other_u", [0.0, 0.01, 0.1])
def test_few_repeats_widen_the_interval_as_in_gtc(other_u):
    repeats = [2.01, 2.04, 1.98, 2.03]
    budget = propagate(lambda values: (values["other"], 0.0), {"other": (0.0, other_u)})
    budget = budget.with_scatter([(repeat, 0.0) for repeat in repeats], noise=[])
    total = GTC.type_a.estimate(repeats) + GTC.ureal(0, other_u)
    assert budget.eps_real_u95 == pytest.approx(GTC.rp.k_factor(total.df) * total.u, rel=1e-4)


def split_with(u):
    table, sample = CASES["split-1"], {"thickness_u_mm": u, "form_tolerance_mm": 0}
    return parse_readings(table | {"sample": table["sample"] | sample}, "test")


def test_a_bound_is_rectangular_and_a_number_is_normal():
    bounded, normal = (split_with(u).evaluate().budget for u in ({"Within": 0.02}, 0.02 / 3**0.5))
    shapes = [
        next(term.distribution for term in budget.terms if term.name == "sample.thickness_mm")
        for budget in (bounded, normal)
    ]
    assert shapes == ["rectangular", "normal"]
    assert bounded.eps_real_u95 / normal.eps_real_u95 == pytest.approx(1.645 / 1.96, abs=1e-3)


@pytest.mark.parametrize("name", ["ferrite-1-1", "ferrite-2-1", "split-1"])
def test_stored_readings_keep_their_distributions(name):
    table = as_a_station_reads(CASES[name])
    readings = parse_readings(table | {"loaded": [table["loaded"]] * 4}, name)
    stored = parse_readings(json.loads(readings.model_dump_json(exclude_none=True)), name)
    before, after = readings.evaluate(), stored.evaluate()
    assert after.flat() == pytest.approx(before.flat())
    for evaluation in (before, after):
        bounded = {t["name"] for t in evaluation.terms() if t["distribution"] == "rectangular"}
        assert {"loaded.cable_db", "loaded.insertion_loss_db", "step_db"} <= bounded


@pytest.mark.parametrize(
    ("u", "words"),
    [
        ({"max": 0.01}, "like { within = 0.005 }"),
        ({"within": True}, "like { within = 0.005 }"),
        ({"within": -1}, "out of range"),
        ({"within": "thin"}, "not a number"),
        ({"within": math.nan}, "thickness_u_mm"),
    ],
)
def test_a_bad_bound_is_named(u, words):
    with pytest.raises(BadInput, match=words):
        split_with(u)


def test_a_step_uncertain_by_over_a_decibel_is_refused():
    with pytest.raises(BadInput, match="step_u_db = 2 is out of range"):
        parse_readings(CASES["split-1"] | {"step_u_db": 2}, "test")
