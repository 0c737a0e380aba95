"""The GPIO header's wires, reached as gpiozero mock pins or through pigpiod's protocol."""

import socket
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPin

from firmware_host.clock import Clock

PI_3B_REVISION = 0xA02082
# pigpiod's command numbers.
SET_MODE, GET_MODE, SET_PULL, READ, WRITE, READ_BANK, TICK = 0, 1, 2, 3, 4, 10, 16
HARDWARE_REVISION, NOTIFY_BEGIN, NOTIFY_CLOSE, GLITCH_FILTER, NOTIFY_OPEN = 17, 19, 21, 97, 99
UNKNOWN_COMMAND = -88


class Header:
    def __init__(self, clock: Clock, advance: Callable[[], None]) -> None:
        self.clock, self._advance = clock, advance
        self.levels: dict[int, bool] = {}
        self.sensors: dict[int, Callable[[], bool]] = {}
        """What drives each of the Pi's inputs."""
        self.switches: dict[int, Callable[[], bool]] = {}
        """Inputs that follow from the Pi's own outputs, and not from the passing of time."""
        self.listeners: dict[int, Callable[[bool], None]] = {}
        """What hears each edge of the Pi's outputs."""

    def read(self, pin: int) -> bool:
        if pin in self.switches:
            return self.switches[pin]()
        if pin not in self.sensors:
            return self.levels.get(pin, False)
        self._advance()
        return self.sensors[pin]()

    def write(self, pin: int, level: bool) -> None:
        if level != self.levels.get(pin, False):
            self.levels[pin] = level
            if pin in self.listeners:
                self.listeners[pin](level)
            else:
                self._advance()

    @contextmanager
    def as_mock_pins(self) -> Iterator[None]:
        header = self

        class WiredPin(MockPin):
            def _get_state(self) -> bool:
                return header.read(int(self._number))

            def _set_state(self, level: Any) -> None:
                header.write(int(self._number), bool(level))

        previous, Device.pin_factory = Device.pin_factory, MockFactory(pin_class=WiredPin)
        try:
            yield
        finally:
            Device.pin_factory.close()
            Device.pin_factory = previous

    def pigpiod_talker(self, lock: threading.RLock) -> Callable[[socket.socket], None]:
        modes: dict[int, int] = {}

        def execute(command: int, pin: int, value: int) -> int:
            if command == SET_MODE:
                modes[pin] = value
            elif command == WRITE:
                self.write(pin, bool(value))
            elif command == READ:
                return self.read(pin)
            answers = {GET_MODE: modes.get(pin, 0), HARDWARE_REVISION: PI_3B_REVISION}
            accepted = (SET_MODE, WRITE, SET_PULL, READ_BANK, TICK, GLITCH_FILTER)
            notifications = (NOTIFY_OPEN, NOTIFY_BEGIN, NOTIFY_CLOSE)
            return answers.get(
                command, 0 if command in accepted + notifications else UNKNOWN_COMMAND
            )

        def talk(connection: socket.socket) -> None:
            while len(request := connection.recv(16, socket.MSG_WAITALL)) == 16:
                command, pin, value, _ = struct.unpack("<IIII", request)
                with lock:
                    result = execute(command, pin, value)
                if command == NOTIFY_CLOSE:
                    return
                connection.sendall(request[:12] + struct.pack("<i", result))

        return talk
