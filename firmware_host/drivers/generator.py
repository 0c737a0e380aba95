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
from firmware_host.resonance.source import STEP_TOLERANCE_DB, Law, Trace
from firmware_host.schema import one_of

# Frequency, level and output.
GENERATORS = {
    "generic": ("SOUR:FREQ", "SOUR:POW", "OUTP:STAT"),
    "anapico": ("SOUR:FREQ:CW", "SOUR:POW:LEV:IMM:AMPL", "OUTP:STAT"),
}
# The thru passes far more than a cavity, and would overload the detector at full level.
THRU_BACK_OFF_DB = 12.0
LAW_LEVELS_DB = np.arange(-6.0, -50.0, -1.0)
LAW_READINGS, DARK_READINGS = 4, 16
# A stand-in until the thru has taught the true law: the reading is taken for the power.
SQUARE_LAW: Law = ((0.01, -20.0), (0.1, -10.0), (1.0, 0.0))


class GeneratorSettings(ScpiSettings):
    dialect: Annotated[str, one_of(GENERATORS)] = "generic"
    power_dbm: float = Field(10.0, ge=-30, le=25)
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
    ) -> None:
        self._settings, self._band_hz, self._clock = settings, band_hz, clock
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

    def level(self, f_hz: float, attenuated: bool = False) -> float:
        self.connect()
        pin = self._settings.attenuator_pin
        if pin is not None:
            self._attenuator.set(pin, attenuated)
        reading = self._read(f_hz, -self.step_db if attenuated and pin is None else 0.0)
        self._link.check_errors()
        return reading

    def sweep(self, start_hz: float, stop_hz: float, points: int, quick: bool = False) -> Trace:
        return self._sweep(start_hz, stop_hz, points, 0.0, self._law)

    def measure_thru(self, start_hz: float, stop_hz: float, points: int) -> tuple[Trace, Law]:
        """The law is taken against an unknown path, which cancels from every insertion loss."""
        self._begin_sweep()
        middle_hz, law = (start_hz + stop_hz) / 2, list[tuple[float, float]]()
        noise = np.std([self._read(middle_hz, LAW_LEVELS_DB[-1]) for _ in range(DARK_READINGS)])
        for level_db in LAW_LEVELS_DB.tolist():
            reading = float(np.mean([self._read(middle_hz, level_db) for _ in range(LAW_READINGS)]))
            if law and reading > 0.95 * law[-1][0]:
                # The rows so far were of a detector in overload.
                law.pop()
            if reading < 100 * noise or reading <= 0:
                break
            law.append((reading, level_db))
        if len(law) < 10:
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
        self._begin_sweep()
        f_hz = np.linspace(start_hz, stop_hz, points)
        readings = [self._read(f, level_db) for f in f_hz]
        self._link.check_errors()
        return Trace(f_hz, np.sqrt(_linear_power(readings, law) / 10 ** (level_db / 10)))

    def _begin_sweep(self) -> None:
        self.connect()
        if self._settings.attenuator_pin is not None:
            self._attenuator.set(self._settings.attenuator_pin, False)

    def _read(self, f_hz: float, level_db: float) -> float:
        commands = [f"{self._frequency} {f_hz:.0f}"]
        if level_db != self._level_db:
            commands.append(f"{self._level} {self._settings.power_dbm + level_db:.2f}")
        self._link.query(";:".join(commands) + ";*OPC?")
        self._level_db = level_db
        self._clock.sleep(self._settings.settle_s)
        return self._detector.read(f_hz) - self._dark

    def _set_up(self) -> None:
        self._level_db = None
        self._link.write("*RST")
        for f_hz in self._band_hz:
            self._link.write(f"{self._frequency} {f_hz:.0f}")
            if abs(self._link.query_number(f"{self._frequency}?") / f_hz - 1) > 1e-6:
                raise self._link.failure(
                    f"({self.identity}) cannot reach {f_hz / 1e9:.2f} GHz",
                    "Connect a generator that covers the band",
                )
        self._link.query(f"{self._output} 0;*OPC?")
        self._clock.sleep(10 * self._settings.settle_s)
        self._dark = float(np.mean([self._detector.read(f_hz) for _ in range(DARK_READINGS)]))
        self._link.write(f"{self._output} 1")
        self._link.check_errors()


def _linear_power(readings: Sequence[float], law: Law) -> np.ndarray:
    """Below the table every diode is square-law; above it, its last slope goes on."""
    logs, levels_db = np.log([row[0] for row in law]), np.array([row[1] for row in law])
    slope = (levels_db[-1] - levels_db[-3]) / (logs[-1] - logs[-3])
    logs = np.concatenate([[logs[0] - 50], logs, [logs[-1] + 5]])
    levels_db = np.concatenate(
        [[levels_db[0] - 500 / np.log(10)], levels_db, [levels_db[-1] + 5 * slope]]
    )
    return np.asarray(10 ** (np.interp(np.log(np.maximum(readings, 1e-30)), logs, levels_db) / 10))
