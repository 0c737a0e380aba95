"""The [magnet] section, the supplies' dialects, and the limits of GOST R 71432 §4.2.14."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from firmware_host.drivers.scpi import ScpiSettings
from firmware_host.errors import BadInput
from firmware_host.physics.ferrite import MAX_BIAS_A_PER_CM
from firmware_host.schema import one_of

MAX_POWER_W = 1000.0


@dataclass(frozen=True)
class SupplyDialect:
    set_up: tuple[str, ...] = ()
    suffix: str = ""
    """Names the channel after each command."""
    voltage_limit: str = "VOLT"
    off_and_on: tuple[str, str] = ("0", "1")


SUPPLIES = {
    "generic": SupplyDialect(),
    "kepco-bop": SupplyDialect(set_up=("FUNC:MODE CURR",)),
    # In current mode its limit is the protection level. ACTIVE is its mode for a coil.
    "kepco-bop-1kw": SupplyDialect(
        ("FUNC:MODE CURR", "OUTP:MODE ACTIVE"), voltage_limit="VOLT:PROT"
    ),
    "keysight-e36300": SupplyDialect(suffix="(@{channel})"),
    "rigol-dp800": SupplyDialect(set_up=("INST:NSEL {channel}",), off_and_on=("OFF", "ON")),
}


class MagnetSettings(ScpiSettings):
    dialect: Annotated[str, one_of(SUPPLIES)] = "generic"
    channel: int = Field(1, ge=1, le=4)
    field_table: tuple[tuple[float, float], ...] = Field(min_length=2, max_length=200)
    """Rows of current in A and field in A/cm."""
    coil_resistance_ohm: float = Field(gt=0, le=1000)
    max_voltage_v: float = Field(gt=0, le=600)
    ramp_a_per_s: float = Field(1.0, ge=0.05, le=100)
    settle_s: float = Field(2.0, ge=0.1, le=30)
    current_tolerance_percent: float = Field(1.0, gt=0, le=5)
    current_offset_a: float = Field(0.1, ge=0, le=1)
    """The most that the supply's read-back may be off at zero."""
    max_coil_rise_k: float = Field(60.0, ge=5, le=200)
    """Above the temperature at which the coil has `coil_resistance_ohm`."""
    idle_off_s: float = Field(600.0, ge=1, le=86400)

    @field_validator("field_table")
    @classmethod
    def _rises(cls, rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        rows = tuple(sorted(rows))
        if min(rows[0]) < 0 or any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(rows)):
            raise ValueError("rows are [current in A, field in A/cm], and both must rise from 0")
        return rows

    @model_validator(mode="after")
    def _has_channels(self) -> Self:
        if self.channel != 1 and "{channel}" not in str(SUPPLIES[self.dialect]):
            raise ValueError(f"the dialect {self.dialect} has only channel 1")
        return self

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
