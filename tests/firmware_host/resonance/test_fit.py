import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.resonance import NoResonance, fit
from tests.support import shared_trace

F0, Q = 9.1e9, 4500.0
WIDTH = F0 / Q


def trace(points=201, span=6.0, offset=0.0, leakage=0j, delay_s=0.0, noise=0.0, seed=0):
    f = F0 + WIDTH * (span * np.linspace(-0.5, 0.5, points) + offset)
    s21 = (1 / (1 + 2j * (f - F0) / WIDTH) + leakage) * np.exp(-2j * np.pi * f * delay_s)
    hiss = np.random.default_rng(seed).standard_normal(2 * points).view(complex)
    return f, 0.2 * (s21 + noise * hiss / np.sqrt(2))


@given(
    points=st.sampled_from([51, 201, 1601]),
    span=st.floats(2.5, 12),
    offset=st.floats(-0.4, 0.4),
    leakage=st.complex_numbers(max_magnitude=0.3),
    delay_s=st.floats(0, 30e-9),
    form=st.sampled_from([np.array, np.conj, np.abs]),
)
def test_it_recovers_f_and_q(points, span, offset, leakage, delay_s, form):
    f, s21 = trace(points, span, offset, leakage, delay_s, noise=1e-4)
    found = fit(f, form(s21))
    assert found.q_loaded == pytest.approx(Q, rel=3e-3)
    assert found.f_hz == pytest.approx(F0, abs=3e-3 * WIDTH)


@pytest.mark.parametrize("form", [np.array, np.abs])
def test_the_stated_uncertainty_is_the_real_scatter(form):
    traces = (trace(leakage=0.05j, delay_s=1e-8, noise=0.01, seed=seed) for seed in range(300))
    fits = [fit(f, form(s21)) for f, s21 in traces]
    assert np.std([(r.q_loaded - Q) / r.q_loaded_u for r in fits]) == pytest.approx(1, abs=0.15)
    assert np.std([(r.f_hz - F0) / r.f_u_hz for r in fits]) == pytest.approx(1, abs=0.15)


def test_it_agrees_with_scikit_rf():
    f, s21 = trace(leakage=0.02 - 0.03j, delay_s=1e-8, noise=0.003)
    network = skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s21)
    theirs = skrf.qfactor.Qfactor(network, "transmission").fit(method="NLQFIT7")
    assert fit(f, s21).q_loaded == pytest.approx(theirs.Q_L, rel=2e-3)


def test_falling_and_repeated_frequencies_change_nothing():
    f, s21 = trace(noise=1e-3)
    messy = fit([*f[::-1], *f[:5]], [*s21[::-1], *s21[:5]])
    assert messy.q_loaded == pytest.approx(fit(f, s21).q_loaded)


@pytest.mark.parametrize(
    ("name", "f_hz", "q", "tolerance"),
    [("Figure6b.txt", 3.987848e9, 7454, 0.002), ("Figure23.txt", 9.760156e9, 4760, 0.01)],
)
def test_npls_measured_traces(name, f_hz, q, tolerance):
    ghz, real, imag = np.loadtxt(shared_trace(name), comments="%", usecols=(0, 1, 2)).T
    found = fit(ghz * 1e9, real + 1j * imag)
    assert found.q_loaded == pytest.approx(q, rel=tolerance)
    assert found.f_hz == pytest.approx(f_hz, rel=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([11, 51, 401]), st.sampled_from([0, 3, 300]))
def test_noise_is_never_fitted(seed, points, level):
    hiss = level + np.random.default_rng(seed).standard_normal(2 * points).view(complex)
    for data in (hiss, np.abs(hiss)):
        with pytest.raises(NoResonance):
            fit(np.linspace(9e9, 9.01e9, points), data)


@pytest.mark.parametrize("form", [np.array, np.abs])
@pytest.mark.parametrize("offset", [-4.0, -3.0, 2.9, 3.0])
def test_a_peak_at_the_edge_is_refused(offset, form):
    f, s21 = trace(offset=offset, noise=1e-4)
    with pytest.raises(NoResonance, match="edge"):
        fit(f, form(s21))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda f, s: (f, np.where(np.arange(201) == 7, np.nan, s)), "Point 8 is NaN"),
        (lambda f, s: (f[:4], s[:4]), "too few points"),
        (lambda f, s: (f, s[1:]), "shape"),
        (lambda f, s: (f, 20 * np.log10(abs(s))), "dB"),
        (lambda f, s: (f, 0 * s), "noise"),
        (lambda f, s: (f, 0 * s + 0.3), "noise"),
        (lambda f, s: (f, np.where(np.arange(201) == 100, 1, 1e-3)), "noise"),
    ],
)
def test_bad_data_is_refused_with_its_cause(spoil, words):
    with pytest.raises(ValueError, match=words):
        fit(*spoil(*trace()))
