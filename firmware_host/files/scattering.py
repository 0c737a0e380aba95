"""What a trace file holds, whatever its format, and which of its parameters is wanted."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.resonance.curves import Array
from firmware_host.resonance.figures import ThruLevel
from firmware_host.resonance.selection import Kind

WANTED = {"transmission": ("S21", "S12"), "notch": ("S21", "S12"), "reflection": ("S11", "S22")}


@dataclass(frozen=True)
class Scattering:
    f_hz: Array
    parameters: dict[str, Array]
    """By names such as S21. A trace that the file does not name is under the empty name."""
    lines: Array
    """Where each point stands in the file."""
    form: str
    thru: ThruLevel | None = None
    is_absolute: bool = False
    """The level is a power against 1 mW or a voltage, and no ratio to the source."""


def polar(first: Array, second: Array, form: str) -> Array:
    """A pair of columns as complex numbers. Angles are in degrees."""
    with np.errstate(all="ignore"):
        if form == "ri":
            return np.asarray(first + 1j * second)
        magnitude = 10 ** (np.minimum(first, 300) / 20) if form == "db" else first
        return np.where(magnitude == 0, 0, magnitude * np.exp(1j * np.radians(second)))


def wanted_name(names: Collection[str], kind: Kind, parameter: str | None) -> str:
    named = ", ".join(sorted(filter(None, names))[:16]) or "one trace with no name"
    if parameter:
        if parameter.strip().upper() not in names:
            raise BadInput(f"It has no {parameter[:20]}", f"It holds {named}")
        return parameter.strip().upper()
    for name in (*WANTED[kind], "", *(names if len(names) == 1 else ())):
        if name in names:
            return name
    raise BadInput(
        f"It has no {' or '.join(WANTED[kind])} for a {kind}, only {named}",
        "Choose one with --parameter, or give another --kind",
    )
