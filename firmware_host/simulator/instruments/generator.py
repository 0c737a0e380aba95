"""A virtual generator, and the detectors that may stand behind the cavity."""

import math
from collections.abc import Callable

import numpy as np

from firmware_host.clock import Clock
from firmware_host.simulator.instruments.scpi import (
    ScpiError,
    ScpiInstrument,
    choice,
    number,
    switch,
)
from firmware_host.simulator.path import SignalPath
from firmware_host.simulator.wires.header import Header

ATTENUATOR_PIN, ATTENUATOR_DB = 26, 3.0
SPI_PINS = {"select": 8, "miso": 9, "mosi": 10, "clock": 11}
# The diode is square-law only well under its knee, and then turns towards linear.
DIODE_V_PER_MW, DIODE_KNEE_MW, DIODE_OFFSET_V, DIODE_NOISE_V = 0.5, 0.05, 40e-6, 2e-6
# A generator without a step attenuator.
MIN_DBM, MAX_DBM = -20.0, 20.0
LINE_CYCLE_S = 0.02
AMPLIFIER_GAIN, CONVERTER_NOISE_COUNTS = 8.0, 0.5


class VirtualGenerator(ScpiInstrument):
    usb_ids = (0x0957, 0x1F01)

    def __init__(
        self, path: SignalPath, header: Header, clock: Clock, advance: Callable[[], None]
    ) -> None:
        super().__init__("Agilent Technologies,N5173B,VIRTUAL,B.01", clock, advance)
        self._path, self._header = path, header
        self.preset()
        self.commands |= {
            "SOUR:FREQ": lambda a: setattr(self, "_f_hz", min(number(a), 13e9)),
            "SOUR:FREQ?": lambda _: self._f_hz,
            "SOUR:POW": self._set_level,
            "SOUR:POW?": lambda a: choice(a, "MIN") and MIN_DBM,
            "OUTP:STAT": lambda a: setattr(self, "_is_on", switch(a)),
            "OUTP:STAT?": lambda _: str(int(self._is_on)),
        }
        # SCPI lets these nodes be left out, so the long forms are the same commands.
        self.commands |= {
            "SOUR:FREQ:CW": self.commands["SOUR:FREQ"],
            "SOUR:FREQ:CW?": self.commands["SOUR:FREQ?"],
            "SOUR:POW:LEV:IMM:AMPL": self._set_level,
            "SOUR:POW:LEV:IMM:AMPL?": self.commands["SOUR:POW?"],
        }

    def preset(self) -> None:
        self._f_hz, self._level_dbm, self._is_on = 1e9, MIN_DBM, False

    def detected_mw(self) -> float:
        level_dbm = self._level_dbm - ATTENUATOR_DB * self._header.levels.get(ATTENUATOR_PIN, False)
        passed = abs(self._path.s21(np.array([self._f_hz]))[0]) ** 2
        return float(self._is_on * 10 ** (level_dbm / 10) * passed)

    def diode_v(self, rng: np.random.Generator, line_cycles: float = 1.0) -> float:
        bend = math.sqrt(1 + 2 * self.detected_mw() / DIODE_KNEE_MW) - 1
        signal_v = DIODE_V_PER_MW * DIODE_KNEE_MW * bend * rng.normal(1, 5e-4)
        return signal_v + DIODE_OFFSET_V + rng.normal(0, DIODE_NOISE_V / math.sqrt(line_cycles))

    def _set_level(self, argument: str) -> None:
        if not MIN_DBM <= number(argument) <= MAX_DBM:
            raise ScpiError(-222, "Data out of range")
        self._level_dbm = number(argument)


class VirtualVoltmeter(ScpiInstrument):
    usb_ids = (0x2A8D, 0x0101)

    def __init__(
        self, generator: VirtualGenerator, rng: np.random.Generator, advance: Callable[[], None]
    ) -> None:
        super().__init__("Keysight Technologies,34465A,VIRTUAL,A.03", generator.clock, advance)
        self._generator, self._rng = generator, rng
        self.preset()
        self.commands |= {
            "CONF:VOLT:DC": self._configure,
            "VOLT:DC:NPLC": lambda a: setattr(self, "_line_cycles", number(a)),
            "VOLT:DC:ZERO:AUTO": lambda a: setattr(self, "_zeroes", a != "ONCE" and switch(a)),
            "READ?": lambda _: self._read(),
        }

    def preset(self) -> None:
        self._line_cycles, self._zeroes, self._range_v = 10.0, True, math.inf

    def _configure(self, argument: str) -> None:
        self.preset()
        self._range_v = number(argument) if argument else math.inf

    def _read(self) -> float:
        self.spend(self._line_cycles * LINE_CYCLE_S * (1 + self._zeroes))
        volts = self._generator.diode_v(self._rng, self._line_cycles)
        return -volts if volts < 1.2 * self._range_v else -9.9e37


class VirtualPowerSensor(ScpiInstrument):
    usb_ids = (0x0AAD, 0x0138)
    keeps_order = False
    _aperture_s: float
    _count: float
    _is_automatic: bool

    def __init__(
        self, generator: VirtualGenerator, rng: np.random.Generator, advance: Callable[[], None]
    ) -> None:
        super().__init__("ROHDE&SCHWARZ,NRP18S,VIRTUAL,02.50", generator.clock, advance)
        self.preset()

        def measure(_: str) -> None:
            # Left to itself, it averages longest where there is least to measure.
            automatic = 128 if generator.detected_mw() < 1e-3 else 4
            self.spend(2 * self._aperture_s * (automatic if self._is_automatic else self._count))
            self._held_w = generator.detected_mw() / 1000 * rng.normal(1, 5e-4) + rng.normal(
                0, 1e-9
            )

        def accept(check: Callable[[str], object]) -> Callable[[str], None]:
            def handle(argument: str) -> None:
                check(argument)

            return handle

        self.commands |= {
            "INIT:CONT": accept(switch),
            "UNIT:POW": accept(lambda a: choice(a, "W")),
            "SENS:FREQ": accept(number),
            "SENS:AVER:COUN:AUTO": lambda a: setattr(self, "_is_automatic", switch(a)),
            "SENS:AVER:COUN": lambda a: setattr(self, "_count", number(a)),
            "SENS:POW:AVG:APER": lambda a: setattr(self, "_aperture_s", number(a)),
            "INIT:IMM": measure,
            "FETC?": lambda _: self._held_w,
        }

    def preset(self) -> None:
        self._held_w, self._aperture_s, self._count, self._is_automatic = 0.0, 0.02, 4.0, True


class VirtualConverter:
    """An MCP3208 on the SPI pins, bit by bit, behind the diode's amplifier."""

    def __init__(
        self, generator: VirtualGenerator, header: Header, rng: np.random.Generator
    ) -> None:
        self._generator, self._header, self._rng = generator, header, rng
        self._heard: list[bool] = []
        self._reply: list[bool] = []
        self._output = False
        header.listeners[SPI_PINS["select"]] = lambda _: self._heard.clear()
        header.listeners[SPI_PINS["clock"]] = self._on_clock
        header.listeners[SPI_PINS["mosi"]] = lambda _: None
        header.switches[SPI_PINS["miso"]] = lambda: self._output

    def _on_clock(self, high: bool) -> None:
        if not high:
            self._output = self._reply.pop(0) if self._reply else False
            return
        bit = self._header.levels.get(SPI_PINS["mosi"], False)
        # The start bit, single-ended, and three bits of channel.
        if self._heard or bit:
            self._heard.append(bit)
        if len(self._heard) == 5:
            volts = AMPLIFIER_GAIN * self._generator.diode_v(self._rng) * (not any(self._heard[2:]))
            counts = round(4096 * volts / 3.3 + 5 + self._rng.normal(0, CONVERTER_NOISE_COUNTS))
            self._reply = [
                False,
                False,
                *(digit == "1" for digit in f"{min(max(counts, 0), 4095):012b}"),
            ]
