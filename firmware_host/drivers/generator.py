"""The bench without an analyzer: a generator, a 3 dB step and a detector of unknown law.

The AFC gets the detector's raw readings, in which the law drops out. A sweep has to be linear, so
it goes through the law that the thru calibration has learnt from the generator's own level.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from firmware_host.clock import Clock
from firmware_host.drivers.detector import Detector, DetectorSettings
from firmware_host.drivers.pins import Outputs, Pin, Pins
from firmware_host.drivers.scpi import ScpiLink, ScpiSettings
from firmware_host.errors import Code, Fault
from firmware_host.resonance.source import STEP_TOLERANCE_DB, Flanks, Law, Pulse, Trace
from firmware_host.schema import one_of

# Frequency, level and output.
GENERATORS = {
    "generic": ("SOUR:FREQ", "SOUR:POW", "OUTP:STAT"),
    "anapico": ("SOUR:FREQ:CW", "SOUR:POW:LEV:IMM:AMPL", "OUTP:STAT"),
}
# The thru passes far more than a cavity, and would overload the detector at full level.
THRU_BACK_OFF_DB = 12.0
LAW_LEVELS_DB = np.arange(-6.0, -50.0, -1.0)
LAW_READINGS, DARK_READINGS, MIN_LAW_ROWS = 4, 16, 10
# Below the table the law is carried on from so many of its lowest rows, down to this share.
BEND_ROWS, LOWEST_SHARE = 8, 1e-3
MESSAGES_S = 0.002
# A stand-in until the thru has taught the true law: the reading is taken for the power.
SQUARE_LAW: Law = ((0.01, -20.0), (0.1, -10.0), (1.0, 0.0))


class GeneratorSettings(ScpiSettings):
    dialect: Annotated[str, one_of(GENERATORS)] = "generic"
    power_dbm: float = Field(10.0, ge=-30, le=25)
    min_power_dbm: float | None = Field(None, ge=-150, le=10)
    """Its lowest level. Without this it is asked."""
    settle_s: float = Field(0.002, ge=0, le=1)
    attenuator_pin: Pin | None = None
    step_db: float = Field(3.0, ge=2, le=4)
    step_tolerance_db: float = Field(STEP_TOLERANCE_DB, ge=0, le=1)


class GeneratorBench:
    def __init__(
        self,
        settings: GeneratorSettings,
        detector: DetectorSettings,
        band_hz: tuple[float, float],
        pins: Pins,
        clock: Clock,
        pulse: Pulse,
    ) -> None:
        self._settings, self._band_hz, self._clock, self._pulse = settings, band_hz, clock, pulse
        self._frequency, self._level, self._output = GENERATORS[settings.dialect]
        self._link = ScpiLink(Code.GENERATOR, settings, self._set_up)
        self._detector = Detector(detector, pins)
        self._attenuator = Outputs(pins)
        self.step_db, self.step_tolerance_db = settings.step_db, settings.step_tolerance_db
        self._law: Law = ()
        self._level_db: float | None = None
        self._dark = 0.0

    @property
    def identity(self) -> str | None:
        return self._link.identity

    def use_law(self, law: Law) -> None:
        self._law = law

    def connect(self) -> None:
        self._link.connect()

    def close(self) -> None:
        self._link.close()
        self._detector.close()
        self._attenuator.close()

    def probe_detector(self) -> None:
        self._detector.read(self._band_hz[0])

    def reach_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """The band, widened towards these frequencies as far as the generator goes."""
        reached_hz = []
        for edge_hz, widen, wanted_hz in zip(
            self._band_hz, (min, max), (low_hz, high_hz), strict=True
        ):
            # A generator that refuses a frequency, and does not clamp it, stays at the edge.
            for f_hz in (edge_hz, widen(edge_hz, wanted_hz)):
                self._link.write(f"{self._frequency} {f_hz:.0f}")
            read_hz = self._link.query_number(f"{self._frequency}?")
            reached_hz.append(f_hz if abs(read_hz / f_hz - 1) < 1e-6 else read_hz)
        self._link.write("*CLS")
        return reached_hz[0], reached_hz[1]

    def level(self, f_hz: float) -> float:
        self._begin()
        reading = self._read(f_hz, 0.0)
        self._check()
        return reading

    def flanks(self, low_hz: float, high_hz: float) -> Flanks:
        self._begin()
        middle_hz, pin = (low_hz + high_hz) / 2, self._settings.attenuator_pin
        low, low_s = self._read(low_hz, 0.0), self._clock.monotonic_s()
        peak = self._read(middle_hz, 0.0)
        self._switch_attenuator(True)
        balance = self._read(middle_hz, -self.step_db if pin is None else 0.0)
        self._switch_attenuator(False)
        high, high_s = self._read(high_hz, 0.0), self._clock.monotonic_s()
        self._check()
        return Flanks(low, peak, balance, high, high_s - low_s)

    def reflections(self, start_hz: float, stop_hz: float, points: int) -> None:
        """A detector sees only what passes."""

    def sweep_s(self, points: int, quick: bool = False) -> float:
        return points * (self._detector.reading_s + self._settings.settle_s + MESSAGES_S)

    def sweep(self, start_hz: float, stop_hz: float, points: int, quick: bool = False) -> Trace:
        return self._sweep(start_hz, stop_hz, points, 0.0, self._law)

    def measure_thru(self, start_hz: float, stop_hz: float, points: int) -> tuple[Trace, Law]:
        """The law is taken against an unknown path, which cancels from every insertion loss."""
        self._begin()
        middle_hz, law = (start_hz + stop_hz) / 2, list[tuple[float, float]]()
        levels_db = LAW_LEVELS_DB[self._deepest_db() <= LAW_LEVELS_DB].tolist()
        noise = np.std([self._read(middle_hz, levels_db[-1]) for _ in range(DARK_READINGS)])
        for done, level_db in enumerate(levels_db):
            progress = f"level {done + 1} of {len(levels_db)}"
            readings = [self._read(middle_hz, level_db, progress) for _ in range(LAW_READINGS)]
            reading = float(np.mean(readings))
            if law and reading > 0.95 * law[-1][0]:
                # The rows so far were of a detector in overload.
                law.pop()
            if reading < 100 * noise or reading <= 0:
                break
            law.append((reading, level_db))
        self._check()
        if len(law) < MIN_LAW_ROWS:
            raise Fault(
                Code.CALIBRATION,
                "The detector does not follow the generator's level over 10 dB",
                "Join the cables with the thru, and check generator.power_dbm and the detector",
            )
        rising = tuple(reversed(law))
        return self._sweep(start_hz, stop_hz, points, -THRU_BACK_OFF_DB, rising), rising

    def _sweep(
        self, start_hz: float, stop_hz: float, points: int, level_db: float, law: Law
    ) -> Trace:
        if not law:
            raise Fault(
                Code.CALIBRATION, "The detector's law is not known", "Run `cavityqc calibrate`"
            )
        self._begin()
        f_hz = np.linspace(start_hz, stop_hz, points)
        readings = [
            self._read(f, level_db, f"point {done + 1} of {points}") for done, f in enumerate(f_hz)
        ]
        self._pulse("")
        self._check()
        return Trace(f_hz, np.sqrt(_linear_power(readings, law) / 10 ** (level_db / 10)))

    def _begin(self) -> None:
        self.connect()
        self._switch_attenuator(False)

    def _check(self) -> None:
        """After a preset or a power cut it takes every command, with its output off."""
        self._link.check_errors()
        if self._link.query(f"{self._output}?").lstrip("+").upper() not in ("1", "ON"):
            raise self._link.failure("has its output off", "Leave its front panel alone")

    def _switch_attenuator(self, is_in: bool) -> None:
        if self._settings.attenuator_pin is not None:
            self._attenuator.set(self._settings.attenuator_pin, is_in)

    def _deepest_db(self) -> float:
        """How far the generator's level can go down."""
        settings = self._settings
        lowest_dbm = settings.min_power_dbm
        if lowest_dbm is None:
            try:
                lowest_dbm = self._link.query_number(f"{self._level}? MIN")
            except Fault as fault:
                remedy = "Give its lowest level as generator.min_power_dbm"
                raise Fault(fault.code, fault.cause, remedy) from None
        needed_db = LAW_LEVELS_DB[MIN_LAW_ROWS - 1]
        if lowest_dbm - settings.power_dbm > needed_db:
            raise Fault(
                Code.CALIBRATION,
                f"The generator stops at {lowest_dbm:g} dBm, and the detector's law needs "
                f"{-needed_db:g} dB under generator.power_dbm",
                f"Set that to {lowest_dbm - needed_db:g} or more, with a pad after the generator",
            )
        return lowest_dbm - settings.power_dbm

    def _read(self, f_hz: float, level_db: float, progress: str = "") -> float:
        self._pulse(progress)
        commands = [f"{self._frequency} {f_hz:.0f}"]
        if level_db != self._level_db:
            commands.append(f"{self._level} {self._settings.power_dbm + level_db:.2f}")
        self._link.query(";:".join(commands) + ";*OPC?")
        self._level_db = level_db
        self._clock.sleep(self._settings.settle_s)
        return self._detector.read(f_hz) - self._dark

    def _set_up(self) -> None:
        self._level_db = None
        self._link.carry_out("*RST")
        for f_hz in self._band_hz:
            self._link.write(f"{self._frequency} {f_hz:.0f}")
            if abs(self._link.query_number(f"{self._frequency}?") / f_hz - 1) > 1e-6:
                raise self._link.failure(
                    f"({self.identity}) cannot reach {f_hz / 1e9:.2f} GHz",
                    "Connect a generator that covers the band",
                )
        self._link.query(f"{self._output} 0;*OPC?")
        self._clock.sleep(10 * self._settings.settle_s)
        darks = []
        for _ in range(DARK_READINGS):
            self._pulse("")
            darks.append(self._detector.read(f_hz))
        self._dark = float(np.mean(darks))
        self._link.write(f"{self._output} 1")
        self._link.check_errors()


def _linear_power(readings: Sequence[float], law: Law) -> np.ndarray:
    """Far below the table every diode is square-law; above it, its last slope goes on."""
    law = (*_rows_below(law), *law)
    logs, levels_db = np.log([row[0] for row in law]), np.array([row[1] for row in law])
    slope = (levels_db[-1] - levels_db[-3]) / (logs[-1] - logs[-3])
    logs = np.concatenate([[logs[0] - 50], logs, [logs[-1] + 5]])
    levels_db = np.concatenate(
        [[levels_db[0] - 500 / np.log(10)], levels_db, [levels_db[-1] + 5 * slope]]
    )
    return np.asarray(10 ** (np.interp(np.log(np.maximum(readings, 1e-30)), logs, levels_db) / 10))


def _rows_below(law: Law) -> Law:
    """A generator may stop where the diode still bends. Its power goes as a·V + b·V² there."""
    readings, levels_db = np.array(law[:BEND_ROWS]).T
    bend, gain = np.polyfit(readings, 10 ** (levels_db / 10) / readings, 1)
    if bend <= 0 or gain <= 0:
        return ()
    lower = readings[0] * np.geomspace(LOWEST_SHARE, 1, 30, endpoint=False)
    shares = lower * (gain + bend * lower) / (readings[0] * (gain + bend * readings[0]))
    return tuple(zip(lower.tolist(), (levels_db[0] + 10 * np.log10(shares)).tolist(), strict=True))
