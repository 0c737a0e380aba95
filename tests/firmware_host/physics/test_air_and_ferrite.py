import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.errors import BadInput
from firmware_host.physics.air import air_permittivity
from firmware_host.physics.ferrite import transverse_permeability


def test_air_matches_the_published_value():
    assert air_permittivity(20, 20, 101.325) == pytest.approx(1.000577, abs=1e-6)


@given(st.floats(200, 4000), st.floats(4500, 5400), st.floats(8e9, 10.5e9))
def test_permeability_is_that_of_polders_tensor(magnetisation, bias, f_hz):
    w_m, w_0 = (2.8e6 * 0.4 * math.pi * h for h in (magnetisation, bias - 0.017 * magnetisation))
    mu, kappa = 1 + w_0 * w_m / (w_0**2 - f_hz**2), f_hz * w_m / (w_0**2 - f_hz**2)
    expected = (mu**2 - kappa**2) / mu
    assert transverse_permeability(f_hz, magnetisation, bias) == pytest.approx(expected, rel=2e-4)


def test_an_unbiased_rod_is_below_one():
    assert transverse_permeability(10e9, 0.6 * 10e9 / 3.519e6, 0) == pytest.approx(1 / 3 + 1.6 / 3)


@pytest.mark.parametrize(
    ("magnetisation", "bias", "words"),
    [(1400, 2000, "ferromagnetic resonance"), (3000, 0, "absorbs"), (3000, 20, "saturate")],
)
def test_a_bias_without_a_usable_permeability_is_refused(magnetisation, bias, words):
    with pytest.raises(BadInput, match=words):
        transverse_permeability(9e9, magnetisation, bias)
