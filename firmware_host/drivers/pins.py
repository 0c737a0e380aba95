"""The gpiozero pin factory, and one message for all that can go wrong with pins.

`safe-state` must load it in an instant, so it imports neither pydantic nor numpy.
"""

import io
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Annotated, Any

from annotated_types import Interval
from gpiozero import Device, GPIOZeroError, OutputDevice

from firmware_host.drivers.gpio_chip import header_factory
from firmware_host.errors import Code, Fault

Pin = Annotated[int, Interval(ge=0, le=27)]
PIGPIOD_TIMEOUT_S = 3.0


@contextmanager
def gpio_faults() -> Iterator[None]:
    try:
        yield
    # lgpio and pigpio each raise a class named `error` that derives from Exception alone.
    except Exception as error:
        known = (GPIOZeroError, OSError, ImportError, struct.error, AttributeError)
        if not isinstance(error, known) and type(error).__name__ != "error":
            raise
        raise Fault(
            Code.GPIO,
            f"The GPIO lines cannot be used ({error})",
            "Install python3-lgpio, add this user to the gpio group, and stop other programs "
            "that hold the pins; with gpio.pigpiod, check that it runs",
        ) from error


class Pins:
    def __init__(self, pigpiod: str | None = None, chip: str | None = None) -> None:
        self._pigpiod, self._chip = pigpiod, chip
        self._remote: Any = None
        self._local: Any = None

    def factory(self) -> Any:
        if self._pigpiod is None:
            if Device.pin_factory or os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio") != "lgpio":
                Device.ensure_pin_factory()
                return Device.pin_factory
            # Left alone, gpiozero guesses the chip, and falls back to what fails on a Pi 5.
            self._local = self._local or header_factory(self._chip)
            return self._local
        if self._remote is None:
            from gpiozero.pins.pigpio import PiGPIOFactory

            host, _, port = self._pigpiod.rpartition(":")
            # pigpio prints a page of advice when it cannot connect.
            with redirect_stdout(io.StringIO()):
                self._remote = PiGPIOFactory(host, int(port))
            self._remote.connection.sl.s.settimeout(PIGPIOD_TIMEOUT_S)
        return self._remote

    def close(self) -> None:
        remote, local, self._remote, self._local = self._remote, self._local, None, None
        if local is not None:
            with suppress(Fault), gpio_faults():
                local.close()
        if remote is not None:
            # Even if closing the pins fails, pigpio's thread must be told to stop.
            for release in (remote.close, remote.connection.stop):
                with suppress(Fault), gpio_faults():
                    release()


class Outputs:
    """Single output pins, such as those of microwave switches, opened as they are first used."""

    def __init__(self, pins: Pins) -> None:
        self._pins = pins
        self._devices: dict[int, Any] = {}

    def set(self, pin: int, high: bool) -> bool:
        """Whether it changed."""
        with gpio_faults():
            is_new = pin not in self._devices
            if is_new:
                self._devices[pin] = OutputDevice(pin, pin_factory=self._pins.factory())
            changed = is_new or bool(self._devices[pin].value) != high
            self._devices[pin].value = high
        return changed

    def close(self) -> None:
        devices, self._devices = self._devices, {}
        close_devices(devices.values())


def close_devices(devices: Iterable[Any]) -> None:
    for device in devices:
        with suppress(Fault), gpio_faults():
            if isinstance(device, OutputDevice):
                device.off()
            device.close()
