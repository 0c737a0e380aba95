"""The care of the empty cavity: its measurement, its quick check, and its drift in between."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from firmware_host.calibration import Baseline
from firmware_host.drivers.ambient import Conditions
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.transcript import reading_of
from firmware_host.physics.loss import unloaded_q
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.afc import Afc, LockLost
from firmware_host.resonance.meter import Evidence, Resonance, coupling_db
from firmware_host.resonance.search import Peak, find_peaks, nearest_peak, survey

# How far the cavity's temperature may be from the assumed one: always, as a share of a change that
# a sensor has seen, and with time when there is no sensor.
SENSOR_U_K, SENSOR_LAG_SHARE, UNSENSED_DRIFT_K_PER_S = 0.05, 0.2, 2 / 3600
# The most that the room can move the empty cavity, relative to its frequency.
MAX_DRIFT = 5e-4
MAX_Q_LOSS = 0.15
# No sensor need see all that moves it: a coil may warm it by a kelvin a minute, up to 12 K.
UNSEEN_DRIFT_PER_S, MAX_UNSEEN_DRIFT = 17e-6 / 60, 2e-4
# Walls tarnish over months. A Q that falls by this much between two readings means dirt.
MAX_SUDDEN_Q_LOSS = 0.05
CLEAN_IT = "Clear it of chips and dust; if it is clean, run `cavityqc calibrate empty`"

Found = tuple[Resonance, tuple[Peak, ...]]
"""The empty resonance, and the other modes that were seen."""


@dataclass(frozen=True)
class EmptyReading:
    resonance: Resonance
    evidence: Evidence
    conditions: Conditions
    time: str
    monotonic_s: float
    peak_level: float
    other_modes: tuple[Peak, ...]


@dataclass(frozen=True)
class Soundness:
    """The empty cavity as it was last seen to be sound. A station keeps it across a restart."""

    f_hz: float
    q_share: float
    """Of the calibrated unloaded Q."""
    q_share_u: float
    conditions: Conditions
    monotonic_s: float = -math.inf


class EmptyCavity:
    """A method says how to `find` it, and may set the three hooks."""

    def __init__(self, apparatus: Apparatus, find: Callable[[Evidence], Found]) -> None:
        self._apparatus, self._rig, self.find = apparatus, apparatus.rig, find
        self.baseline: Callable[[], Baseline | None] = lambda: apparatus.calibration.empty
        """The calibrated one, as it should look now."""
        self.before_tracking: Callable[[], None] = lambda: None
        self.on_check: Callable[[bool], None] = lambda is_unchanged: None
        self.reading: EmptyReading | None = None
        self.tracked_hz: float | None = None
        self.history: Soundness | None = None
        self.change: str | None = None
        """How the last measurement differed from the one before, if by more than the tolerances."""

    def measure(self) -> EmptyReading:
        self.reading, self.change, rig, evidence = None, None, self._rig, Evidence()
        self.on_check(False)
        resonance, other_modes = self.find(evidence)
        self.check_against_baseline(resonance)
        self._check_against_history(resonance)
        self.tracked_hz, level = self._afc(resonance.width_hz).centre(resonance.f_hz)
        times = rig.clock.timestamp(), rig.clock.monotonic_s()
        self.reading = EmptyReading(resonance, evidence, rig.conditions, *times, level, other_modes)
        return self.reading

    def confirm(self) -> bool:
        """A few readings: is it still as it was measured?"""
        change_db = self.level_change_db()
        is_unchanged = (
            change_db is not None
            and abs(change_db) < self._level_tolerance_db()
            and self._is_where_expected(self.tracked_hz or 0.0)
        )
        self.on_check(is_unchanged)
        return is_unchanged

    def level_change_db(self) -> float | None:
        """Since it was measured. None if it has not been, or is not there."""
        level = self.track()
        if self.reading is None or level is None:
            return None
        return 10 * math.log10(level / self.reading.peak_level)

    def track(self) -> float | None:
        """Follow its resonance with the AFC. The level, or None if it is not there."""
        self.before_tracking()
        baseline, source = self._require_baseline(), self._rig.source
        width_hz, reach_hz = baseline.f_hz / baseline.q_loaded, MAX_DRIFT * baseline.f_hz
        f_hz, level = self.tracked_hz or baseline.f_hz, 0.0
        with suppress(LockLost):
            f_hz, level = self._afc(width_hz).centre(f_hz)
        # Three readings of noise can look like a peak; their level gives them away.
        if self.reading is None or level < self.reading.peak_level / 10:
            low_hz, high_hz = (baseline.f_hz + side * (reach_hz + 3 * width_hz) for side in (-1, 1))
            peaks = find_peaks(survey(source, low_hz, high_hz, width_hz / 3))
            peak = nearest_peak(peaks, baseline.f_hz, reach_hz)
            if peak is None:
                return None
            f_hz, level = peak.f_hz, source.level(peak.f_hz)
        if abs(f_hz - baseline.f_hz) > reach_hz:
            return None
        self.tracked_hz = f_hz
        return level

    def require(self) -> EmptyReading:
        if self.reading is None:
            raise Fault(
                Code.SAMPLE,
                "There is no valid measurement of the empty cavity",
                "Take the sample out, wait for `ready`, and present it again",
            )
        return self.reading

    def carried(self) -> dict[str, Any]:
        """As the keys of a reading, carried to the present air and temperature."""
        empty, cavity = self.require(), self._apparatus.cavity
        assert self.history
        f_hz, drift_u_hz = self._carried_hz(empty.resonance.f_hz, empty)
        # A sample may sweep out dirt that the calibration lacked, or bring in what no check sees.
        unseen_percent = cavity.empty_q_tolerance_percent + 100 * max(1 - self.history.q_share, 0)
        return reading_of(empty.resonance) | {
            "f_hz": f_hz,
            "drift_u_hz": math.hypot(drift_u_hz, rectangular(self._f_tolerance_hz(f_hz))),
            "change_u_percent": rectangular(round(unseen_percent, 1)),
        }

    def findings(self) -> list[str]:
        """Where it falls short of the standard."""
        standard = self._apparatus.standard
        return standard.fixture_findings(self.reading.resonance) if self.reading else []

    def check_against_baseline(self, now: Resonance) -> None:
        apparatus, baseline = self._apparatus, self._require_baseline()
        then = baseline.q_loaded, baseline.insertion_loss_db
        change_db = coupling_db(now.q_loaded, now.insertion_loss_db) - coupling_db(*then)
        # The stored level belongs to the stored frequency, wherever a plunger has since moved it.
        stored = apparatus.calibration.empty or baseline
        ripple_db = apparatus.mismatch.coupling_change_db(now.f_hz - stored.f_hz)
        if abs(change_db) > apparatus.cavity.coupling_tolerance_db + ripple_db:
            raise Fault(
                Code.CABLE,
                f"The empty cavity's coupling is {change_db:+.1f} dB from its calibration",
                "Tighten the cables; if one was changed, run `cavityqc calibrate`",
            )
        q_change = unloaded_q(now.q_loaded, now.insertion_loss_db) / unloaded_q(*then) - 1
        if q_change < -MAX_Q_LOSS or abs(now.f_hz / baseline.f_hz - 1) > MAX_DRIFT:
            raise Fault(
                Code.CAVITY,
                f"The empty cavity is {(now.f_hz - baseline.f_hz) / 1e6:+.1f} MHz and "
                f"{q_change:+.0%} in Q from its calibration",
                CLEAN_IT,
            )

    def _check_against_history(self, found: Resonance) -> None:
        baseline, rig, before = self._require_baseline(), self._rig, self.history
        q_share = unloaded_q(found.q_loaded, found.insertion_loss_db) / unloaded_q(
            baseline.q_loaded, baseline.insertion_loss_db
        )
        q_share_u = found.afc.q_loaded_u / found.q_loaded
        if before:
            jump_hz, q_change = self._jump_hz(found.f_hz), q_share / before.q_share - 1
            noise = 3 * math.hypot(q_share_u, before.q_share_u)
            tolerance = self._apparatus.cavity.empty_q_tolerance_percent / 100
            changes = [f"{jump_hz / 1e6:+.2f} MHz"] * bool(jump_hz)
            changes += [f"{q_change:+.1%} in Q"] * (abs(q_change) > tolerance + noise)
            self.change = " and ".join(changes) or None
            has_strayed = abs(found.f_hz - baseline.f_hz) > abs(before.f_hz - baseline.f_hz)
            if (jump_hz and has_strayed) or q_change < -max(MAX_SUDDEN_Q_LOSS, tolerance) - noise:
                cause = f"The empty cavity has changed by {self.change} since it was last sound"
                raise Fault(Code.CAVITY, cause, CLEAN_IT)
        now_s = rig.clock.monotonic_s()
        self.history = Soundness(found.f_hz, q_share, q_share_u, rig.conditions, now_s)

    def _is_where_expected(self, f_hz: float) -> bool:
        """A slow drift only calls for a new reading. It is noted, so that a jump stands out."""
        if self._rig.axes:
            return True
        if self._jump_hz(f_hz):
            return False
        assert self.history
        rig, reading = self._rig, self.require()
        self.history = replace(
            self.history, f_hz=f_hz, conditions=rig.conditions, monotonic_s=rig.clock.monotonic_s()
        )
        expected_hz, drift_u_hz = self._carried_hz(reading.resonance.f_hz, reading)
        return abs(f_hz - expected_hz) <= self._f_tolerance_hz(f_hz) + 3 * drift_u_hz

    def _jump_hz(self, f_hz: float) -> float:
        """From where it was last seen; 0 if warmth and air can explain that."""
        # A piston sets the frequency itself, and has its own checks.
        if (then := self.history) is None or self._rig.axes:
            return 0.0
        age_s = self._rig.clock.monotonic_s() - then.monotonic_s
        unseen_hz = f_hz * min(UNSEEN_DRIFT_PER_S * age_s, MAX_UNSEEN_DRIFT)
        for is_fresh in (False, True):
            if is_fresh:
                self._rig.refresh_conditions(at_once=True)
            expected_hz = self._carried_hz(then.f_hz, then)[0]
            # The metal may not have followed the sensor at all yet.
            lag_hz = abs(expected_hz - then.f_hz)
            if abs(f_hz - expected_hz) <= self._f_tolerance_hz(f_hz) + unseen_hz + lag_hz:
                return 0.0
        return f_hz - expected_hz

    def _carried_hz(self, f_hz: float, then: Soundness | EmptyReading) -> tuple[float, float]:
        """That frequency in the present air and temperature, and the uncertainty of that."""
        now = self._rig.conditions
        warming_k = now.warming_since_k(then.conditions)
        if warming_k is None:
            doubt_k = UNSENSED_DRIFT_K_PER_S * (self._rig.clock.monotonic_s() - then.monotonic_s)
        else:
            doubt_k = SENSOR_LAG_SHARE * abs(warming_k)
        expansion = self._apparatus.cavity.expansion_ppm_per_k * 1e-6
        f_hz /= 1 + expansion * (warming_k or 0)
        # Unless the air was measured both times, or neither, its change is not known.
        if now.air[1] == then.conditions.air[1]:
            f_hz *= math.sqrt(then.conditions.air[0] / now.air[0])
        return f_hz, f_hz * expansion * (SENSOR_U_K + doubt_k)

    def _f_tolerance_hz(self, f_hz: float) -> float:
        tolerance: float = self._apparatus.cavity.empty_f_tolerance_ppm * 1e-6
        return 0.0 if self._rig.axes else tolerance * f_hz

    def _level_tolerance_db(self) -> float:
        """The peak's height follows the loaded Q, of which the walls set only a part."""
        walls = 1 - 10 ** (-self.require().resonance.insertion_loss_db / 20)
        return 20 * math.log10(1 + walls * self._apparatus.cavity.empty_q_tolerance_percent / 100)

    def _require_baseline(self) -> Baseline:
        if (baseline := self.baseline()) is None:
            remedy = "Run `cavityqc calibrate`"
            raise Fault(Code.CALIBRATION, "The empty cavity is not calibrated", remedy)
        return baseline

    def _afc(self, width_hz: float) -> Afc:
        return Afc(self._rig.source, self._rig.clock, width_hz / 2)
