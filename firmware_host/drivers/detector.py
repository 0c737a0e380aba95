"""What reads the transmitted power: a power sensor, or a diode on a voltmeter or an MCP3208."""

import warnings
from contextlib import suppress
from typing import Any, Literal, Self

from gpiozero import MCP3208
from pydantic import Field, model_validator

from firmware_host.drivers.pins import Pins, gpio_faults
from firmware_host.drivers.scpi import Resource, ScpiLink, ScpiSettings
from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

SET_UP = {
    "power-sensor": ("*RST", "INIT:CONT OFF", "UNIT:POW W"),
    "voltmeter": ("*RST", "CONF:VOLT:DC"),
}
QUERY = {"power-sensor": "SENS:FREQ {hz:.0f};:INIT:IMM;:FETC?", "voltmeter": "READ?"}


class DetectorSettings(Strict):
    kind: Literal["power-sensor", "voltmeter", "mcp3208"]
    resource: Resource | None = None
    timeout_s: float = Field(3.0, ge=0.05, le=30)
    negative: bool = False
    """Most diode detectors give a negative voltage."""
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
            address = ScpiSettings(resource=settings.resource, timeout_s=settings.timeout_s)
            self._link = ScpiLink(Code.DETECTOR, address, self._set_up)

    def read(self, f_hz: float) -> float:
        settings = self._settings
        if self._link:
            reading = self._link.query_number(QUERY[settings.kind].format(hz=f_hz))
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
        assert self._link
        for command in SET_UP[self._settings.kind]:
            self._link.write(command)
        self._link.check_errors()
