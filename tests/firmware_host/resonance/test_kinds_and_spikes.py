"""Reflections, notches and unequal couplings against circuits, and bad points in all of them."""

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

import cavityqc
from firmware_host.resonance import NoResonance, fit
from tests.firmware_host.resonance.test_fit import F0, Q, trace
from tests.support import shared_trace

Q0 = 10_000


def sweep(coupling, bandwidths=6, points=201):
    """The frequencies, and the resonator's own impedance over its resistance."""
    f_hz = F0 * (1 + bandwidths * (1 + coupling) / Q0 * np.linspace(-0.45, 0.55, points))
    return f_hz, 1 + 1j * Q0 * (f_hz / F0 - F0 / f_hz)


def cabled(f_hz, wave, noise=1e-4, delay_s=8e-9):
    hiss = noise * np.random.default_rng(2).standard_normal(2 * len(f_hz)).view(complex)
    return 0.8 * wave * np.exp(-2j * np.pi * f_hz * delay_s) + hiss


@given(
    coupling=st.sampled_from([0.03, 0.3, 1.0, 3.0, 30.0]),
    bandwidths=st.floats(3, 25),
    delay_s=st.floats(0, 10e-9),
    form=st.sampled_from([np.array, np.conj]),
)
def test_a_reflection_gives_its_coupling_and_unloaded_q(coupling, bandwidths, delay_s, form):
    f_hz, z = sweep(coupling, bandwidths, 401)
    s11 = cabled(f_hz, (z - coupling) / (z + coupling), delay_s=delay_s / (1 + coupling))
    found = cavityqc.fit(f_hz, form(s11), kind="reflection")
    assert (found.q_unloaded, found.coupling) == pytest.approx((Q0, coupling), rel=0.01)
    assert found.insertion_loss_db is None


@pytest.mark.parametrize(("coupling", "side"), [(0.4, "under"), (2.5, "over")])
def test_a_reflection_with_no_phase_needs_its_side(coupling, side):
    f_hz, z = sweep(coupling)
    level = abs(cabled(f_hz, (z - coupling) / (z + coupling)))
    unknown = cavityqc.fit(f_hz, level, kind="reflection")
    assert unknown.q_unloaded is None
    assert "--coupling" in unknown.notes[0]
    found = cavityqc.fit(f_hz, level, kind="reflection", coupling=side)
    assert found.q_unloaded == pytest.approx(Q0, rel=0.005)


@pytest.mark.parametrize("form", [np.array, np.abs])
@pytest.mark.parametrize("reactance", [0, 0.5])
@pytest.mark.parametrize("coupling", [0.1, 1, 8])
def test_a_notch_on_a_line_that_is_not_matched(coupling, reactance, form):
    f_hz, z = sweep(coupling, 10)
    # A series resonator across a line whose impedance, as seen there, is complex.
    s21 = z / (z + coupling * (1 + 1j * reactance))
    found = cavityqc.fit(f_hz, form(cabled(f_hz, s21)), kind="notch")
    assert (found.q_unloaded, found.coupling) == pytest.approx((Q0, coupling), rel=0.01)


def test_the_unloaded_qs_uncertainty_is_its_scatter():
    f_hz, z = sweep(2.0)
    hiss = 0.005 * np.random.default_rng(0).standard_normal((100, 402)).view(complex)
    fits = [cavityqc.fit(f_hz, z / (z + 2) + each, kind="notch") for each in hiss]
    assert np.std([(r.q_unloaded - Q0) / r.q_unloaded_u for r in fits]) == pytest.approx(1, abs=0.2)


def test_near_picks_a_dip():
    f_hz = np.linspace(6e9, 6.01e9, 4001)
    dips = ((6.003e9, 0.8, 3e4), (6.007e9, 0.3, 5e4))
    s21 = np.prod([1 - d / (1 + 2j * q * (f_hz / f - 1)) for f, d, q in dips], axis=0)
    found = [
        cavityqc.fit(f_hz, cabled(f_hz, s21), kind="notch", near_hz=f) for f in (None, 6.007e9)
    ]
    assert [each.q_loaded for each in found] == pytest.approx([3e4, 5e4], rel=0.005)
    assert found[0].peaks_hz == pytest.approx([6.003e9, 6.007e9], abs=2e4)


@pytest.mark.parametrize("kind", ["reflection", "notch"])
@pytest.mark.parametrize("form", [np.array, np.abs])
def test_neither_a_peak_nor_noise_is_a_dip(kind, form):
    f_hz, s21 = trace(leakage=0.02, noise=1e-3)
    with pytest.raises(NoResonance, match="is a peak"):
        cavityqc.fit(f_hz, form(s21), kind=kind)
    with pytest.raises(NoResonance):
        cavityqc.fit(f_hz, form(cabled(f_hz, 1, noise=0.01)), kind=kind)


def test_npls_reflection_and_notch():
    reflection = cavityqc.fit(shared_trace("Table6c27.txt"), kind="reflection")
    assert (reflection.q_loaded, reflection.q_unloaded) == pytest.approx((708, 862), rel=0.002)
    assert reflection.f_hz == pytest.approx(3.652938e9, abs=5e4)
    notch = cavityqc.fit(shared_trace("Figure27.txt"), kind="notch")
    assert notch.q_loaded == pytest.approx(56020, rel=0.002)
    assert notch.f_hz == pytest.approx(6.072256e9, abs=1e3)


@pytest.mark.parametrize("measured", [(0, 1), (0,), ()])
@pytest.mark.parametrize("couplings", [(1.0, 0.01), (2.0, 0.3), (0.1, 0.1)])
def test_a_networks_reflections_show_unequal_couplings(couplings, measured):
    f_hz, z = sweep(sum(couplings))
    roots = np.sqrt(couplings)
    matrix = 2 * np.outer(roots, roots) / (z + sum(couplings))[:, None, None] - np.eye(2)
    matrix = np.apply_along_axis(lambda wave: cabled(f_hz, wave), 0, matrix)
    for port in {0, 1} - {*measured}:
        matrix[:, port, port] = 0
    network = skrf.Network(frequency=skrf.Frequency.from_f(f_hz, unit="Hz"), s=matrix)
    # With both reflections, the cables' loss need not be known.
    found = cavityqc.fit(network, thru=None if len(measured) == 2 else 0.8)
    if measured:
        assert found.port_couplings == pytest.approx(couplings, rel=0.05)
        assert found.q_unloaded == pytest.approx(Q0, rel=0.01)
    else:
        assert found.port_couplings is None


@given(
    places=st.lists(st.integers(0, 20), min_size=1, max_size=4, unique=True),
    spoil=st.sampled_from(
        [lambda s: 5 + 0 * s, lambda s: 0 * s, lambda s: 3 * s, lambda s: s + 0.02]
    ),
    run=st.integers(1, 3),
    form=st.sampled_from([np.array, np.abs]),
)
def test_spikes_do_not_move_a_fit_and_are_counted(places, spoil, run, form):
    f_hz, s21 = trace(leakage=0.03j, delay_s=1e-8, noise=1e-3)
    clean, data = fit(f_hz, form(s21)), form(s21)
    bad = [10 * place + step for place in places for step in range(run if 0 < place < 20 else 1)]
    data[bad] = spoil(data[bad])
    found = fit(f_hz, data)
    assert found.q_loaded == pytest.approx(clean.q_loaded, abs=clean.q_loaded_u)
    assert (clean.points_left_out, found.points_left_out) == (0, len(bad))


def test_a_narrow_mode_in_a_wide_sweep_is_no_spike():
    f_hz = np.linspace(9e9, 9.2e9, 401)
    s21 = sum(
        a / (1 + 2j * q * (f_hz / f - 1)) for f, q, a in ((9.05e9, 500, 0.1), (9.15e9, 1e5, 0.05))
    )
    with pytest.raises(NoResonance, match="Peaks seen, for `near_hz`: 9.05.*9.15"):
        cavityqc.fit(f_hz, cabled(f_hz, s21, noise=1e-5), near_hz=9.15e9)


def test_near_keeps_a_taller_mode_at_the_edge_out():
    f_hz = np.linspace(1e9, 4.99e9, 4001)
    s21 = sum(f / 1e11 / (1 + 150j * (f_hz / f - 1)) for f in (2e9, 3e9, 4e9, 5e9))
    assert cavityqc.fit(f_hz, s21, near_hz="4 GHz").q_loaded == pytest.approx(75, rel=0.01)


@pytest.mark.parametrize("widths_apart", [0.9, 1.3, 2])
@pytest.mark.parametrize("weight", [0.9, -0.7, 0.8j])
def test_a_doublet_far_above_the_noise_is_not_called_noise(widths_apart, weight):
    f_hz, s21 = trace(801, 12, noise=0.003)
    s21 += weight * trace(801, 12, -widths_apart)[1]
    try:
        found = fit(f_hz, s21)
    except NoResonance as refusal:
        assert "not one resonance" in refusal.cause
    else:
        assert found.q_loaded_u > 0.005 * found.q_loaded


def test_leakage_in_phase_with_the_peak_does_not_mislead_the_delay():
    fits = [fit(*trace(201, 4, leakage=0.1, noise=0.01, seed=seed)) for seed in range(200)]
    errors = np.array([each.q_loaded / Q - 1 for each in fits])
    assert abs(errors.mean()) < 0.0015
    assert np.std(errors * Q / [each.q_loaded_u for each in fits]) == pytest.approx(1, abs=0.15)
