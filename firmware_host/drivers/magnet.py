"""The bias magnet's SCPI supply: ramps, read-back, and the limits of GOST R 71432 §4.2.14."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from firmware_host.clock import Clock
from firmware_host.drivers.scpi import ScpiLink, ScpiSettings
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.physics.ferrite import MAX_BIAS_A_PER_CM
from firmware_host.schema import one_of

MAX_POWER_W = 1000.0
RAMP_STEP_S = 0.05


@dataclass(frozen=True)
class SupplyDialect:
    set_up: tuple[str, ...] = ()
    channel: str = ""


SUPPLIES = {
    "generic": SupplyDialect(),
    "kepco-bop": SupplyDialect(set_up=("FUNC:MODE CURR",)),
    "keysight-e36300": SupplyDialect(channel="(@1)"),
    "rigol-dp800": SupplyDialect(set_up=("INST:NSEL 1",)),
}


class MagnetSettings(ScpiSettings):
    dialect: Annotated[str, one_of(SUPPLIES)] = "generic"
    field_table: tuple[tuple[float, float], ...] = Field(min_length=2, max_length=200)
    """Rows of current in A and field in A/cm."""
    coil_resistance_ohm: float = Field(gt=0, le=1000)
    max_voltage_v: float = Field(gt=0, le=600)
    ramp_a_per_s: float = Field(1.0, ge=0.05, le=100)
    settle_s: float = Field(2.0, ge=0.1, le=30)
    current_tolerance_percent: float = Field(1.0, gt=0, le=5)

    @field_validator("field_table")
    @classmethod
    def _rises(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        rows = tuple(sorted(rows))
        if min(rows[0]) < 0 or any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(rows)):
            raise ValueError("rows are [current in A, field in A/cm], and both must rise from 0")
        return rows

    def current_for_a(self, bias_a_per_cm: float) -> float:
        if bias_a_per_cm == 0:
            return 0.0
        currents, fields = zip(*self.field_table, strict=True)
        highest = min(fields[-1], MAX_BIAS_A_PER_CM)
        if not fields[0] <= bias_a_per_cm <= highest:
            raise BadInput(
                f"A bias of {bias_a_per_cm:g} A/cm is outside {fields[0]:g} to {highest:g} A/cm, "
                "which magnet.field_table and the standard allow",
                "Change the recipe's bias, or extend the table",
            )
        current_a = float(np.interp(bias_a_per_cm, fields, currents))
        power_w = current_a**2 * self.coil_resistance_ohm
        if power_w > MAX_POWER_W:
            raise BadInput(
                f"A bias of {bias_a_per_cm:g} A/cm takes {power_w:.0f} W, above the limit of 1 kW",
                "Lower the recipe's bias",
            )
        return current_a


class Magnet:
    def __init__(self, settings: MagnetSettings, clock: Clock, pulse: Callable[[], None]) -> None:
        self._settings, self._clock, self._pulse = settings, clock, pulse
        self._dialect = SUPPLIES[settings.dialect]
        self._link = ScpiLink(Code.MAGNET, settings, self._set_up)
        self._setpoint_a = 0.0
        self._currents, self._fields = zip(*settings.field_table, strict=True)

    @property
    def identity(self) -> str | None:
        return self._link.identity

    def connect(self) -> None:
        self._link.connect()

    def hold(self, bias_a_per_cm: float) -> float:
        """Ramp to a bias unless it is there, and return the field that the read-back gives."""
        target_a = self._settings.current_for_a(bias_a_per_cm)
        self.connect()
        if target_a != self._setpoint_a:
            self._ramp(target_a)
        return self.read_back()

    def read_back(self) -> float:
        current_a, voltage_v = self._measure("CURR"), self._measure("VOLT")
        if abs(current_a * voltage_v) > MAX_POWER_W:
            self.switch_off()
            raise Fault(
                Code.MAGNET,
                f"The magnet drew {current_a * voltage_v:.0f} W, above 1 kW, and was switched off",
                "Let the coil cool, and check magnet.coil_resistance_ohm",
            )
        if not self._is_at_setpoint(current_a):
            # The next connection starts from the current that really flows.
            raise self._link.failure(
                f"carries {current_a:.2f} A in place of {self._setpoint_a:.2f} A",
                "Check the coil's leads and temperature, and the supply's output and voltage limit",
            )
        if self._setpoint_a == 0:
            return 0.0
        field = float(np.interp(current_a, self._currents, self._fields))
        return min(field, MAX_BIAS_A_PER_CM)

    def switch_off(self) -> None:
        """Ramp to zero and open the output. A broken link gets a second try."""
        try:
            self._ramp_down()
        except Fault:
            self._ramp_down()

    def _ramp_down(self) -> None:
        self.connect()
        self._ramp(0.0)
        self._set("OUTP", 0)
        self._link.check_errors()
        self._link.close()

    def _set_up(self) -> None:
        for command in self._dialect.set_up:
            self._link.write(command)
        # After a crash the coil may still be live, and must not be stepped.
        self._setpoint_a = max(self._measure("CURR"), 0.0)
        self._set("CURR", self._setpoint_a)
        self._link.check_errors()

    def _ramp(self, target_a: float) -> None:
        settings, start_a = self._settings, self._setpoint_a
        if target_a > 0:
            # With this voltage limit the supply itself cannot deliver more than the power limit.
            self._set("VOLT", min(settings.max_voltage_v, MAX_POWER_W / max(target_a, start_a)))
            self._set("OUTP", 1)
        steps = math.ceil(abs(target_a - start_a) / (settings.ramp_a_per_s * RAMP_STEP_S))
        for current_a in np.linspace(start_a, target_a, steps + 1)[1:]:
            self._set("CURR", current_a)
            self._setpoint_a = float(current_a)
            self._wait_a_step()
        self._link.check_errors()
        previous_a = math.inf
        for _ in range(round(settings.settle_s / RAMP_STEP_S)):
            current_a = self._measure("CURR")
            if self._is_at_setpoint(current_a) and self._is_at_setpoint(previous_a):
                break
            previous_a = current_a
            self._wait_a_step()

    def _wait_a_step(self) -> None:
        self._clock.sleep(RAMP_STEP_S)
        self._pulse()

    def _is_at_setpoint(self, current_a: float) -> bool:
        scale_a = max(self._setpoint_a, 0.2 * self._currents[-1])
        allowed_a = self._settings.current_tolerance_percent / 100 * scale_a
        return bool(abs(current_a - self._setpoint_a) <= allowed_a)

    def _set(self, header: str, value: float) -> None:
        # One command a message: some supplies hang on joined ones.
        channel = self._dialect.channel and f", {self._dialect.channel}"
        self._link.write(f"{header} {value:.5g}{channel}")

    def _measure(self, quantity: str) -> float:
        return self._link.query_number(f"MEAS:{quantity}? {self._dialect.channel}".strip())
