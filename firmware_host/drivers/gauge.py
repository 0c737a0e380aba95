"""A length gauge that speaks Mitutoyo's serial line: `1` CR, answered by `01A+0001.590` CR."""

import re

from pydantic import Field

from firmware_host.drivers.serial_port import SerialPort, SerialSettings
from firmware_host.errors import Code, Fault

REPLY = re.compile(rb"0\dA([+-](?=[\d.]{8}\r)\d*\.(\d+))\r")
MAX_REQUESTS, MAX_DECIMALS = 5, 4


class GaugeSettings(SerialSettings):
    u_mm: float = Field(0.001, gt=0, le=0.1)
    decimals: int = Field(3, ge=1, le=MAX_DECIMALS)
    """Of a reading in mm. The line carries no unit, but inches come with more."""


class Gauge:
    def __init__(self, name: Code, settings: GaugeSettings) -> None:
        self._name, self.u_mm, self._decimals = name, settings.u_mm, settings.decimals
        self._port = SerialPort(name, settings)

    def close(self) -> None:
        self._port.close()

    def read_mm(self) -> float:
        """The mean of two fresh readings that agree. The line has no checksum."""
        previous_mm, reply = None, b""
        for _ in range(MAX_REQUESTS):
            reply = self._port.ask(b"1\r", b"\r")
            match = REPLY.fullmatch(reply.lstrip(b"\n"))
            if not match:
                continue
            if len(match[2]) > self._decimals:
                remedy = "Switch it to mm"
                if len(match[2]) <= MAX_DECIMALS:
                    key = f"{self._port.section}.decimals"
                    remedy += f"; if it is in mm already, set {key} to {len(match[2])}"
                raise Fault(self._name, f"The {self._name} reads in inches", remedy)
            reading_mm = float(match[1])
            if previous_mm is not None and abs(reading_mm - previous_mm) <= 3 * self.u_mm:
                return round((reading_mm + previous_mm) / 2, 5)
            previous_mm = reading_mm
        raise Fault(
            self._name,
            f"The {self._name} gave no steady reading (last reply: {reply!r})",
            "Check its battery, its cable and its baud rate",
        )
