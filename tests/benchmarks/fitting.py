"""The fit's speed and error beside scikit-rf's, and the cost of long files."""

import contextlib
import io
import os
import subprocess
import time
import timeit
import tracemalloc

import numpy as np
import skrf

from firmware_host.resonance import fit
from services.cli.main import main as cavityqc
from tests.benchmarks.marker import marker
from tests.firmware_host.resonance.test_fit import F0, WIDTH, Q, trace
from tests.support import CAVITYQC

NOISE, DELAY_S, TRIALS, ROWS = 0.01, 10e-9, 1000, 1000
COMMON = """method = "ferrite-1"
cavity = { diameter_mm = 22.0, length_mm = 9.0, hole_diameter_mm = 1.7 }
sample = { length_mm = 18.0, mu_perp = 1.15, mu_imag_max = 1e-4 }
empty = { f_hz = 10431943811, q_unloaded = 6683.4 }
"""
# Points, bandwidths, the leakage as a share of the peak, and its phase. None is any phase.
CASES = (
    *((201, 6, 0.03, 90), (1601, 6, 0.03, 90)),
    *((201, 4, 0.1, None), (201, 4, 0.1, 0), (201, 4, 0.1, 90), (201, 4, 0.1, 180)),
)


def leakage_of(case, seed):
    *_, share, degrees = case
    degrees = np.random.default_rng([seed, 1]).uniform(0, 360) if degrees is None else degrees
    return share * np.exp(1j * np.radians(degrees))


def noisy(case, seed=0):
    points, span, *_ = case
    return trace(points, span, 0, leakage_of(case, seed), DELAY_S, NOISE, seed)


def scikit_rf(network):
    return skrf.qfactor.Qfactor(network, "transmission").fit(method="NLQFIT7").Q_L


def as_network(f_hz, s21):
    return skrf.Network(frequency=skrf.Frequency.from_f(f_hz, unit="Hz"), s=s21)


def cramer_rao_q(case, leakage):
    """Relative, with f, Q, the delay, and a complex height and leakage all unknown."""
    x = 2 * (trace(*case[:2])[0] - F0) / WIDTH
    pole = 1 / (1 + 1j * x)
    slopes = np.array(
        [
            -1j * x * pole**2,
            1j * pole**2,
            1j * x * (pole + leakage),
            pole,
            1j * pole,
            x**0,
            1j * x**0,
        ]
    )
    information = 2 / NOISE**2 * (slopes.conj() @ slopes.T).real
    return np.sqrt(np.linalg.inv(information)[0, 0])


def speed(case):
    traces = [noisy(case, seed) for seed in range(20)]
    networks = [as_network(*one) for one in traces]
    # In turns, so that a slow spell of the machine falls on both.
    rounds = [
        (
            cpu_s(lambda: [fit(*one) for one in traces], 5),
            cpu_s(lambda: [scikit_rf(one) for one in networks], 1),
        )
        for _ in range(5)
    ]
    ours_s, theirs_s = np.min(rounds, axis=0) / len(traces)
    print(f"  {ours_s * 1e3:.2f} ms, scikit-rf {theirs_s * 1e3:.1f} ms: {theirs_s / ours_s:.1f}x")


def cpu_s(work, repeats):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def error(case, trials):
    traces = [noisy(case, seed) for seed in range(trials)]
    bounds = [cramer_rao_q(case, leakage_of(case, seed)) for seed in range(trials)]
    bound = np.sqrt(np.mean(np.square(bounds)))
    print(f"  Cramér-Rao bound on Q: {bound:.3%}")
    for name, q_of in {
        "fit": lambda *one: fit(*one).q_loaded,
        "scikit-rf": lambda *one: scikit_rf(as_network(*one)),
        "marker": lambda *one: marker(*one)[1],
    }.items():
        rms = np.sqrt(np.mean([(q_of(*one) / Q - 1) ** 2 for one in traces]))
        print(f"  {name}: RMS error {rms:.3%} in {trials} traces, {rms / bound:.2f}x the bound")


def spreadsheet(folder, count):
    rng = np.random.default_rng(0)
    rows = [
        f"R{n},{rng.uniform(1.58, 1.6):.4f},{rng.uniform(9.05e9, 9.11e9):.0f},4810,16.8"
        for n in range(count)
    ]
    keys = "sample_id,sample.diameter_mm,loaded.f_hz,loaded.q_loaded,loaded.insertion_loss_db"
    (folder / "rods.csv").write_text("\n".join([keys, *rows]))
    (folder / "common.toml").write_text(COMMON)
    command = [CAVITYQC, "compute", "rods.csv", "--common", "common.toml"]
    before = os.times()
    done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    after = os.times()
    assert done.stdout.count(b"\n") == count + 1
    used_s = sum(after[2:4]) - sum(before[2:4])
    print(f"{count} ferrite rows: {after.elapsed - before.elapsed:.1f} s, {used_s:.1f} s of CPU")


def long_file(folder, points):
    f_hz, s21 = noisy((points, *CASES[0][1:]))
    path = folder / f"{points}.csv"
    np.savetxt(path, np.c_[f_hz, s21.real, s21.imag], delimiter=",", header="Hz,re,im", comments="")

    def read_and_fit():
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert cavityqc(["fit", str(path)]) == 0

    elapsed_s = cpu_s(read_and_fit, 3)
    tracemalloc.start()
    read_and_fit()
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(f"A file of {points} points, read and fitted: {elapsed_s:.3f} s, {peak_mb:.1f} MB")


def run(folder, scale):
    for case in CASES:
        points, span, share, degrees = case
        phase = "any phase" if degrees is None else f"{degrees}°"
        print(f"{points} points over {span} bandwidths, {share:.0%} of leakage at {phase}")
        speed(case)
        if points == 201:
            error(case, round(TRIALS * scale))
    long_file(folder, 10_000)
    long_file(folder, 100_000)
    spreadsheet(folder, round(ROWS * scale))
