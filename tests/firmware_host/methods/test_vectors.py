"""Every method against the vectors, which come from another finite-element code or a real bench."""

import copy
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from firmware_host.errors import BadInput
from firmware_host.methods.table import METHODS
from services.config.validation import parse_readings
from tests.support import vectors

CASES = {case["name"]: case for case in vectors()}


def evaluate(name, **changes):
    table = copy.deepcopy(CASES[name]["input"])
    for section, keys in changes.items():
        if isinstance(keys, dict):
            keys = {k: v for k, v in (table.get(section, {}) | keys).items() if v is not None}
        table[section] = keys
    return parse_readings(table, name).evaluate()


@pytest.mark.parametrize("name", CASES)
def test_vector(name):
    evaluation, case = evaluate(name), CASES[name]
    for key, expected in case["expect"].items():
        assert evaluation.flat()[key] == pytest.approx(expected, abs=case["tolerance"][key]), key
    assert not evaluation.is_ambiguous


def test_every_method_has_vectors():
    assert {case["input"]["method"] for case in CASES.values()} == set(METHODS)


def test_the_standards_split_model_reads_high_on_measured_ptfe():
    values = evaluate("split-measured-ptfe").flat()
    assert 1.012 < values["eps_real_standard"] / values["eps_real"] < 1.015


@pytest.mark.parametrize("guess", [None, 20.0])
def test_an_ambiguous_root_is_flagged(guess):
    evaluation = evaluate("fixed-frequency-2", sample={"eps_guess": guess})
    assert evaluation.is_ambiguous
    assert "ambiguous" in evaluation.flags[0]


def test_repeats_are_averaged_and_their_scatter_is_in_the_budget():
    single = CASES["split-1"]["input"]["loaded"]
    repeats = [single | {"f_hz": single["f_hz"] + step_hz} for step_hz in (-3e6, 0, 3e6)]
    each = [evaluate("split-1", loaded=repeat).budget.eps_real for repeat in repeats]
    evaluation = evaluate("split-1", loaded=repeats)
    assert evaluation.budget.eps_real == pytest.approx(each[1])
    type_a = np.std(each, ddof=1) / math.sqrt(3)
    assert evaluation.budget.terms[-1].eps_real == pytest.approx(type_a, rel=1e-3)
    assert "fewer than 4" in "; ".join(evaluation.flags)


def test_the_conditions_of_the_standard_are_checked():
    loaded = {"q_unloaded": None, "q_loaded": 11000, "insertion_loss_db": 20, "f_u_hz": 2e4}
    flags = "; ".join(evaluate("split-1", loaded=loaded, sample={"thickness_u_mm": 0.01}).flags)
    assert all(words in flags for words in ("under 30 dB", "f_u_hz", "thickness_mm", "U(ε′)"))


def test_q_from_detuning_the_length():
    given_ = CASES["fixed-length-1"]["input"]
    k, h = 2 * math.pi * given_["empty"]["f_hz"] / 299_792_458e3 * 1.0003, 4 * math.pi / 88
    travel_mm = 88 / given_["empty"]["q_unloaded"] * (k / h) ** 2
    by_length = evaluate(
        "fixed-length-1", empty={"q_unloaded": None, "half_power_length_mm": travel_mm}
    )
    assert by_length.budget.tan_delta == pytest.approx(1.8e-4, rel=2e-3)


def test_q_from_the_peak_level():
    given_ = CASES["tm-rod-1"]["input"]
    change_db = 20 * math.log10(given_["loaded"]["q_unloaded"] / given_["empty"]["q_unloaded"])
    by_level = evaluate("tm-rod-1", loaded={"q_unloaded": None, "level_change_db": change_db})
    assert by_level.budget.tan_delta == pytest.approx(4.07e-4, rel=2e-3)


def test_a_liquid_in_the_coaxial_cell_may_be_given_by_volume():
    volume_ml = math.pi / 4 * (16**2 - 7**2) * 21.272 / 1000
    by_volume = evaluate("coaxial-1", sample={"thickness_mm": None, "volume_ml": volume_ml})
    assert by_volume.budget.eps_real == pytest.approx(2.392, abs=5e-4)


def test_a_tube_of_the_liquids_own_permittivity_is_a_thicker_rod():
    tube = {"diameter_mm": 6, "tube_diameter_mm": 8.079, "tube_eps_real": 2.539}
    budget = evaluate("tm-rod-1", sample=tube | {"tube_tan_delta": 4.07e-4}).budget
    assert (budget.eps_real, budget.tan_delta) == pytest.approx((2.539, 4.07e-4), rel=1e-3)


def test_the_micrometers_table_gives_the_capacitance():
    per_mm = 8.8541878128e-3 * math.pi * 15**2
    table = [[gap, per_mm / gap] for gap in (0.4, 1, 3)]
    by_table = evaluate(
        "reentrant-1",
        cavity={"capacitance_table": table},
        empty={"capacitance_pf": None, "gap_mm": per_mm / 10.48116352},
        loaded={"capacitance_pf": None},
    )
    assert by_table.budget.eps_real == pytest.approx(6.286, abs=1.3e-3)


def test_plates_without_a_cavity_are_told_what_is_lacking():
    bare = {key: value for key, value in CASES["plates-1"]["input"].items() if key != "cavity"}
    with pytest.raises(BadInput, match="a `tall` sample's reading"):
        parse_readings(bare, "bare").evaluate()


def test_small_plates_are_flagged():
    flags = [evaluate("plates-1", cavity={"plate_diameter_mm": mm}).flags for mm in (25, 80)]
    assert ["beyond the plates" in "".join(each) for each in flags] == [True, False]


def test_ferrite_1_says_when_a_rod_may_be_too_lossy_magnetically():
    assert "Use ferrite-2" in "".join(evaluate("ferrite-1-2").flags)
    assert evaluate("ferrite-1-2", sample={"mu_imag_max": 1e-4, "offset_mm": 0}).flags == ()


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("cutoff-1", {"loaded": {"f_hz": 8.2e9}}, "above the H01 cut-off"),
        ("plates-1", {"loaded": {"f_hz": 25e9}}, "half-waves apart"),
        ("plates-1", {"cavity": {"conductivity_s_per_m": None}}, "plates' loss"),
        ("te-rod-2", {"loaded": {"f_hz": 9.9e9}}, "swapped"),
        ("tm-rod-1", {"loaded": {"f_hz": 2.6e9}}, "swapped"),
        ("split-1", {"cavity": {"p": 2}}, "must be odd"),
        ("split-gap-1", {"loaded": {"f_hz": 8.5e9}}, "lowers the frequency"),
        ("fixed-length-1", {"cavity": {"p": 2}}, "implies a cavity diameter"),
        ("fixed-frequency-1", {"loaded": {"shift_mm": 80}}, "thicker than the cavity"),
        ("fixed-length-2", {"loaded": {"q_unloaded": 9e4}}, "higher than the walls"),
        ("reentrant-1", {"empty": {"capacitance_pf": 2}}, "swapped"),
    ],
)
def test_readings_without_a_solution_name_the_cause(name, changes, words):
    with pytest.raises(BadInput, match=words):
        evaluate(name, **changes)


@pytest.mark.parametrize("method", METHODS)
@given(data=st.data())
def test_a_mistyped_number_gives_a_result_or_a_message(method, data):
    case = vectors(method)[0]
    parts = {name: part for name, part in case["input"].items() if isinstance(part, dict)}
    section = data.draw(st.sampled_from(sorted(parts)))
    key = data.draw(st.sampled_from(sorted(parts[section])))
    assume(not isinstance(parts[section][key], dict))
    factor = data.draw(st.sampled_from([0, 1e-3, 0.1, 0.5, 0.9, 1.1, 2, 10, 1e3, -1]))
    try:
        values = evaluate(case["name"], **{section: {key: parts[section][key] * factor}}).flat()
    except BadInput:
        return
    assert all(math.isfinite(value) for value in values.values() if value is not None)
