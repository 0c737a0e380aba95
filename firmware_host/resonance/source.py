"""What the search and the AFC need from an instrument, and the traces that it gives."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

# What GOST R 71432 allows the 3 dB step.
STEP_TOLERANCE_DB = 0.03

Law = tuple[tuple[float, float], ...]
"""A detector's readings, rising, each with the level in dB that gave it."""


@dataclass(frozen=True)
class Trace:
    f_hz: NDArray[np.float64]
    s21: NDArray[Any]
    """Complex, or a linear magnitude."""


class Source(Protocol):
    step_db: float
    """How much `level` attenuates on request."""

    def sweep(self, start_hz: float, stop_hz: float, points: int, quick: bool = False) -> Trace:
        """A `quick` sweep may trade noise for time."""

    def level(self, f_hz: float, attenuated: bool = False) -> float:
        """One reading at one frequency. It rises with the transmitted power, by any law."""
