"""What reads the transmitted power: a power sensor, or a diode on a voltmeter or an MCP3208."""

import re
import warnings
from contextlib import suppress
from typing import Any, Literal, Self

from gpiozero import MCP3208
from pydantic import Field, model_validator

from firmware_host.drivers.pins import Pins, gpio_faults
from firmware_host.drivers.scpi import LinkSettings, Resource, ScpiLink, ScpiSettings
from firmware_host.errors import Code, Fault

# The makers name a sensor's integration time differently. Another sensor keeps its own.
APERTURES = {
    r"Rohde": "SENS:POW:AVG:APER",
    r"(Keysight|Agilent)[^,]*,\s*[UL]20[4-6]": "SENS:SWE:APER",
}
# At 50 Hz, the slower mains.
LINE_CYCLE_S = 0.02
CONVERSION_S = 1e-4


class DetectorSettings(LinkSettings):
    kind: Literal["power-sensor", "voltmeter", "mcp3208"]
    resource: Resource | None = None
    negative: bool = False
    """Most diode detectors give a negative voltage."""
    line_cycles: float = Field(1.0, ge=0.001, le=100)
    range_v: float = Field(1.0, ge=0.01, le=100)
    aperture_s: float = Field(0.01, ge=1e-4, le=0.2)
    averages: int = Field(1, ge=1, le=64)
    channel: int = Field(0, ge=0, le=7)
    samples: int = Field(8, ge=1, le=256)

    @model_validator(mode="after")
    def _has_its_address(self) -> Self:
        if (self.resource is None) != (self.kind == "mcp3208"):
            raise ValueError("a power sensor or a voltmeter needs `resource`; an MCP3208 has none")
        return self


class Detector:
    def __init__(self, settings: DetectorSettings, pins: Pins) -> None:
        self._settings, self._pins = settings, pins
        self._converter: Any = None
        self._link = None
        if settings.resource:
            keys = {key: getattr(settings, key) for key in ScpiSettings.model_fields}
            self._link = ScpiLink(Code.DETECTOR, ScpiSettings(**keys), self._set_up)
            if settings.kind == "voltmeter":
                self._link.overload_remedy = "Raise detector.range_v, or lower generator.power_dbm"

    @property
    def reading_s(self) -> float:
        settings = self._settings
        return {
            "voltmeter": settings.line_cycles * LINE_CYCLE_S,
            # A sensor chops: it integrates twice for each average.
            "power-sensor": 2 * settings.aperture_s * settings.averages,
            "mcp3208": settings.samples * CONVERSION_S,
        }[settings.kind]

    def read(self, f_hz: float) -> float:
        settings = self._settings
        if self._link:
            query = "READ?"
            if settings.kind == "power-sensor":
                # R&S promises no order within one line.
                self._link.write(f"SENS:FREQ {f_hz:.0f}")
                self._link.write("INIT:IMM")
                query = "FETC?"
            reading = self._link.query_number(query, work_s=2 * self.reading_s)
            return -reading if settings.negative else reading
        with gpio_faults(), warnings.catch_warnings(action="ignore"):
            if self._converter is None:
                self._converter = MCP3208(settings.channel, pin_factory=self._pins.factory())
            counts = [self._converter.raw_value for _ in range(settings.samples)]
        return float(sum(counts) / len(counts))

    def close(self) -> None:
        converter, self._converter = self._converter, None
        if self._link:
            self._link.close()
        if converter is not None:
            with suppress(Fault), gpio_faults():
                converter.close()

    def _set_up(self) -> None:
        """After a reset both kinds are set for accuracy, at up to seconds a reading."""
        assert self._link
        settings, identity = self._settings, str(self._link.identity)
        if settings.kind == "voltmeter":
            commands = [
                f"CONF:VOLT:DC {settings.range_v:g}",
                f"VOLT:DC:NPLC {settings.line_cycles:g}",
                "VOLT:DC:ZERO:AUTO ONCE",
            ]
        else:
            headers = [APERTURES[maker] for maker in APERTURES if re.match(maker, identity, re.I)]
            commands = [
                "INIT:CONT OFF",
                "UNIT:POW W",
                "SENS:AVER:COUN:AUTO OFF",
                f"SENS:AVER:COUN {settings.averages}",
                *(f"{header} {settings.aperture_s:g}" for header in headers),
            ]
        for command in ("*RST", *commands):
            self._link.carry_out(command)
