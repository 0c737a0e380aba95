"""Virtual serial devices on pseudo-terminals."""

import math
import os
import select
import termios
import threading
import tty
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from firmware_host.clock import Clock

GAUGE_NOISE_MM = 0.0004
TESLA_IN_A_PER_CM, BETWEEN_MESSAGES_S = 1 / 7957.7, 0.03


class Terminal:
    """The device's end of a serial line. `answer` is called with each line that comes in."""

    def __init__(
        self, answer: Callable[[bytes], bytes] = lambda line: b"", end: bytes = b"\r"
    ) -> None:
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self._answer, self._end = answer, end
        self._stop_reader, self._stop_writer = os.pipe()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def send(self, data: bytes) -> None:
        # With nobody listening a real line drops what is sent.
        with suppress(BlockingIOError):
            os.write(self._master, data)

    def close(self) -> None:
        os.close(self._stop_writer)
        self._thread.join()
        for descriptor in (self._master, self._slave, self._stop_reader):
            os.close(descriptor)

    def _serve(self) -> None:
        pending = b""
        while self._stop_reader not in select.select([self._master, self._stop_reader], [], [])[0]:
            with suppress(BlockingIOError):
                *lines, pending = (pending + os.read(self._master, 256)).split(self._end)
                for line in lines:
                    self.send(self._answer(line))


class VirtualGauge(Terminal):
    def __init__(self, size_mm: Callable[[], float], rng: np.random.Generator) -> None:
        super().__init__(self._reading)
        self._size_mm, self._rng = size_mm, rng
        self.in_inches, self.inch_decimals = False, 4
        self.is_dead = False
        self.zero_mm = 0.0
        self.garbled_replies = 0

    def _reading(self, request: bytes) -> bytes:
        if request != b"1" or self.is_dead:
            return b""
        size_mm = self._size_mm() + self.zero_mm + self._rng.normal(0, GAUGE_NOISE_MM)
        value = (
            f"{size_mm / 25.4:+09.{self.inch_decimals}f}" if self.in_inches else f"{size_mm:+09.3f}"
        )
        line = bytearray(f"01A{value}".encode())
        if self.garbled_replies:
            self.garbled_replies -= 1
            # A burst of noise ends in one wrong digit, which can pass for a reading.
            if self.garbled_replies == 0:
                line[-2] = ord("0") + (line[-2] - ord("0") + self._rng.integers(1, 10)) % 10
            else:
                line[4:8] = self._rng.integers(128, 256, 4, dtype=np.uint8).tobytes()
        return bytes(line) + b"\r"


class VirtualTeslameter(Terminal):
    """A Lake Shore 425. It starts in gauss, and misses a message that comes too soon."""

    def __init__(self, field_a_per_cm: Callable[[], float], clock: Clock) -> None:
        super().__init__(self._reply, end=b"\n")
        self._field_a_per_cm, self._clock, self._heard_s = field_a_per_cm, clock, -math.inf
        self.unit, self.probe_tilt_rad, self.is_overloaded = "1", 0.0, False

    def _reply(self, message: bytes) -> bytes:
        # A pseudo-terminal has no parity, and refuses a second opening that changes nothing else.
        modes = termios.tcgetattr(self._slave)
        termios.tcsetattr(
            self._slave, termios.TCSANOW, [*modes[:4], *[termios.B9600] * 2, modes[6]]
        )
        before_s, self._heard_s = self._heard_s, self._clock.monotonic_s()
        if self._heard_s - before_s < BETWEEN_MESSAGES_S:
            return b""
        *commands, query = message.decode("latin-1").split(";")
        for command in commands:
            if command in ("UNIT 1", "UNIT 2"):
                self.unit = command[-1]
        tesla = self._field_a_per_cm() * TESLA_IN_A_PER_CM * math.cos(self.probe_tilt_rad)
        reading = f"{tesla * (1e4 if self.unit == '1' else 1):+.4E}"
        replies = {
            "*IDN?": "LSCI,MODEL425,VIRTUAL,1.0",
            "UNIT?": self.unit,
            "RDGFIELD?": "OL" if self.is_overloaded else reading,
        }
        return f"{replies[query]}\r\n".encode() if query in replies else b""
