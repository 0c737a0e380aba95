"""The AFC of GOST R 71432 §4.2.9 and §4.5: a closed loop that holds both half-power points.

Each turn reads the two flanks, and the peak with the 3 dB step in: one trigger of an analyzer. The
loop only brings the flanks back to that one reading, so the detector's law drops out.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.source import Flanks, Source

# It holds the lock for longer where a sweep's noise is more than this share of the peak.
TURNS_IN_LOCK, TURNS_IN_NOISE, NOISY = 4, 10, 0.003
MAX_TURNS = 24
MAX_SLIPS = 2
# In half-widths: the error that counts as lock, and how far the loop may pull the source.
LOCK_ERROR, MAX_LOCK_ERROR, HOLD_RANGE = 0.05, 0.25, 8.0
# A turn that came from further off than this still carries some of the approach.
APPROACH_ERROR = 0.01
MAX_LEVEL_CHANGE = 0.02
# The balance's noise moves both lock points, and so only the width. Its variance is then twice the
# centre's if the noise adds to the wave, and three times if it goes with the level.
WIDTH_TO_CENTRE_VARIANCE = 2.5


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
    drift_u_hz_per_s: float
    step_db: float
    readings: tuple[tuple[float, float, float, bool], ...]
    """Seconds from the start, frequency, level, and whether the step was in."""


@dataclass(frozen=True)
class _Turn:
    time_s: float
    tuned_hz: float
    """Where the peak was read."""
    flanks: Flanks
    centre_hz: float
    half_span_hz: float
    """Where the readings put the two lock points."""
    error: float
    """How far that is from where they were read, in half-widths."""


class Afc:
    def __init__(self, source: Source, clock: Clock, half_width_hz: float) -> None:
        self._source, self._clock, self._half_width_hz = source, clock, half_width_hz
        self._step = math.pow(10, source.step_db / 10)
        self._start_s = clock.monotonic_s()
        self._readings: list[tuple[float, float, float, bool]] = []

    def centre(self, f_hz: float) -> tuple[float, float]:
        """Steer onto the peak, and return its frequency and level."""
        for _ in range(5):
            _, read = self._read(f_hz, self._half_width_hz)
            offset, least, curvature = _parabola(read.peak / read.low, read.peak / read.high)
            f_hz += max(-3.0, min(3.0, offset)) * self._half_width_hz
            if abs(offset) < 0.15 and 0.3 < curvature < 3:
                return f_hz, read.peak / least
        raise LockLost("there is no peak to balance on")

    def measure(self, swept: Fit) -> AfcResult:
        """The sweep lends only a place to start, its noise and its leakage."""
        noise = swept.noise / swept.amplitude
        first, turns = self._lock(swept, noise)
        time_s = fmean(turn.time_s for turn in turns)
        times_s = np.array([turn.time_s - time_s for turn in turns])
        centres_hz = np.array([turn.centre_hz for turn in turns])
        centre_hz = float(centres_hz.mean())
        drift = float(times_s @ (centres_hz - centre_hz) / (times_s @ times_s))
        # The upper flank is read later than the lower, and has drifted meanwhile.
        half_spans_hz = np.array([t.half_span_hz - drift * t.flanks.lag_s / 2 for t in turns])
        half_span_hz = float(half_spans_hz.mean())
        if half_span_hz <= 0:
            raise LockLost("the two lock points are the same")
        f1_hz, f2_hz = centre_hz - half_span_hz, centre_hz + half_span_hz
        f_hz, half_width_hz = _unfold(f1_hz, f2_hz, self._step, swept.shape)

        def height(turn: _Turn) -> float:
            x = (turn.tuned_hz + drift * (time_s - turn.time_s) - f_hz) / half_width_hz
            read = turn.flanks
            return self._gain(read) * math.log(read.balance / first.flanks.balance) - math.log(
                _power(swept.shape, x)
            )

        change = height(turns[-1]) - height(first)
        if abs(change) > MAX_LEVEL_CHANGE + 4 * noise:
            raise LockLost(f"the peak's level changed by {4.343 * change:+.2f} dB")

        squares = np.sum((centres_hz - centre_hz - drift * times_s) ** 2)
        squares += np.sum((half_spans_hz - half_span_hz) ** 2) / WIDTH_TO_CENTRE_VARIANCE
        # So few follow Student's t, whose variance is taken (JCGM 101, 6.4.9).
        degrees_of_freedom = 2 * len(turns) - 3
        f_u_hz = math.sqrt(squares / (degrees_of_freedom - 2) / len(turns))
        read = turns[-1].flanks
        drift_u = f_u_hz / float(times_s.std())
        width_u_hz = math.hypot(
            f_u_hz * math.sqrt(WIDTH_TO_CENTRE_VARIANCE),
            drift_u * read.lag_s / 2,
            drift * read.lag_u_s / 2,
        )
        q_loaded = f_hz / (2 * half_width_hz)
        return AfcResult(
            f1_hz,
            f2_hz,
            f_hz,
            q_loaded,
            f_u_hz,
            q_loaded * width_u_hz / half_width_hz,
            time_s,
            drift,
            drift_u,
            self._source.step_db,
            tuple(self._readings),
        )

    def _lock(self, swept: Fit, noise: float) -> tuple[_Turn, list[_Turn]]:
        """Turn until the error stays small. The first turn in lock, and those that count."""
        tolerance = min(LOCK_ERROR + 6 * noise, MAX_LOCK_ERROR)
        low, high = _crossings(swept.shape, 0.0, self._step)
        centre_hz = swept.f_hz + (low + high) / 2 * self._half_width_hz
        half_span_hz = (high - low) / 2 * self._half_width_hz
        first: _Turn | None = None
        near: list[_Turn] = []
        locked: list[_Turn] = []
        slips, wanted = 0, TURNS_IN_NOISE if noise > NOISY else TURNS_IN_LOCK
        for _ in range(MAX_TURNS):
            turn = self._turn(centre_hz, half_span_hz)
            if turn.error < tolerance:
                first = first or turn
                if locked or turn.error < APPROACH_ERROR + 6 * noise or turn is not first:
                    locked.append(turn)
                if len(locked) == wanted:
                    return first, locked
            elif locked:
                locked, slips = [], slips + 1
            # Once it is near, the loop also learns the drift, so that a steady one leaves no error.
            near = [*near, turn][-3:] if turn.error < 2 * MAX_LOCK_ERROR else []
            stride_hz = (turn.centre_hz - near[0].centre_hz) / (len(near) - 1) if near[1:] else 0
            centre_hz, half_span_hz = turn.centre_hz + stride_hz, turn.half_span_hz
            if slips > MAX_SLIPS or abs(centre_hz - swept.f_hz) > HOLD_RANGE * self._half_width_hz:
                break
        raise LockLost("it does not hold f₁ and f₂")

    def _turn(self, centre_hz: float, half_span_hz: float) -> _Turn:
        time_s, read = self._read(centre_hz, half_span_hz)
        gain = self._gain(read)
        offset, least, curvature = _parabola(
            (read.peak / read.low) ** gain, (read.peak / read.high) ** gain
        )
        # Where the flanks would be one step under the peak. In lock that is where they were read.
        reach = math.sqrt((self._step - 1) * max(least, 0) / curvature)
        error = (abs(offset) + abs(reach - 1)) * half_span_hz / self._half_width_hz
        if abs(offset) > 0.5:
            # A balance that is so far off the peak says nothing of the width.
            offset, reach = max(-3.0, min(3.0, offset)), 1.0
        found_hz = centre_hz + offset * half_span_hz, max(0.5, min(2.0, reach)) * half_span_hz
        return _Turn(time_s, centre_hz, read, *found_hz, error)

    def _gain(self, read: Flanks) -> float:
        """The detector's response to the step sets the loop's gain."""
        response = math.log(read.peak / read.balance)
        if response < 0.1:
            raise LockLost("taking the 3 dB step out does not raise the level")
        return math.log(self._step) / response

    def _read(self, centre_hz: float, half_span_hz: float) -> tuple[float, Flanks]:
        low_hz, high_hz = centre_hz - half_span_hz, centre_hz + half_span_hz
        read = self._source.flanks(low_hz, high_hz)
        time_s = self._clock.monotonic_s() - read.lag_s / 2
        for side, f_hz, level, attenuated in (
            (-1, low_hz, read.low, False),
            (0, centre_hz, read.peak, False),
            (0, centre_hz, read.balance, True),
            (1, high_hz, read.high, False),
        ):
            elapsed_s = round(time_s + side * read.lag_s / 2 - self._start_s, 4)
            self._readings.append((elapsed_s, round(f_hz), float(f"{level:.6g}"), attenuated))
            if not level > 0:
                raise LockLost("no signal comes through")
        return time_s, read


def _parabola(low: float, high: float) -> tuple[float, float, float]:
    """A resonance's reciprocal power is a parabola in frequency.

    This one is `low` at −1, 1 at 0 and `high` at 1. Its vertex, its value there, and its curvature.
    """
    curvature = (low + high) / 2 - 1
    if curvature <= 0:
        raise LockLost("there is no peak to balance on")
    offset = (low - high) / (4 * curvature)
    return offset, 1 - curvature * offset**2, curvature


def _power(shape: tuple[float, ...], x: float) -> float:
    return sum(coefficient * x**order for order, coefficient in enumerate(shape)) / (1 + x**2)


def _crossings(shape: tuple[float, ...], balance: float, step: float) -> tuple[float, float]:
    """Where the power is one step under that at `balance`, all in half-widths from the centre."""
    level = _power(shape, balance) / step
    roots = np.roots(np.polysub(shape[::-1], [level, 0, level]))
    crossings = roots[roots.imag == 0].real
    if not (crossings < 0).any() or not (crossings > 0).any():
        raise LockLost("the leakage is so strong that a half-power point is missing")
    return float(crossings[crossings < 0].max()), float(crossings[crossings > 0].min())


def _unfold(
    f1_hz: float, f2_hz: float, step: float, shape: tuple[float, ...]
) -> tuple[float, float]:
    """The centre and half-width of the resonance that, with this leakage, locks at f₁ and f₂."""
    f_hz, half_width_hz = (f1_hz + f2_hz) / 2, (f2_hz - f1_hz) / 2
    for _ in range(4):
        x1, x2 = _crossings(shape, ((f1_hz + f2_hz) / 2 - f_hz) / half_width_hz, step)
        half_width_hz = (f2_hz - f1_hz) / (x2 - x1)
        f_hz = f1_hz - x1 * half_width_hz
    return f_hz, half_width_hz
