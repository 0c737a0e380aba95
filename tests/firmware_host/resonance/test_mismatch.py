from datetime import UTC, datetime

import numpy as np
import pytest

from firmware_host.calibration import Thru
from firmware_host.physics.loss import unloaded_q
from firmware_host.resonance import fit
from firmware_host.resonance.meter import coupling_db
from firmware_host.resonance.mismatch import ISOLATOR_REFLECTION, Mismatch
from firmware_host.simulator.path import Pole, Ports, SignalPath, external_q

POLE = Pole(9e9, 7000, external_q(7000, 13))


def thru_of(ports, stop_hz=10.6e9, points=1001):
    path, f_hz = SignalPath(list, 65, ports), np.linspace(8.35e9, stop_hz, points)
    path.thru_connected = True
    noise_db = np.random.default_rng(1).normal(0, 0.003, points)
    loss_db = -20 * np.log10(np.abs(path.s21(f_hz))) + np.sqrt(f_hz / 1e9) + noise_db
    now = datetime(2026, 1, 1, tzinfo=UTC)
    band = {"start_hz": f_hz[0], "stop_hz": f_hz[-1]}
    return Thru(time=now, due=now, instrument="any", loss_db=tuple(loss_db), **band)


@pytest.mark.parametrize("stop_hz", [8.6e9, 10.6e9, 20e9])
@pytest.mark.parametrize("reflection", [0.07, 0.1, 0.25])
def test_the_thru_shows_the_reflection_and_the_round_trips(reflection, stop_hz):
    mismatch = Mismatch.of(thru_of(Ports((reflection, reflection), (1, 2)), stop_hz))
    assert mismatch.reflection == pytest.approx(reflection, rel=0.05)
    assert mismatch.round_trips_s == pytest.approx(22e-9, rel=0.1)
    assert "isolator with a VSWR of 1.1" in mismatch.advice()


@pytest.mark.parametrize("points", [2, 1001])
def test_one_isolator_hides_the_other_port_so_some_reflection_is_assumed(points):
    mismatch = Mismatch.of(thru_of(Ports((0, 0.1)), points=points))
    assert mismatch.reflection == ISOLATOR_REFLECTION
    assert mismatch.coupling_ripple_db == pytest.approx(20 * np.log10(1.1), rel=0.01)
    assert "no more than" in mismatch.advice()


def test_the_bounds_and_uncertainties_hold_over_the_phases():
    mismatch, rng = Mismatch.of(thru_of(Ports())), np.random.default_rng(2)

    def read(ports, centre_hz):
        f_hz = centre_hz + np.linspace(-5e6, 5e6, 41)
        path = SignalPath(lambda: [Pole(centre_hz, POLE.q_unloaded, POLE.q_external)], 300, ports)
        found = fit(f_hz, path.s21(f_hz))
        peak = abs(path.s21(np.array([found.f_hz]))[0])
        path.thru_connected = True
        return found, 20 * np.log10(abs(path.s21(np.array([found.f_hz]))[0]) / peak)

    pulls_hz, errors_db, changes_db = [], [], []
    for phases_rad in rng.uniform(0, 2 * np.pi, (60, 2)):
        ports = Ports(phases_rad=tuple(phases_rad))
        (found, loss_db), (far, far_loss_db) = (read(ports, POLE.f_hz + s) for s in (0, 6e6))
        pulls_hz.append(found.f_hz - POLE.f_hz)
        q_error = unloaded_q(found.q_loaded, loss_db) / POLE.q_unloaded - 1
        errors_db.append(8.686 * q_error * (10 ** (loss_db / 20) - 1))
        changes_db.append(
            coupling_db(far.q_loaded, far_loss_db) - coupling_db(found.q_loaded, loss_db)
        )

    def rms(values):
        return np.sqrt(np.mean(np.square(values)))

    width_hz = POLE.f_hz * (1 / POLE.q_unloaded + 1 / POLE.q_external)
    assert rms(pulls_hz) == pytest.approx(mismatch.pulling_u_hz(width_hz, 13), rel=0.3)
    assert 0.5 < rms(errors_db) / mismatch.insertion_loss_u_db < 1.2
    assert rms(changes_db) == pytest.approx(mismatch.coupling_change_u_db(6e6), rel=0.3)
    assert np.abs(changes_db).max() < 1.1 * mismatch.coupling_change_db(6e6)
