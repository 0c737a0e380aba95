"""The cables, and the resonances between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

CABLE_LOSS_DB, DELAY_S = 2.0, 10e-9
THRU_MAGNITUDE = math.pow(10, -CABLE_LOSS_DB / 20)


@dataclass(frozen=True)
class Pole:
    f_hz: float
    q_unloaded: float
    q_external: float
    """Of both ports together."""
    phase: complex = 1


def skin_depth_mm(f_hz: float) -> float:
    return 1e3 * math.sqrt(2 / (2 * math.pi * f_hz * 4e-7 * math.pi * 4.5e7))


def external_q(q_unloaded: float, insertion_loss_db: float) -> float:
    return q_unloaded * (math.pow(10, insertion_loss_db / 20) - 1)


class SignalPath:
    def __init__(self, poles: Callable[[], Sequence[Pole]], leakage_db: float) -> None:
        self.poles = poles
        self._leakage = 10 ** (-leakage_db / 20) * np.exp(0.9j)
        self.thru_connected = False
        self.loose_cable_db = 0.0

    def s21(self, f_hz: NDArray[np.float64]) -> NDArray[Any]:
        between: Any = 1.0
        if not self.thru_connected:
            between = self._leakage + sum(
                pole.phase
                / pole.q_external
                / (1 / pole.q_unloaded + 1 / pole.q_external + 2j * (f_hz / pole.f_hz - 1))
                for pole in self.poles()
            )
        cables = THRU_MAGNITUDE * 10 ** (-self.loose_cable_db / 20)
        return np.asarray(between * cables * np.exp(-2j * np.pi * DELAY_S * f_hz))
