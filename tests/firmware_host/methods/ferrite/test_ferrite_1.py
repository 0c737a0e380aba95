import copy
import math

import GTC
import pytest

from firmware_host.errors import BadInput
from services.config.validation import parse_readings
from tests.support import vectors

BASE = next(case for case in vectors() if case["name"] == "ferrite-1-4")["input"]


def evaluate(**changes):
    table = copy.deepcopy(BASE)
    for section, keys in changes.items():
        merged = table.pop(section) | (keys or {})
        if keys is not None:
            table[section] = {key: value for key, value in merged.items() if value is not None}
    return parse_readings(table, "test").evaluate()


def test_with_a_square_factor_a_square_rod_is_the_round_one_of_equal_area():
    side_mm = 1.11
    rod = {"diameter_mm": None, "side_mm": side_mm}
    square = evaluate(cavity={"square_factor": 1}, sample=rod, loaded={"f_hz": 9.6e9})
    round_ = evaluate(sample={"diameter_mm": 2 * side_mm / math.pi**0.5}, loaded={"f_hz": 9.6e9})
    assert square.budget.eps_real == pytest.approx(round_.budget.eps_real, rel=1e-9)
    assert square.budget.eps_real_u95 > 0.0196 * square.budget.eps_real
    shift = 1 - 9.6e9 / BASE["empty"]["f_hz"]
    common = 1 + (2.1 - 2.5 * shift) * shift
    formula_5 = (common + 0.539 * math.pi * 121 / side_mm**2 * shift / (1 - shift)) / (
        common + 0.39 * 1.15 * shift * (1 - shift)
    )
    assert square.extras["eps_real_standard"] == pytest.approx(1.135 * formula_5)


def test_the_sensitivities_to_rod_and_hole_are_the_published_ones():
    budget = evaluate(sample={"diameter_mm": 1.6}, loaded={"f_hz": 9.03e9}).budget
    per_5_microns = {t.name: t.eps_real / t.u * 0.005 / budget.eps_real for t in budget.terms}
    assert per_5_microns["sample.diameter_mm"] == pytest.approx(-0.0070, abs=2e-4)
    assert per_5_microns["cavity.hole_diameter_mm"] == pytest.approx(0.0017, abs=1e-4)


def test_the_loss_budget_agrees_with_gtc():
    readings = {"q_unloaded": None, "q_u_percent": 0.5, "insertion_loss_u_db": 0.3}
    budget = evaluate(
        empty=readings | {"q_loaded": 5200, "insertion_loss_db": 13.0},
        loaded=readings | {"q_loaded": 4000, "insertion_loss_db": 18.0},
    ).budget
    terms = {term.name: term for term in budget.terms}
    q0 = {
        name: GTC.ureal(q, q / 200) / (1 - 10 ** (-GTC.ureal(loss_db, 0.3) / 20))
        for name, q, loss_db in (("empty", 5200, 13.0), ("loaded", 4000, 18.0))
    }
    # tan δ = a/Q_loaded − b/Q_empty; the two Q terms alone fix a and b.
    a, b = (abs(terms[f"{name}.q"].tan_delta) * 200 * q0[name].x for name in ("loaded", "empty"))
    tan_delta = a / q0["loaded"] - b / q0["empty"]
    ours = [t.tan_delta for t in budget.terms if t.name.endswith((".q", "insertion_loss_db"))]
    assert budget.tan_delta == pytest.approx(tan_delta.x, rel=1e-3)
    assert math.hypot(*ours) == pytest.approx(tan_delta.u, rel=1e-3)


def test_a_rods_tolerance_may_be_named_after_its_size():
    bound = {"within": 0.02}
    assert evaluate(sample={"diameter_u_mm": bound}) == evaluate(sample={"size_u_mm": bound})
    assert evaluate(sample={"diameter_u_mm": bound}) != evaluate()


def test_permeability_comes_from_bias_and_magnetisation():
    sample = {"mu_perp": None, "magnetisation_a_per_cm": 1420, "bias_a_per_cm": 5200}
    assert evaluate(sample=sample).extras["mu_perp_real"] == pytest.approx(1.34, abs=0.01)


def test_a_conductivity_can_stand_in_for_the_empty_reading():
    skin_mm = 1 / (BASE["empty"]["q_unloaded"] * (1 / 11 + 1 / 9))
    sigma = 1e6 / (math.pi * BASE["empty"]["f_hz"] * 4e-7 * math.pi * skin_mm**2)
    budget = evaluate(empty=None, cavity={"conductivity_s_per_m": sigma}).budget
    assert (budget.eps_real, budget.tan_delta) == pytest.approx((14.902, 1.28e-4), rel=5e-3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loaded": {"f_hz": 8.3e9, "q_unloaded": 3000}}, "ε′ 23"),
        ({"cavity": {"diameter_mm": 22.1}}, "implies a cavity diameter of 22.000"),
        ({"sample": {"size_u_mm": 0.02}}, "exceeds the standard's 3 %"),
    ],
)
def test_a_departure_is_computed_and_flagged(changes, words):
    assert words in "; ".join(evaluate(**changes).flags)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loaded": {"f_hz": 10.5e9}}, "swapped"),
        ({"loaded": {"q_unloaded": 20000}}, "higher than the walls"),
        ({"loaded": {"f_hz": 5.3e9}, "cavity": {"length_mm": 0.05}}, "waveguides"),
        ({"sample": {"diameter_mm": 1.8}}, "does not fit"),
        ({"sample": {"length_mm": 8}}, "both lids"),
        ({"sample": {"mu_perp": None}}, "give mu_perp"),
        ({"cavity": {"diameter_mm": 44}}, "implies a cavity diameter"),
        ({"empty": None}, "conductivity"),
    ],
)
def test_readings_without_a_solution_name_the_cause(changes, words):
    with pytest.raises(BadInput, match=words):
        evaluate(**changes)
