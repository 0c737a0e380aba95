"""A serial port that is found by path or by USB identity, and found again after a failure."""

import errno
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Self

import serial
from pydantic import Field, model_validator
from serial.tools import list_ports

from firmware_host.drivers import traffic
from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

# Of the config, where it is not named as the device is.
SECTIONS = {
    Code.BARCODE_READER: "barcode",
    Code.PISTON_GAUGE: "piston.gauge",
    Code.PLUNGER_GAUGE: "plunger.gauge",
}


class SerialSettings(Strict):
    port: str | None = None
    usb: str | None = Field(
        None, pattern=r"^[0-9A-Fa-f]{4}:[0-9A-Fa-f]{4}(:.+)?$", examples=["0403:6001:A50285BI"]
    )
    baud: int = Field(9600, ge=300, le=1_000_000)
    timeout_s: float = Field(0.5, ge=0.02, le=10)
    log_commands: bool = False

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.port is None) == (self.usb is None):
            raise ValueError('give either port = "/dev/..." or usb = "VENDOR:PRODUCT:SERIAL"')
        return self


class SerialPort:
    def __init__(
        self, name: Code, settings: SerialSettings, bits: int = 8, parity: str = "N"
    ) -> None:
        self._name, self._settings, self._framing = name, settings, (bits, parity)
        self.section = SECTIONS.get(name, name)
        self._port: serial.Serial | None = None

    @contextmanager
    def opened(self) -> Iterator[serial.Serial]:
        settings = self._settings
        try:
            if self._port is None:
                self._port = serial.Serial(
                    settings.port or self._find(str(settings.usb)),
                    settings.baud,
                    *self._framing,
                    timeout=settings.timeout_s,
                    write_timeout=settings.timeout_s,
                    exclusive=True,
                )
            yield self._port
        except (OSError, termios.error) as error:
            self.close()
            is_held = "is held by another program", "Stop that program"
            what, remedy = {
                errno.ENOENT: ("does not exist", f"Plug it in, or correct {self.section}.port"),
                errno.EACCES: ("may not be opened", "Add this user to the dialout group"),
                errno.EAGAIN: is_held,
                errno.EBUSY: is_held,
            }.get(getattr(error, "errno", 0), (f"has stopped working ({error})", "Check its cable"))
            cause = f"The {self._name} port {settings.port or settings.usb} {what}"
            raise Fault(self._name, cause, remedy) from error

    def ask(self, request: bytes, end: bytes) -> bytes:
        """A fresh reply, or as much of it as came in time."""
        with self.opened() as port:
            port.reset_input_buffer()
            port.write(request)
            reply = bytes(port.read_until(end, 64))
        if self._settings.log_commands:
            traffic.note(self._name, "<-", request.decode("latin-1"))
            traffic.note(self._name, "->", reply.decode("latin-1"))
        return reply

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def _find(self, wanted: str) -> str:
        identities = {
            port.device: f"{port.vid:04x}:{port.pid:04x}:{port.serial_number or ''}".lower()
            for port in list_ports.comports()
            if port.vid is not None
        }
        matches = [
            device
            for device, identity in identities.items()
            if wanted.lower() in (identity, identity[:9])
        ]
        if len(matches) != 1:
            raise Fault(
                self._name,
                f"{len(matches)} serial ports match the {self._name} at USB {wanted} "
                f"(present: {', '.join(identities.values()) or 'none'})",
                f"Plug it in, and give {self.section}.usb with its serial number",
            )
        return str(matches[0])
