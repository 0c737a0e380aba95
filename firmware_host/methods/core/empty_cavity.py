"""The care of the empty cavity: its measurement, its quick check, and its drift in between."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from firmware_host.calibration import Baseline
from firmware_host.drivers.ambient import Conditions
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.transcript import reading_of
from firmware_host.physics.loss import unloaded_q
from firmware_host.resonance.afc import Afc, LockLost
from firmware_host.resonance.meter import Evidence, Resonance, coupling_db
from firmware_host.resonance.search import Peak, find_peaks, nearest_peak, survey

# How far the cavity's temperature may be from the assumed one: always, as a share of a change that
# a sensor has seen, and with time when there is no sensor.
SENSOR_U_K, SENSOR_LAG_SHARE, UNSENSED_DRIFT_K_PER_S = 0.05, 0.2, 2 / 3600
# The most that the room can move the empty cavity, relative to its frequency.
MAX_DRIFT = 5e-4
MAX_Q_LOSS = 0.15
MAX_LEVEL_CHANGE_DB = 0.15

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

    def measure(self) -> EmptyReading:
        self.reading, rig, evidence = None, self._rig, Evidence()
        self.on_check(False)
        resonance, other_modes = self.find(evidence)
        self.check_against_baseline(resonance)
        self.tracked_hz, level = self._afc(resonance.width_hz).centre(resonance.f_hz)
        times = rig.clock.timestamp(), rig.clock.monotonic_s()
        self.reading = EmptyReading(resonance, evidence, rig.conditions, *times, level, other_modes)
        return self.reading

    def confirm(self) -> bool:
        """A few readings: is it still as it was measured?"""
        change_db = self.level_change_db()
        is_unchanged = change_db is not None and abs(change_db) < MAX_LEVEL_CHANGE_DB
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
        empty, now = self.require(), self._rig.conditions
        warming_k = now.warming_since_k(empty.conditions)
        if warming_k is None:
            age_s = self._rig.clock.monotonic_s() - empty.monotonic_s
            doubt_k = UNSENSED_DRIFT_K_PER_S * age_s
        else:
            doubt_k = SENSOR_LAG_SHARE * abs(warming_k)
        expansion = self._apparatus.cavity.expansion_ppm_per_k * 1e-6
        f_hz = empty.resonance.f_hz / (1 + expansion * (warming_k or 0))
        # Unless the air was measured both times, or neither, its change is not known.
        if now.air[1] == empty.conditions.air[1]:
            f_hz *= math.sqrt(empty.conditions.air[0] / now.air[0])
        drift_u_hz = f_hz * expansion * (SENSOR_U_K + doubt_k)
        return reading_of(empty.resonance) | {"f_hz": f_hz, "drift_u_hz": drift_u_hz}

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
                "Clear it of chips and dust; if it is clean, run `cavityqc calibrate empty`",
            )

    def _require_baseline(self) -> Baseline:
        if (baseline := self.baseline()) is None:
            remedy = "Run `cavityqc calibrate`"
            raise Fault(Code.CALIBRATION, "The empty cavity is not calibrated", remedy)
        return baseline

    def _afc(self, width_hz: float) -> Afc:
        return Afc(self._rig.source, self._rig.clock, width_hz / 2)
