import numpy as np
import skrf

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.path import DELAY_S, THRU_MAGNITUDE


def two_port(f_hz, s11, s21, s22):
    s = np.empty((len(f_hz), 2, 2), complex)
    s[:, 0, 0], s[:, 0, 1], s[:, 1, 0], s[:, 1, 1] = s11, s21, s21, s22
    return skrf.Network(frequency=skrf.Frequency.from_f(f_hz, unit="Hz"), s=s)


def test_the_path_is_the_cascade_of_its_ports_and_what_lies_between(tmp_path):
    path, f_hz = Bench(FastClock(), tmp_path, 1).path, np.linspace(10.4e9, 10.55e9, 601)
    first, second = path.ports.gammas(f_hz)
    cables = THRU_MAGNITUDE * np.exp(-2j * np.pi * DELAY_S * f_hz)
    path.coupling_ratio = 1.5
    for path.thru_connected in (False, True):
        s11, s22, s21 = path.between_ports(f_hz)
        between = two_port(f_hz, s11, s21, s22)
        whole = two_port(f_hz, 0, cables, first) ** between ** two_port(f_hz, second, 1, 0)
        np.testing.assert_allclose(path.s21(f_hz), whole.s[:, 1, 0], rtol=1e-9)


def test_the_seed_gives_the_phases(tmp_path):
    first, again, other = (Bench(FastClock(), tmp_path, seed).path.ports for seed in (1, 1, 2))
    assert first == again != other
    assert first.reflections == (0.1, 0.1)
