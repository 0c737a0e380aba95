"""The AFC of GOST R 71432 §4.2.9 and §4.5: a closed loop on single-frequency readings.

The loop only brings the detector back to one reading, so the detector's law drops out.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.source import Source

READINGS_IN_LOCK = 4
BALANCE_READINGS = 3
MAX_READINGS_TO_LOCK = 24
MAX_SLIPS = 2
# In half-widths: the error that counts as lock, and how far the loop may pull the source.
LOCK_ERROR, MAX_LOCK_ERROR, HOLD_RANGE = 0.05, 0.25, 8.0
MAX_LEVEL_CHANGE = 0.02


class LockLost(Fault):
    def __init__(self, what: str) -> None:
        super().__init__(
            Code.RESONANCE,
            f"The AFC lost the resonance: {what}",
            "Check that the sample stays at rest and the cables are tight",
        )


@dataclass(frozen=True)
class AfcResult:
    f1_hz: float
    f2_hz: float
    """The two lock points as read, brought to one instant."""
    f_hz: float
    q_loaded: float
    """From f₁ and f₂, corrected for the size of the step and for leakage."""
    f_u_hz: float
    q_loaded_u: float
    time_s: float
    drift_hz_per_s: float
    step_db: float
    readings: tuple[tuple[float, float, float, bool], ...]
    """Seconds from the start, frequency, level, and whether the step was in."""


@dataclass(frozen=True)
class _Point:
    time_s: float
    f_hz: float


@dataclass(frozen=True)
class _Balance(_Point):
    level: float


@dataclass(frozen=True)
class _Lock(_Point):
    readings: tuple[_Point, ...]


class Afc:
    def __init__(self, source: Source, clock: Clock, half_width_hz: float) -> None:
        self._source, self._clock, self._half_width_hz = source, clock, half_width_hz
        self._start_s = clock.monotonic_s()
        self._readings: list[tuple[float, float, float, bool]] = []

    def centre(self, f_hz: float) -> tuple[float, float]:
        """Dither onto the peak, and return its frequency and level."""
        for _ in range(5):
            low, middle, high = (
                1 / self._read(f_hz + side * self._half_width_hz) for side in (-1, 0, 1)
            )
            # A resonance's reciprocal power is a parabola in frequency.
            curvature = low + high - 2 * middle
            if curvature <= 0:
                break
            offset = (low - high) / (2 * curvature)
            f_hz += max(-3.0, min(3.0, offset)) * self._half_width_hz
            if abs(offset) < 0.15 and 0.3 < curvature / (2 * middle) < 3:
                return f_hz, 1 / middle
        raise LockLost("there is no peak to balance on")

    def measure(self, swept: Fit) -> AfcResult:
        """Lock to f₁, f₂ and f₁ again. The sweep lends only its noise and its leakage."""
        tolerance = min(LOCK_ERROR + 6 * swept.noise / swept.amplitude, MAX_LOCK_ERROR)
        peak_hz, _ = self.centre(swept.f_hz)
        balance = self._balance(peak_hz)
        # The detector's response to the step sets the loop's gain.
        response = math.log(self._read(peak_hz) / balance.level)
        if response < 0.1:
            raise LockLost("taking the 3 dB step out does not raise the level")
        gain = self._source.step_db * math.log(10) / 10 / response

        first = self._lock(peak_hz, -1, balance.level, gain, tolerance)
        upper = self._lock(first.f_hz + 2 * self._half_width_hz, 1, balance.level, gain, tolerance)
        again = self._lock(upper.f_hz - 2 * self._half_width_hz, -1, balance.level, gain, tolerance)
        drift = (again.f_hz - first.f_hz) / (again.time_s - first.time_s)
        f1_hz, f2_hz = first.f_hz + drift * (upper.time_s - first.time_s), upper.f_hz
        if f2_hz <= f1_hz:
            raise LockLost("the two lock points are the same")

        def at_one_instant(point: _Point) -> float:
            return point.f_hz + drift * (upper.time_s - point.time_s)

        step = 10 ** (self._source.step_db / 10)
        f_hz, half_width_hz = _unfold(f1_hz, f2_hz, at_one_instant(balance), step, swept.shape)
        closing = self._balance(f_hz + drift * (self._clock.monotonic_s() - upper.time_s))
        before, after = (
            math.log(point.level) * gain
            - math.log(_power(swept.shape, (at_one_instant(point) - f_hz) / half_width_hz))
            for point in (balance, closing)
        )
        if abs(after - before) > MAX_LEVEL_CHANGE + 4 * swept.noise / swept.amplitude:
            raise LockLost(f"the peak's level changed by {4.343 * (after - before):+.2f} dB")

        scatter_hz = _scatter_hz((first, upper, again), drift)
        f_u_hz = scatter_hz * math.sqrt(1.5 / READINGS_IN_LOCK) / 2
        # The balance is read at twice the lock points' power, and moves both of them.
        width_u_hz = math.hypot(f_u_hz, scatter_hz / math.sqrt(2 * BALANCE_READINGS))
        q_loaded = f_hz / (2 * half_width_hz)
        return AfcResult(
            f1_hz,
            f2_hz,
            f_hz,
            q_loaded,
            f_u_hz,
            q_loaded * width_u_hz / half_width_hz,
            upper.time_s,
            drift,
            self._source.step_db,
            tuple(self._readings),
        )

    def _read(self, f_hz: float, attenuated: bool = False) -> float:
        level = self._source.level(f_hz, attenuated)
        elapsed_s = round(self._clock.monotonic_s() - self._start_s, 4)
        self._readings.append((elapsed_s, round(f_hz), float(f"{level:.6g}"), attenuated))
        if not level > 0:
            raise LockLost("no signal comes through")
        return level

    def _balance(self, f_hz: float) -> _Balance:
        levels, times_s = [], []
        for _ in range(BALANCE_READINGS):
            levels.append(self._read(f_hz, attenuated=True))
            times_s.append(self._clock.monotonic_s())
        return _Balance(fmean(times_s), f_hz, fmean(levels))

    def _lock(
        self, f_hz: float, polarity: int, balance: float, gain: float, tolerance: float
    ) -> _Lock:
        """Integrate the error until it stays small. At a lock point it is in half-widths."""
        start_hz, slips = f_hz, 0
        locked: list[_Point] = []
        for _ in range(MAX_READINGS_TO_LOCK):
            error = gain * math.log(self._read(f_hz) / balance)
            f_hz += polarity * self._half_width_hz * max(-1.0, min(1.0, error))
            if abs(error) < tolerance:
                locked.append(_Point(self._clock.monotonic_s(), f_hz))
            elif locked:
                locked, slips = [], slips + 1
            if slips > MAX_SLIPS or abs(f_hz - start_hz) > HOLD_RANGE * self._half_width_hz:
                break
            # The first reading in lock still carries some of the approach.
            if len(locked) > READINGS_IN_LOCK:
                kept = tuple(locked[1:])
                return _Lock(fmean(p.time_s for p in kept), fmean(p.f_hz for p in kept), kept)
        raise LockLost(f"it does not hold {'f₁' if polarity < 0 else 'f₂'}")


def _scatter_hz(locks: tuple[_Lock, ...], drift_hz_per_s: float) -> float:
    """Of one reading. So few follow Student's t, whose variance is taken (JCGM 101, 6.4.9)."""
    squares = sum(
        (reading.f_hz - lock.f_hz - drift_hz_per_s * (reading.time_s - lock.time_s)) ** 2
        for lock in locks
        for reading in lock.readings
    )
    degrees_of_freedom = len(locks) * (READINGS_IN_LOCK - 1)
    return math.sqrt(squares / (degrees_of_freedom - 2))


def _power(shape: tuple[float, ...], x: float) -> float:
    return sum(coefficient * x**order for order, coefficient in enumerate(shape)) / (1 + x**2)


def _unfold(
    f1_hz: float, f2_hz: float, balance_hz: float, step: float, shape: tuple[float, ...]
) -> tuple[float, float]:
    """The centre and half-width of the resonance that, with this leakage, locks at f₁ and f₂."""
    f_hz, half_width_hz = (f1_hz + f2_hz) / 2, (f2_hz - f1_hz) / 2
    for _ in range(6):
        level = _power(shape, (balance_hz - f_hz) / half_width_hz) / step
        roots = np.roots(np.polysub(shape[::-1], [level, 0, level]))
        crossings = roots[roots.imag == 0].real
        if not (crossings < 0).any() or not (crossings > 0).any():
            raise LockLost("the leakage is so strong that a half-power point is missing")
        x1, x2 = float(crossings[crossings < 0].max()), float(crossings[crossings > 0].min())
        half_width_hz = (f2_hz - f1_hz) / (x2 - x1)
        f_hz = f1_hz - x1 * half_width_hz
    return f_hz, half_width_hz
