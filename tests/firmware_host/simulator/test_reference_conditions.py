import json

import numpy as np
import pytest

from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.path import Ports
from firmware_host.simulator.solvers.mode_matching import HoledCylinder
from tests.support import ROOT, vectors

# This solver takes a round rod on the axis. test_seated_rod.py covers the others.
SEATED = list(map(json.loads, (ROOT / "tests/data/seated.jsonl").read_text().splitlines()))
HOLED = [
    case
    for case in vectors("ferrite-1")
    if case["input"]["cavity"]["hole_diameter_mm"] and case not in SEATED
]


@pytest.mark.parametrize("case", HOLED, ids=lambda case: case["name"])
def test_the_virtual_cavity_reproduces_the_vectors(case):
    given, truth = case["input"], case["expect"]
    cavity, rod = given["cavity"], given["sample"]
    sizes = cavity["diameter_mm"] / 2, cavity["length_mm"], cavity["hole_diameter_mm"] / 2
    fixture = HoledCylinder(*sizes, rod["diameter_mm"] / 2, rod["length_mm"], 1.0006)
    empty, loaded = fixture.solve(1.0006, 1), fixture.solve(truth["eps_real"], rod["mu_perp"])
    walls = loaded.wall_factor_per_mm / empty.wall_factor_per_mm * (empty.f_hz / loaded.f_hz) ** 0.5
    loss = walls / given["empty"]["q_unloaded"] + loaded.electric_share * truth["tan_delta"]
    assert empty.f_hz == pytest.approx(given["empty"]["f_hz"], rel=1e-6)
    assert loaded.f_hz == pytest.approx(given["loaded"]["f_hz"], rel=1e-5)
    assert 1 / loss == pytest.approx(given["loaded"]["q_unloaded"], rel=1e-3)


def test_time_noise_and_path(tmp_path, stack):
    bench = Bench(FastClock(), tmp_path, 1)
    bench.path.ports = Ports(reflections=(0, 0))
    wiring = stack.enter_context(bench.on_usb())
    analyzer = Analyzer(AnalyzerSettings(**wiring["analyzer"]), (8e9, 11e9))
    peak = analyzer.sweep(10.420e9, 10.443e9, 201)
    circle = peak.s21 * np.exp(2j * np.pi * peak.f_hz * 10e-9)
    diameter = np.abs(circle - circle[:, None]).max()
    assert -20 * np.log10(diameter) == pytest.approx(2 + 13, abs=0.1)

    start_s = bench.clock.monotonic_s()
    floor = analyzer.sweep(9.9e9, 9.90001e9, 1601).s21
    assert bench.clock.monotonic_s() - start_s == pytest.approx(3e-3 + 5e-3 + 1601 * 120e-6)
    assert 20 * np.log10(floor.std()) == pytest.approx(-2 - 80, abs=0.5)

    bench.path.thru_connected = True
    thru = analyzer.sweep(9e9, 9.01e9, 1601).s21
    assert np.std(20 * np.log10(abs(thru))) == pytest.approx(0.003, rel=0.1)
    assert np.angle(thru[0] / thru[-1]) / (2 * np.pi * 10e6) == pytest.approx(10e-9, rel=0.01)


def test_an_unknown_command_goes_to_the_error_queue(tmp_path):
    analyzer = Bench(FastClock(), tmp_path, 1).analyzer
    assert analyzer.handle(b"SENSe1:FREQuency:STARt 9e9;STOP 1e10;:BOGUS 1") == []
    assert analyzer.handle(b"SYST:ERR?;:SENS:FREQ:STOP?") == [
        b'-113,"Undefined header";+1.00000000000E+10\n'
    ]
