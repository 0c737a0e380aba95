"""What a station asks of a method on the bench, and the care of the empty reference."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Self, TypeVar

from firmware_host.calibration import Baseline, Calibration, Thru
from firmware_host.drivers.ambient import Conditions
from firmware_host.drivers.axis import Axis
from firmware_host.drivers.gauge import Gauge
from firmware_host.drivers.rig import Rig
from firmware_host.errors import Fault
from firmware_host.methods.core.readings import Cavity, Readings
from firmware_host.physics.loss import unloaded_q
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.afc import Afc, AfcResult, LockLost
from firmware_host.resonance.doublet import Line
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.meter import Q_AGREEMENT, Evidence, Meter, Resonance, coupling_db
from firmware_host.resonance.mismatch import Mismatch
from firmware_host.resonance.search import Peak, find_peaks, nearest_peak, survey
from firmware_host.schema import Strict

CavityT = TypeVar("CavityT", bound=Cavity)
SampleT = TypeVar("SampleT", bound=Strict)

# How far the cavity's temperature may be from the assumed one: always, as a share of a change that
# a sensor has seen, and with time when there is no sensor.
SENSOR_U_K, SENSOR_LAG_SHARE, UNSENSED_DRIFT_K_PER_S = 0.05, 0.2, 2 / 3600
# The most that the room can move the empty cavity, relative to its frequency.
MAX_DRIFT = 5e-4
MAX_Q_LOSS = 0.15
MAX_EMPTY_LEVEL_CHANGE_DB = 0.15
THRU_U_DB = 0.05


@dataclass(frozen=True)
class Empty:
    resonance: Resonance
    evidence: Evidence
    conditions: Conditions
    time: str
    monotonic_s: float
    peak_level: float
    other_modes: tuple[Peak, ...]


class Procedure(ABC, Generic[CavityT, SampleT]):
    name: ClassVar[str]
    has_empty: ClassVar[bool] = True
    temperature_range_c = (18.0, 28.0)
    humidity_range_percent = (45.0, 80.0)
    pressure_range_kpa = (86.0, 106.0)
    min_empty_q: float
    q_agreement = Q_AGREEMENT

    def __init__(
        self, rig: Rig, cavity: CavityT, calibration: Calibration, sample: SampleT
    ) -> None:
        self.rig, self.cavity, self.calibration, self.sample = rig, cavity, calibration, sample
        self.empty: Empty | None = None
        self.typed_sizes: dict[str, float] = {}
        """Of the sample in hand, from the person who measured it. They overrule the gauge."""
        self._tracked_hz: float | None = None
        self._homings = 0
        rig.adopt(calibration)

    def afresh(self, calibration: Calibration | None = None) -> Self:
        """For work that must leave the production run's references alone."""
        return type(self)(self.rig, self.cavity, calibration or self.calibration, self.sample)

    def without_baseline(self) -> Self:
        """For a calibration, which must find the empty cavity wherever it now is."""
        return self.afresh(self.calibration.model_copy(update={"empty": None}))

    @property
    @abstractmethod
    def insertion_loss_range_db(self) -> tuple[float, float]: ...

    @staticmethod
    @abstractmethod
    def band_hz(cavity: CavityT) -> tuple[float, float]: ...

    @abstractmethod
    def check(self, sample: SampleT) -> None:
        """Refuse a recipe that this bench cannot run. It touches no instrument."""

    @abstractmethod
    def prepare(self, sample: SampleT) -> None:
        """Bring the bench to the recipe's conditions, and prove that it is there."""

    @abstractmethod
    def find_empty(self, evidence: Evidence) -> tuple[Resonance, tuple[Peak, ...]]:
        """The empty resonance, and the other modes that were seen."""

    @abstractmethod
    def measure(self, sample: SampleT, evidence: Evidence) -> Readings: ...

    @property
    def baseline(self) -> Baseline | None:
        return self.calibration.empty

    def baseline_length_mm(self) -> float | None:
        return None

    def touching_positions_mm(self) -> dict[str, float]:
        """Where each axis would meet the recipe's sample."""
        return {}

    def home_if_lost(self, axis: Axis) -> None:
        if axis.position_mm is None:
            if self.rig.lines.has("confirm") and self.rig.lines.read("confirm"):
                axis.reset_stop()
            axis.home()
        # Each homing lands a few microns from the last, so the empty length no longer holds.
        if axis.homings != self._homings:
            self.empty, self._homings = None, axis.homings

    @property
    def cable_u_db(self) -> float:
        """A cable fault under the tolerance goes unseen, so it belongs in the budget."""
        return rectangular(self.cavity.coupling_tolerance_db)

    @property
    def meter(self) -> Meter:
        return Meter(self.rig.source, self.rig.clock, self.require_thru(), self.q_agreement)

    @property
    def mismatch(self) -> Mismatch:
        return Mismatch.of(self.require_thru())

    def require_thru(self) -> Thru:
        thru, identity = self.calibration.thru, self.rig.source.identity
        if thru is None:
            raise Fault("calibration", "No thru reference is stored", "Run `cavityqc calibrate`")
        # The last field of an identity is the firmware, which may be upgraded.
        if identity and identity.split(",")[:3] != thru.instrument.split(",")[:3]:
            raise Fault(
                "calibration",
                f"The thru reference was taken with another instrument ({thru.instrument})",
                "Run `cavityqc calibrate`",
            )
        return thru

    def measure_empty(self) -> Empty:
        self.empty, rig, evidence = None, self.rig, Evidence()
        resonance, other_modes = self.find_empty(evidence)
        self.check_against_baseline(resonance)
        self._tracked_hz, level = self._afc(resonance.width_hz).centre(resonance.f_hz)
        times = rig.clock.timestamp(), rig.clock.monotonic_s()
        self.empty = Empty(resonance, evidence, rig.conditions, *times, level, other_modes)
        return self.empty

    def confirm_empty(self) -> bool:
        """A few readings: is the empty cavity still as it was measured?"""
        level = self.track_empty()
        if self.empty is None or level is None:
            return False
        return abs(10 * math.log10(level / self.empty.peak_level)) < MAX_EMPTY_LEVEL_CHANGE_DB

    def track_empty(self) -> float | None:
        """Follow the empty resonance with the AFC. Its level, or None if it is not there."""
        baseline = self.baseline
        if baseline is None:
            raise _no_baseline()
        width_hz, reach_hz = baseline.f_hz / baseline.q_loaded, MAX_DRIFT * baseline.f_hz
        f_hz, level = self._tracked_hz or baseline.f_hz, 0.0
        with suppress(LockLost):
            f_hz, level = self._afc(width_hz).centre(f_hz)
        # Three readings of noise can look like a peak; their level gives them away.
        if self.empty is None or level < self.empty.peak_level / 10:
            low_hz, high_hz = (baseline.f_hz + side * (reach_hz + 3 * width_hz) for side in (-1, 1))
            peaks = find_peaks(survey(self.rig.source, low_hz, high_hz, width_hz / 3))
            peak = nearest_peak(peaks, baseline.f_hz, reach_hz)
            if peak is None:
                return None
            f_hz, level = peak.f_hz, self.rig.source.level(peak.f_hz)
        if abs(f_hz - baseline.f_hz) > reach_hz:
            return None
        self._tracked_hz = f_hz
        return level

    def reference(self) -> Empty:
        if self.empty is None:
            raise Fault(
                "sample",
                "There is no valid measurement of the empty cavity",
                "Take the sample out, wait for `ready`, and present it again",
            )
        return self.empty

    def empty_reading(self, sample: SampleT) -> dict[str, Any]:
        """The empty resonance, carried to the present air and temperature."""
        empty, now = self.reference(), self.rig.conditions
        warming_k = now.warming_since_k(empty.conditions)
        if warming_k is None:
            age_s = self.rig.clock.monotonic_s() - empty.monotonic_s
            doubt_k = UNSENSED_DRIFT_K_PER_S * age_s
        else:
            doubt_k = SENSOR_LAG_SHARE * abs(warming_k)
        expansion = self.cavity.expansion_ppm_per_k * 1e-6
        f_hz = empty.resonance.f_hz / (1 + expansion * (warming_k or 0))
        # Unless the air was measured both times, or neither, its change is not known.
        if now.air[1] == empty.conditions.air[1]:
            f_hz *= math.sqrt(empty.conditions.air[0] / now.air[0])
        drift_u_hz = f_hz * expansion * (SENSOR_U_K + doubt_k)
        return reading_of(empty.resonance) | {"f_hz": f_hz, "drift_u_hz": drift_u_hz}

    def common_readings(
        self, loaded: Resonance, evidence: Evidence, sample: SampleT
    ) -> dict[str, Any]:
        air, air_u = self.rig.conditions.air
        evidence.summary |= {
            "f_hz": loaded.f_hz,
            "f1_hz": loaded.afc.f1_hz,
            "f2_hz": loaded.afc.f2_hz,
            "q_loaded": loaded.q_loaded,
            "q_unloaded": unloaded_q(loaded.q_loaded, loaded.insertion_loss_db),
            "insertion_loss_db": loaded.insertion_loss_db,
        }
        table = {
            "cavity": self.cavity,
            "loaded": reading_of(loaded, self.cable_u_db),
            "air_permittivity": air,
            "air_permittivity_u": air_u,
            "step_u_db": rectangular(self.rig.source.step_tolerance_db),
        }
        if not self.has_empty:
            return table
        empty, reading = self.reference().resonance, self.empty_reading(sample)
        evidence.summary["f_empty_hz"] = reading["f_hz"]
        evidence.summary["q_empty_unloaded"] = unloaded_q(empty.q_loaded, empty.insertion_loss_db)
        return table | {"empty": reading}

    def fixture_findings(self, resonance: Resonance) -> list[str]:
        """Where the empty cavity falls short of the standard."""
        lowest_db, highest_db = self.insertion_loss_range_db
        findings = []
        if resonance.q_loaded < self.min_empty_q:
            findings.append(
                f"empty loaded Q {resonance.q_loaded:.0f} is under {self.min_empty_q:g}"
            )
        if not lowest_db <= resonance.insertion_loss_db <= highest_db:
            findings.append(
                f"empty insertion loss {resonance.insertion_loss_db:.1f} dB is outside "
                f"{lowest_db:g} to {highest_db:g} dB"
            )
        return findings

    def condition_findings(self) -> list[str]:
        now = self.rig.conditions
        room_c = now.probe_temperature_c if now.temperature_c is None else now.temperature_c
        return [
            f"{name} {value:.1f} {unit} is outside the standard's {lowest:g} to {highest:g}"
            for name, value, unit, (lowest, highest) in (
                ("temperature", room_c, "°C", self.temperature_range_c),
                ("humidity", now.humidity_percent, "%", self.humidity_range_percent),
                ("pressure", now.pressure_kpa, "kPa", self.pressure_range_kpa),
            )
            if value is not None and not lowest <= value <= highest
        ]

    def _afc(self, width_hz: float) -> Afc:
        return Afc(self.rig.source, self.rig.clock, width_hz / 2)

    def check_against_baseline(self, now: Resonance) -> None:
        baseline, stored = self.baseline, self.calibration.empty
        if baseline is None or stored is None:
            raise _no_baseline()
        then = baseline.q_loaded, baseline.insertion_loss_db
        change_db = coupling_db(now.q_loaded, now.insertion_loss_db) - coupling_db(*then)
        # The stored level belongs to the stored frequency, wherever a plunger has since moved it.
        ripple_db = self.mismatch.coupling_change_db(now.f_hz - stored.f_hz)
        if abs(change_db) > self.cavity.coupling_tolerance_db + ripple_db:
            raise Fault(
                "cable",
                f"The empty cavity's coupling is {change_db:+.1f} dB from its calibration",
                "Tighten the cables; if one was changed, run `cavityqc calibrate`",
            )
        q_change = unloaded_q(now.q_loaded, now.insertion_loss_db) / unloaded_q(*then) - 1
        if q_change < -MAX_Q_LOSS or abs(now.f_hz / baseline.f_hz - 1) > MAX_DRIFT:
            raise Fault(
                "cavity",
                f"The empty cavity is {(now.f_hz - baseline.f_hz) / 1e6:+.1f} MHz and "
                f"{q_change:+.0%} in Q from its calibration",
                "Clear it of chips and dust; if it is clean, run `cavityqc calibrate empty`",
            )


def gauged_mm(gauge: Gauge, nominal_mm: float, plausible_mm: float) -> float:
    """A reading further than `plausible_mm` from the recipe's size is of another kind of sample."""
    size_mm = gauge.read_mm()
    if abs(size_mm - nominal_mm) > plausible_mm:
        raise Fault(
            "sample",
            f"The gauge reads {size_mm:.3f} mm for a sample of {nominal_mm:g} mm",
            "Check that the sample is of this recipe, and the gauge's zero and unit",
        )
    return size_mm


def f_and_q(found: AfcResult | Fit | Line) -> dict[str, float]:
    """As keys of a reading."""
    return {
        "f_hz": found.f_hz,
        "f_u_hz": found.f_u_hz,
        "q_loaded": found.q_loaded,
        "q_u_percent": 100 * found.q_loaded_u / found.q_loaded,
    }


def reading_of(resonance: Resonance, cable_u_db: float = 0.0) -> dict[str, Any]:
    afc = resonance.afc
    return f_and_q(afc) | {
        # The standard asks the counter for 1e-7.
        "f_u_hz": math.hypot(afc.f_u_hz, rectangular(1e-7 * afc.f_hz), resonance.pulling_u_hz),
        "shape_u_percent": 100 * resonance.shape_u,
        "insertion_loss_db": resonance.insertion_loss_db,
        "insertion_loss_u_db": math.hypot(THRU_U_DB, resonance.insertion_loss_u_db),
        "cable_u_db": cable_u_db,
    }


def _no_baseline() -> Fault:
    return Fault("calibration", "The empty cavity is not calibrated", "Run `cavityqc calibrate`")
