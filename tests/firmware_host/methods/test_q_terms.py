"""What a Q hides: unequal couplings, and the scatter that one trace cannot show."""

import math
from dataclasses import replace

import numpy as np
import pytest

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import SINGLE_TRACE_Q_U_PERCENT
from services.cli.virtual.scenario import commission
from tests.firmware_host.methods.test_vectors import CASES, evaluate
from tests.support import GOOD_ROD


def coupled(name, first, second):
    """Both readings through ports with these external losses, as shares of the empty cavity's."""
    given, readings = CASES[name]["input"], {}
    for state in ("empty", "loaded"):
        q = given[state]["q_unloaded"]
        one, two = (each * q / given["empty"]["q_unloaded"] for each in (first, second))
        readings[state] = {
            "q_unloaded": None,
            "q_loaded": q / (1 + one + two),
            "insertion_loss_db": -20 * math.log10(2 * math.sqrt(one * two) / (1 + one + two)),
        }
    return readings


@pytest.mark.parametrize("ratio", [100, 0.01])
def test_a_stated_ratio_gives_the_unloaded_q(ratio):
    budget = evaluate(
        "tm-rod-1", cavity={"coupling_ratio": ratio}, **coupled("tm-rod-1", 1, 0.01)
    ).budget
    assert budget.tan_delta == pytest.approx(evaluate("tm-rod-1").budget.tan_delta, rel=1e-6)


def test_an_unknown_ratio_is_budgeted_to_its_bound():
    readings, true = coupled("ferrite-1-4", 0.2, 0.1), evaluate("ferrite-1-4").budget.tan_delta
    budget = evaluate("ferrite-1-4", **readings).budget
    (term,) = (term for term in budget.terms if term.name == "cavity.coupling_imbalance")
    assert math.sqrt(3) * term.tan_delta == pytest.approx(true - budget.tan_delta, rel=0.05)


@pytest.mark.parametrize("ratio", [6, 0.01])
def test_a_station_measures_the_ratio_with_its_analyzer(station, ratio):
    line = station(calibrated=False)
    line.bench.path.coupling_ratio = ratio
    commission(line.bench, line.equipment)
    (result,) = line.feed(GOOD_ROD)
    assert line.apparatus.cavity.coupling_ratio == pytest.approx(max(ratio, 1 / ratio), rel=0.35)
    # Taken as equal, the couplings would put it 8 and 19 % low.
    true_q = line.bench.cavity.poles()[-1].q_unloaded
    assert result["q_empty_unloaded"] == pytest.approx(true_q, rel=0.04)
    assert abs(result["tan_delta"] - GOOD_ROD.tan_delta) < result["tan_delta_u95"]


def test_a_ratio_that_cannot_pass_so_much_is_refused():
    with pytest.raises(BadInput, match="coupling_ratio"):
        evaluate("tm-rod-1", cavity={"coupling_ratio": 1000}, **coupled("tm-rod-1", 0.2, 0.2))


def test_one_trace_carries_the_scatter_of_twenty_until_repeats_have_measured_it():
    name, keys = (
        "split-measured-ptfe",
        {"q_u_percent": 0.1, "q_scatter_u_percent": SINGLE_TRACE_Q_U_PERCENT},
    )
    trace = CASES[name]["input"]["loaded"] | keys
    one, several = (
        {term.name: term for term in evaluate(name, loaded=loaded).budget.terms}
        for loaded in ([trace], [trace | {"q_unloaded": q} for q in (9000, 9060, 9120)])
    )
    assert abs(one["loaded.q_scatter"].tan_delta) == pytest.approx(7.8e-6, rel=0.05)
    assert several.keys() - one.keys() >= {"repeats"}
    assert "loaded.q_scatter" not in several


def test_the_interval_of_eps_imag_holds_95_percent_of_the_product():
    evaluation = evaluate("ferrite-1-3", sample={"size_u_mm": 0.02, "offset_mm": 0})
    budget, flat, rng = evaluation.budget, evaluation.flat(), np.random.default_rng(1)
    draws = {"normal": rng.standard_normal, "rectangular": lambda n: rng.uniform(-1, 1, n) * 3**0.5}
    errors = np.transpose([draws[term.distribution](50_000) for term in budget.terms])
    eps = budget.eps_real + errors @ [term.eps_real for term in budget.terms]
    tan_delta = budget.tan_delta + errors @ [term.tan_delta for term in budget.terms]
    held = np.abs(eps * tan_delta - flat["eps_imag"]) < flat["eps_imag_u95"]
    assert held.mean() == pytest.approx(0.95, abs=0.005)


def test_the_ports_ripple_across_a_lossy_rods_wide_peak_is_in_its_interval(station):
    line = station()
    for step in range(6):
        rod = replace(GOOD_ROD, eps_real=14.5 + 0.17 * step, tan_delta=3e-3)
        (result,) = line.feed(rod)
        (attempt,) = line.record(result["seq"])["detail"]["attempts"]
        terms = {term["name"]: term["tan_delta"] for term in attempt["budget"]}
        u = math.hypot(terms["loaded.q"], terms.get("loaded.q_shape", 0))
        assert abs(result["tan_delta"] - rod.tan_delta) < 2.5 * u < 0.05 * rod.tan_delta
