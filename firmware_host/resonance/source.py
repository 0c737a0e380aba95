"""What the search and the AFC need from an instrument, and the traces that it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

# What GOST R 71432 allows the 3 dB step.
STEP_TOLERANCE_DB = 0.03

Law = tuple[tuple[float, float], ...]
"""A detector's readings, rising, each with the level in dB that gave it."""
Pulse = Callable[[str], None]
"""Long work calls it at each step, with its progress in words. It feeds the watchdog."""


@dataclass(frozen=True)
class Trace:
    f_hz: NDArray[np.float64]
    s21: NDArray[Any]
    """Complex, or a linear magnitude."""


@dataclass(frozen=True)
class Flanks:
    """The readings of one turn of the AFC: at two frequencies, and half-way between them."""

    low: float
    peak: float
    balance: float
    """The peak again, with the step in."""
    high: float
    lag_s: float
    """From the low reading to the high one."""
    lag_u_s: float = 0.0


class Source(Protocol):
    """A reading rises with the transmitted power, by any law."""

    step_db: float

    def sweep(self, start_hz: float, stop_hz: float, points: int, quick: bool = False) -> Trace:
        """A `quick` sweep may trade noise for time."""

    def sweep_s(self, points: int, quick: bool = False) -> float:
        """About how long these points take."""

    def flanks(self, low_hz: float, high_hz: float) -> Flanks: ...
