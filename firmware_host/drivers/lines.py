"""The handshake lines to a PLC or a robot. Every line is active high."""

from typing import Any

from gpiozero import InputDevice, OutputDevice
from pydantic import Field

from firmware_host.clock import Clock
from firmware_host.drivers.pins import Pin, Pins, close_devices, gpio_faults
from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

SEAT_WAIT_S, SEAT_POLL_S = 0.5, 0.02
INPUTS = ("part_present", "seated", "confirm", "estop")
# In the order in which they rise: a verdict stands before `done` says that it is valid.
OUTPUTS = (
    "fault",
    "pass",
    "fail",
    "marginal",
    "invalid",
    "reference",
    "attention",
    "busy",
    "done",
    "ready",
)


class LineSettings(Strict):
    part_present_pin: Pin | None = None
    seated_pin: Pin | None = None
    ready_pin: Pin | None = None
    busy_pin: Pin | None = None
    done_pin: Pin | None = None
    pass_pin: Pin | None = None
    fail_pin: Pin | None = None
    marginal_pin: Pin | None = None
    invalid_pin: Pin | None = None
    fault_pin: Pin | None = None
    reference_pin: Pin | None = None
    attention_pin: Pin | None = None
    confirm_pin: Pin | None = None
    estop_pin: Pin | None = None
    attention_timeout_s: float = Field(600.0, ge=1, le=86400)
    debounce_s: float = Field(0.02, ge=0, le=2)

    def pin(self, line: str) -> int | None:
        pin: int | None = getattr(self, f"{line}_pin")
        return pin


class Lines:
    def __init__(self, settings: LineSettings, pins: Pins, clock: Clock) -> None:
        self._settings, self._pins, self._clock = settings, pins, clock
        self.attention_timeout_s = settings.attention_timeout_s
        self._devices: dict[str, Any] = {}
        self._raised: frozenset[str] = frozenset()
        self._steady: dict[str, bool] = {}

    def has(self, line: str) -> bool:
        return self._settings.pin(line) is not None

    def read(self, line: str) -> bool:
        """An input. A change counts only if it lasts through the debounce time."""
        level = self._sample(line)
        if level != self._steady.get(line):
            for _ in range(4):
                self._clock.sleep(self._settings.debounce_s / 4)
                if self._sample(line) != level:
                    return self._steady.get(line, False)
            self._steady[line] = level
        return level

    def require_seated(self) -> None:
        """A rod half in looks like a whole rod of lower ε′, so only a sensor can tell."""
        if not self.has("seated"):
            return
        for _ in range(round(SEAT_WAIT_S / SEAT_POLL_S)):
            if self.read("seated"):
                return
            self._clock.sleep(SEAT_POLL_S)
        raise Fault(
            Code.SAMPLE,
            "The seat sensor sees no sample at the bottom of the nest",
            "Check the feeder and the nest, and present the sample again",
        )

    def is_stopped(self) -> bool:
        """The emergency stop is a closed loop, so a cut wire stops the axes too."""
        return self.has("estop") and not self._sample("estop")

    def levels(self) -> list[tuple[str, bool]]:
        return [(line, self._sample(line)) for line in filter(self.has, (*INPUTS, *OUTPUTS))]

    def show(self, *lines: str) -> None:
        """Raise these outputs and lower the rest."""
        wanted = frozenset(filter(self.has, lines))
        self._open()
        falling = [line for line in reversed(OUTPUTS) if line in self._raised - wanted]
        rising = [line for line in OUTPUTS if line in wanted - self._raised]
        with gpio_faults():
            for line in falling + rising:
                self._devices[line].value = line in wanted
        self._raised = wanted

    def close(self) -> None:
        devices, self._devices, self._raised = self._devices, {}, frozenset()
        close_devices(reversed(devices.values()))

    def _sample(self, line: str) -> bool:
        if line not in self._devices:
            self._open()
        with gpio_faults():
            return bool(self._devices[line].value)

    def _open(self) -> None:
        for line in filter(self.has, (*OUTPUTS, *INPUTS)):
            if line not in self._devices:
                kind = OutputDevice if line in OUTPUTS else InputDevice
                with gpio_faults():
                    pin = self._settings.pin(line)
                    self._devices[line] = kind(pin, pin_factory=self._pins.factory())
