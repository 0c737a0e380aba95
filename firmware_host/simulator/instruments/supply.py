"""A virtual power supply, and the electromagnet on its terminals."""

import math
from collections.abc import Callable

from firmware_host.clock import Clock
from firmware_host.simulator.instruments.scpi import ScpiError, ScpiInstrument, number, switch

COIL_OHM, COIL_TIME_CONSTANT_S = 2.4, 0.02
MAX_CURRENT_A, MAX_VOLTAGE_V = 25.0, 60.0


def field_a_per_cm(current_a: float) -> float:
    """The iron begins to saturate."""
    return 9000 * math.tanh(current_a / 22)


class VirtualSupply(ScpiInstrument):
    usb_ids = (0x0957, 0x0807)

    def __init__(self, clock: Clock, advance: Callable[[], None]) -> None:
        super().__init__("Keysight Technologies,N5767A,VIRTUAL,A.05", clock, advance)
        self.coil_ohm = COIL_OHM
        self.output_on = False
        self.largest_step_a = 0.0
        """The worst jump that the coil has been asked to make."""
        self._limits = {"CURR": 0.0, "VOLT": 0.0}
        self._current_a, self._time_s = 0.0, clock.monotonic_s()
        self.commands |= {
            "CURR": lambda a: self._set_limit("CURR", number(a), MAX_CURRENT_A),
            "VOLT": lambda a: self._set_limit("VOLT", number(a), MAX_VOLTAGE_V),
            "OUTP": lambda a: self._change(lambda: setattr(self, "output_on", switch(a))),
            "CURR?": lambda _: self._limits["CURR"],
            "OUTP?": lambda _: str(int(self.output_on)),
            "MEAS:CURR?": lambda _: round(self.current_a(), 3),
            "MEAS:VOLT?": lambda _: round(self.current_a() * self.coil_ohm, 3),
        }

    def current_a(self) -> float:
        now_s, target_a = self.clock.monotonic_s(), self._target_a()
        left = math.exp((self._time_s - now_s) / COIL_TIME_CONSTANT_S)
        self._current_a, self._time_s = target_a + (self._current_a - target_a) * left, now_s
        return self._current_a

    def _target_a(self) -> float:
        return self.output_on * min(self._limits["CURR"], self._limits["VOLT"] / self.coil_ohm)

    def _set_limit(self, name: str, value: float, highest: float) -> None:
        if not 0 <= value <= highest:
            raise ScpiError(-222, "Data out of range")
        self._change(lambda: self._limits.update({name: value}))

    def _change(self, apply: Callable[[], None]) -> None:
        self.current_a()
        before_a = self._target_a()
        apply()
        self.largest_step_a = max(self.largest_step_a, abs(self._target_a() - before_a))
