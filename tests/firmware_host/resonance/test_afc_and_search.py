import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.calibration import Thru
from firmware_host.errors import Fault
from firmware_host.resonance.afc import Afc, LockLost
from firmware_host.resonance.meter import Evidence, Meter
from firmware_host.resonance.search import find_peaks, newcomers, survey, zoom
from firmware_host.resonance.source import Flanks, Trace
from firmware_host.simulator.clock import FastClock

F0, Q = 9e9, 4500.0
WIDTH = F0 / Q
DATES = {"time": "2026-01-01T00:00Z", "due": "2027-01-01T00:00Z"}
THRU = Thru(**DATES, instrument="", start_hz=8e9, stop_hz=11e9, loss_db=(0, 0))


class Resonator:
    """A closed form, with none of the virtual bench in it."""

    def __init__(self, leakage=0j, step_db=3.0, law=1.0, drift_hz_per_s=0.0, others=()):
        self.clock, self.rng = FastClock(), np.random.default_rng(1)
        self.leakage, self.step_db, self.law, self.drift = leakage, step_db, law, drift_hz_per_s
        self.f_hz, self.q, self.others = F0, Q, others
        self.on_reading = lambda count: None
        self.count = 0

    def s21(self, f_hz):
        centre_hz = self.f_hz + self.drift * self.clock.monotonic_s()
        poles = [(centre_hz, self.q, 0.2), *self.others]
        hiss = 1e-5 * self.rng.standard_normal(2 * len(f_hz)).view(complex)
        return (
            0.2 * self.leakage + hiss + sum(a / (1 + 2j * q * (f_hz / f - 1)) for f, q, a in poles)
        )

    def sweep(self, start_hz, stop_hz, points, quick=False):
        f_hz = np.linspace(start_hz, stop_hz, points)
        return Trace(f_hz, self.s21(f_hz))

    def sweep_s(self, points, quick=False):
        return 0.0

    def flanks(self, low_hz, high_hz):
        middle_hz = (low_hz + high_hz) / 2
        low, peak = self.level(low_hz), self.level(middle_hz)
        return Flanks(low, peak, self.level(middle_hz, True), self.level(high_hz), lag_s=0.015)

    def level(self, f_hz, attenuated=False):
        self.clock.sleep(0.005)
        self.count += 1
        self.on_reading(self.count)
        power = abs(self.s21(np.array([f_hz]))[0]) ** 2 * 10 ** (-attenuated * self.step_db / 10)
        return power**self.law

    def lock(self):
        _, swept = zoom(self, F0, WIDTH)
        return Afc(self, self.clock, swept.half_width_hz).measure(swept)


@given(st.complex_numbers(max_magnitude=0.15), st.floats(2.5, 3.5), st.floats(0.6, 1.1))
def test_q_is_free_of_leakage_step_and_detector_law(leakage, step_db, law):
    found = Resonator(leakage, step_db, law).lock()
    assert found.q_loaded == pytest.approx(Q, rel=1.5e-3)
    assert found.f_hz == pytest.approx(F0, abs=1e-3 * WIDTH)


def test_the_raw_lock_points_of_a_3_db_step_are_a_quarter_percent_narrow():
    found = Resonator().lock()
    assert (found.f2_hz - found.f1_hz) / WIDTH == pytest.approx(0.9976, abs=3e-4)


def test_the_result_comes_from_the_loop_and_not_from_the_sweep():
    resonator = Resonator()
    _, swept = zoom(resonator, F0, WIDTH)
    resonator.f_hz, resonator.q = F0 + WIDTH, 1.2 * Q
    found = Afc(resonator, resonator.clock, swept.half_width_hz).measure(swept)
    assert found.f_hz == pytest.approx(F0 + WIDTH, abs=1e-3 * WIDTH)
    assert found.q_loaded == pytest.approx(1.2 * Q, rel=2e-3)


@pytest.mark.parametrize("drift_hz_per_s", [-2e6, 2e6])
def test_it_follows_drift(drift_hz_per_s):
    found = Resonator(drift_hz_per_s=drift_hz_per_s).lock()
    assert found.q_loaded == pytest.approx(Q, rel=3e-3)
    assert found.drift_hz_per_s == pytest.approx(drift_hz_per_s, rel=0.01)
    assert found.f_hz == pytest.approx(F0 + drift_hz_per_s * found.time_s, abs=0.01 * WIDTH)


@pytest.mark.parametrize("reading", [1, 4, 6, 10, 15])
def test_a_resonance_that_leaves_is_a_lost_lock(reading):
    resonator = Resonator()
    resonator.on_reading = lambda count: count == reading and setattr(resonator, "f_hz", 10e9)
    with pytest.raises(LockLost):
        resonator.lock()


def test_a_disagreement_with_the_sweep_is_refused():
    resonator = Resonator()
    resonator.on_reading = lambda count: setattr(resonator, "q", 1.03 * Q)
    with pytest.raises(Fault, match="disagree"):
        Meter(resonator, resonator.clock, THRU).measure("loaded", F0, WIDTH, Evidence())


@given(st.floats(8.7e9, 10.4e9).filter(lambda f: abs(f - 9.5e9) > 30e6))
def test_the_moved_mode_is_found_beside_a_taller_one(f_hz):
    resonator = Resonator(leakage=0.003, others=[(9.5e9, 2000, 0.5)])
    resonator.f_hz = 10.43e9
    standing = find_peaks(survey(resonator, 8.5e9, 10.6e9, 1.4e6))[:1]
    resonator.f_hz = f_hz
    (peak,) = newcomers(find_peaks(survey(resonator, 8.5e9, 10.6e9, 1.4e6)), standing)
    assert zoom(resonator, peak.f_hz, peak.width_hz)[1].f_hz == pytest.approx(f_hz, abs=2e4)
