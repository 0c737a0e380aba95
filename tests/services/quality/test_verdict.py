import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.measurands import EPS_REAL, TAN_DELTA, Estimate
from services.config.limits import Limits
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
