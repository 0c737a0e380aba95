"""The loop on a sweep's thirds, against resonances whose Q is known in closed form."""

from contextlib import closing

import numpy as np
import pytest

from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.resonance.afc import Afc
from firmware_host.resonance.search import zoom
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.path import Pole, Ports

F0, Q = 9e9, 4500.0


@pytest.fixture
def locks(tmp_path, stack):
    def run(count, passed=0.1, leakage=0.0, drift_hz_per_s=0.0):
        bench = Bench(FastClock(), tmp_path, 1)
        settings = AnalyzerSettings(**stack.enter_context(bench.on_usb())["analyzer"])
        analyzer = stack.enter_context(closing(Analyzer(settings, (8e9, 11e9), bench.clock)))
        path, clock = bench.path, bench.clock
        path.ports, path._leakage = Ports(reflections=(0, 0)), leakage * passed
        path.poles = lambda: [Pole(F0, Q / (1 - passed), Q / passed)]
        _, swept = zoom(analyzer, F0, F0 / Q)
        start_s, triggers = clock.monotonic_s(), bench.analyzer.triggers
        path.poles = lambda: [
            Pole(
                F0 + drift_hz_per_s * (clock.monotonic_s() - start_s), Q / (1 - passed), Q / passed
            )
        ]
        found = [Afc(analyzer, clock, swept.half_width_hz).measure(swept) for _ in range(count)]
        return found, (bench.analyzer.triggers - triggers) / count

    return run


@pytest.mark.parametrize("leakage", [0, 0.15, -0.15j, 0.1 + 0.1j])
def test_four_triggers_give_q_whatever_leaks(locks, leakage):
    (found,), triggers = locks(1, passed=0.3, leakage=leakage)
    assert (found.q_loaded, triggers) == (pytest.approx(Q, rel=1.5e-3), 4)


@pytest.mark.parametrize("drift_hz_per_s", [-10e6, 10e6])
def test_drift_between_the_flanks_of_one_sweep_is_taken_out(locks, drift_hz_per_s):
    (found,), _ = locks(1, drift_hz_per_s=drift_hz_per_s)
    assert found.q_loaded == pytest.approx(Q, rel=2e-3)
    assert found.drift_hz_per_s == pytest.approx(drift_hz_per_s, rel=0.02)


@pytest.mark.parametrize("passed", [0.1, 0.002])
def test_noise_neither_biases_q_nor_exceeds_its_stated_uncertainty(locks, passed):
    found, _ = locks(100, passed)
    q, u = np.array([(one.q_loaded, one.q_loaded_u) for one in found]).T
    assert 0.6 < q.std() / np.sqrt(np.mean(u**2)) < 1.15
    assert abs(q.mean() - Q) < q.std()
