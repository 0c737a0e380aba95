import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.measurands import EPS_REAL, TAN_DELTA, Estimate
from services.config.limits import Limits
from services.quality.tally import Series, Tally
from services.quality.verdict import judge

LIMITS = Limits(eps_real_min=14, eps_real_max=16, tan_delta_max=3e-4)


def estimates(eps_real, tan_delta):
    return {EPS_REAL: Estimate(eps_real, 0.1), TAN_DELTA: Estimate(tan_delta, 1e-5)}


def verdict(eps_real, tan_delta=1e-4, limits=LIMITS):
    return judge(estimates(eps_real, tan_delta), limits)[0]


@pytest.mark.parametrize(
    ("eps_real", "tan_delta", "expected"),
    [
        (14.11, 2.8e-4, "PASS"),
        (14.09, 1e-4, "MARGINAL"),
        (16.09, 1e-4, "MARGINAL"),
        (15, 3.05e-4, "MARGINAL"),
        (13.89, 1e-4, "FAIL"),
        (16.0, 3.2e-4, "FAIL"),
        (math.nan, 1e-4, "MARGINAL"),
    ],
)
def test_the_guard_band(eps_real, tan_delta, expected):
    assert verdict(eps_real, tan_delta) == expected


@given(st.floats(13, 17))
def test_without_a_guard_band_nothing_is_marginal(eps_real):
    limits = LIMITS.model_copy(update={"guard_band": 0})
    assert verdict(eps_real, limits=limits) == ("PASS" if 14 <= eps_real <= 16 else "FAIL")


@given(st.lists(st.floats(14.5, 15.5), min_size=3, max_size=60).filter(lambda v: np.std(v) > 1e-3))
def test_running_figures_match_numpy_and_leave_invalid_out(values):
    tally = Tally({})
    for value in values:
        tally.add("PASS", estimates(value, 1e-4))
        tally = Tally(tally.stored())
    tally.add("INVALID", {})
    flat, mean, sigma = tally.flat(LIMITS), np.mean(values), np.std(values, ddof=1)
    assert (flat["eps_real_mean"], flat["eps_real_sigma"]) == pytest.approx((mean, sigma))
    assert flat["eps_real_cpk"] == pytest.approx(min(mean - 14, 16 - mean) / (3 * sigma))
    assert (flat["yield"], flat["count"]) == (1, len(values) + 1)


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ([0.5, -3.2], "last point lies more than 3σ below"),
        ([2.2, 0, 2.2], "two of the last three"),
        ([1.2, 1.2, 0, 1.2, 1.2], "four of the last five"),
        ([0.2] * 8, "last eight"),
    ],
)
def test_each_chart_rule_fires_on_its_last_point(scores, words):
    series = Series()
    for value in np.random.default_rng(0).normal(15, 0.1, 25):
        series.add(value)
    assert series.chart_sigma == pytest.approx(0.1, rel=0.5)
    for score in scores:
        assert series.broken_rule() is None
        series.add(series.centre + score * series.chart_sigma)
    assert words in series.broken_rule()
