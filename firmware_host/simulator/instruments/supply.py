"""A virtual power supply, and the electromagnet on its terminals."""

import math
from collections.abc import Callable

from firmware_host.clock import Clock
from firmware_host.simulator.instruments.scpi import ScpiError, ScpiInstrument, number, switch

COIL_OHM, COIL_HENRY, COPPER_PER_K = 2.4, 0.5, 0.00393
# About 5 kg of copper, cooled by a fan or, once that has failed, by still air.
COIL_J_PER_K, COOLED_K_PER_W, UNCOOLED_K_PER_W = 2000.0, 0.03, 0.5
REGULATOR_S = 0.02
MAX_CURRENT_A, MAX_VOLTAGE_V = 25.0, 60.0


def field_a_per_cm(current_a: float) -> float:
    """The iron begins to saturate."""
    return 9000 * math.tanh(current_a / 22)


class VirtualSupply(ScpiInstrument):
    usb_ids = (0x0957, 0x0807)

    def __init__(self, clock: Clock, advance: Callable[[], None]) -> None:
        super().__init__("Keysight Technologies,N5767A,VIRTUAL,A.05", clock, advance)
        self.coil_rise_k, self.cooling_k_per_w = 0.0, COOLED_K_PER_W
        self.available_v = MAX_VOLTAGE_V
        """Less than this when its mains sag."""
        self.broken_a = 0.0
        """The most that was flowing when the output opened."""
        self.output_on = False
        self.offset_a = 0.0
        """Of the read-back."""
        self.largest_step_a = 0.0
        """The worst jump that the coil has been asked to make."""
        self._limits = {"CURR": 0.0, "VOLT": 0.0}
        self._current_a, self._voltage_v, self._time_s = 0.0, 0.0, clock.monotonic_s()
        self.commands |= {
            "CURR": lambda a: self._set_limit("CURR", number(a), MAX_CURRENT_A),
            "VOLT": lambda a: self._set_limit("VOLT", number(a), MAX_VOLTAGE_V),
            "OUTP": lambda a: self._change(lambda: self._switch(switch(a))),
            "CURR?": lambda _: self._limits["CURR"],
            "OUTP?": lambda _: str(int(self.output_on)),
            "MEAS:CURR?": lambda _: round(self.current_a() + self.offset_a, 3),
            "MEAS:VOLT?": lambda _: round(self.voltage_v(), 3),
        }

    @property
    def coil_ohm(self) -> float:
        return COIL_OHM * (1 + COPPER_PER_K * self.coil_rise_k)

    def current_a(self) -> float:
        now_s = self.clock.monotonic_s()
        while (step_s := min(now_s - self._time_s, 1.0)) > 0:
            self._flow(step_s)
            self._time_s = min(self._time_s + 1.0, now_s)
        return self._current_a

    def voltage_v(self) -> float:
        self.current_a()
        return self._voltage_v

    def _flow(self, step_s: float) -> None:
        """The regulator gets its way as far as 0 V and the voltage limit allow."""
        ohm, before_a, highest_v = self.coil_ohm, self._current_a, self._highest_v()
        left, wanted_a = math.exp(-step_s * ohm / COIL_HENRY), self._limits["CURR"]
        regulated_a = wanted_a + (before_a - wanted_a) * math.exp(-step_s / REGULATOR_S)
        lowest_a, highest_a = before_a * left, before_a * left + highest_v / ohm * (1 - left)
        self._current_a = now_a = min(max(regulated_a, lowest_a), highest_a)
        self._voltage_v = {lowest_a: 0.0, highest_a: highest_v}.get(now_a, now_a * ohm)
        net_w = now_a**2 * ohm - self.coil_rise_k / self.cooling_k_per_w
        self.coil_rise_k += net_w * step_s / COIL_J_PER_K

    def _highest_v(self) -> float:
        return self.output_on * min(self._limits["VOLT"], self.available_v)

    def _target_a(self) -> float:
        return min(self._limits["CURR"], self._highest_v() / self.coil_ohm)

    def _switch(self, is_on: bool) -> None:
        self.output_on = is_on
        if not is_on:
            self.broken_a, self._current_a = max(self.broken_a, self._current_a), 0.0

    def _set_limit(self, name: str, value: float, highest: float) -> None:
        if not 0 <= value <= highest:
            raise ScpiError(-222, "Data out of range")
        self._change(lambda: self._limits.update({name: value}))

    def _change(self, apply: Callable[[], None]) -> None:
        self.current_a()
        before_a = self._target_a()
        apply()
        self.largest_step_a = max(self.largest_step_a, abs(self._target_a() - before_a))
