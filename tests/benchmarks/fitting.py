"""The fit's speed and error beside scikit-rf's, and the cost of a long trace file."""

import contextlib
import io
import tracemalloc
from functools import partial

import numpy as np
import skrf

from firmware_host.resonance import fit
from services.cli.main import main as cavityqc
from tests.benchmarks.marker import marker
from tests.benchmarks.timing import best_s
from tests.firmware_host.resonance.test_fit import F0, WIDTH, Q, trace

NOISE, LEAKAGE, DELAY_S, TRIALS = 0.01, 0.03j, 10e-9, 1000
noisy = partial(trace, leakage=LEAKAGE, delay_s=DELAY_S, noise=NOISE)


def scikit_rf(network):
    return skrf.qfactor.Qfactor(network, "transmission").fit(method="NLQFIT7").Q_L


def as_network(f_hz, s21):
    return skrf.Network(frequency=skrf.Frequency.from_f(f_hz, unit="Hz"), s=s21)


def cramer_rao_q(points):
    """Relative, with f, Q, the delay, and a complex height and leakage all unknown."""
    x = 2 * (trace(points)[0] - F0) / WIDTH
    pole = 1 / (1 + 1j * x)
    slopes = np.array(
        [
            -1j * x * pole**2,
            1j * pole**2,
            1j * x * (pole + LEAKAGE),
            pole,
            1j * pole,
            x**0,
            1j * x**0,
        ]
    )
    information = 2 / NOISE**2 * (slopes.conj() @ slopes.T).real
    return np.sqrt(np.linalg.inv(information)[0, 0])


def speed(points):
    traces = [noisy(points, seed=seed) for seed in range(20)]
    networks = [as_network(*one) for one in traces]
    # In turns, so that a slow spell of the machine falls on both.
    rounds = [
        (
            best_s(lambda: [fit(*one) for one in traces], 5),
            best_s(lambda: [scikit_rf(one) for one in networks], 1),
        )
        for _ in range(10)
    ]
    ours_s, theirs_s = np.min(rounds, axis=0) / len(traces)
    print(
        f"{points} points: {ours_s * 1e3:.2f} ms, scikit-rf {theirs_s * 1e3:.1f} ms: "
        f"{theirs_s / ours_s:.0f}x"
    )


def error(trials):
    traces, bound = [noisy(seed=seed) for seed in range(trials)], cramer_rao_q(201)
    print(f"Cramér-Rao bound on Q at 40 dB, 201 points: {bound:.3%}")
    for name, q_of in {
        "fit": lambda *one: fit(*one).q_loaded,
        "scikit-rf": lambda *one: scikit_rf(as_network(*one)),
        "marker": lambda *one: marker(*one)[1],
    }.items():
        rms = np.sqrt(np.mean([(q_of(*one) / Q - 1) ** 2 for one in traces]))
        print(f"  {name}: RMS error {rms:.3%} in {trials} traces, {rms / bound:.2f}x the bound")


def long_file(folder, points):
    f_hz, s21 = noisy(points)
    path = folder / f"{points}.csv"
    np.savetxt(path, np.c_[f_hz, s21.real, s21.imag], delimiter=",", header="Hz,re,im", comments="")

    def read_and_fit():
        with contextlib.redirect_stdout(io.StringIO()):
            assert cavityqc(["fit", str(path)]) == 0

    elapsed_s = best_s(read_and_fit, 3)
    tracemalloc.start()
    read_and_fit()
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(f"A file of {points} points, read and fitted: {elapsed_s:.3f} s, {peak_mb:.1f} MB")


def run(folder, scale):
    speed(201)
    speed(1601)
    error(round(TRIALS * scale))
    long_file(folder, 10_000)
    long_file(folder, 100_000)
