"""The cables, their ports' reflections, and the resonances between them."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

CABLE_LOSS_DB, DELAY_S = 2.0, 10e-9
THRU_MAGNITUDE = math.pow(10, -CABLE_LOSS_DB / 20)
PORT_REFLECTION, ROUND_TRIPS_S = 0.10, (10e-9, 12e-9)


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


@dataclass(frozen=True)
class Ports:
    """What the cavity sees when it looks back along each cable. Isolators reflect 0."""

    reflections: tuple[float, float] = (PORT_REFLECTION, PORT_REFLECTION)
    phases_rad: tuple[float, float] = (0.0, 0.0)

    def gammas(self, f_hz: NDArray[np.float64]) -> list[NDArray[Any]]:
        ports = zip(self.reflections, self.phases_rad, ROUND_TRIPS_S, strict=True)
        return [
            reflection * np.exp(1j * (phase_rad - 2 * np.pi * round_trip_s * f_hz))
            for reflection, phase_rad, round_trip_s in ports
        ]


class SignalPath:
    holds_its_own_noise = False

    def __init__(
        self, poles: Callable[[], Sequence[Pole]], leakage_db: float, ports: Ports | None = None
    ) -> None:
        self.poles, self.ports = poles, ports or Ports()
        self._leakage = 10 ** (-leakage_db / 20) * np.exp(0.9j)
        self.thru_connected = False
        self.loose_cable_db = 0.0
        self.coupling_ratio = 1.0
        """Of the first port's coupling to the second's."""

    def between_ports(self, f_hz: NDArray[np.float64]) -> tuple[Any, Any, Any]:
        """S11, S22 and S21 of the fixture or the thru."""
        if self.thru_connected:
            return 0.0, 0.0, 1.0
        absorbed: Any = 0.0
        s21: Any = 0.0
        for pole in self.poles():
            detuning = 2j * (f_hz / pole.f_hz - 1)
            passed = 1 / pole.q_external / (1 / pole.q_unloaded + 1 / pole.q_external + detuning)
            absorbed, s21 = absorbed + abs(pole.phase) * passed, s21 + pole.phase * passed
        first, second = (
            2 * self.coupling_ratio / (1 + self.coupling_ratio),
            2 / (1 + self.coupling_ratio),
        )
        # Away from its resonances a cavity is a short.
        return (
            first * absorbed - 1,
            second * absorbed - 1,
            math.sqrt(first * second) * s21 + self._leakage,
        )

    def s21(self, f_hz: NDArray[np.float64]) -> NDArray[Any]:
        s11, s22, s21 = self.between_ports(f_hz)
        loose = 10 ** (-self.loose_cable_db / 20)
        return np.asarray(s21 * self._errors(f_hz, s11, s22, s21) * loose)

    def reflection(self, f_hz: NDArray[np.float64], port: int, is_corrected: bool) -> NDArray[Any]:
        """At port 0 or 1. Out and back through one cable is as far as through both."""
        *own, s21 = self.between_ports(f_hz)
        if is_corrected:
            return np.asarray(own[port] * np.ones(len(f_hz), complex))
        gammas = self.ports.gammas(f_hz)
        near, far = gammas[port], gammas[1 - port]
        seen = own[port] + s21**2 * far / (1 - own[1 - port] * far)
        return np.asarray(self._cables(f_hz) * seen / (1 - near * seen))

    def swept(self, f_hz: NDArray[np.float64], wait: Callable[[], None]) -> NDArray[Any]:
        """Point after point, while `wait` passes the sweep's time and the resonances drift."""
        before = self.poles()
        wait()
        after, share = self.poles(), np.linspace(0, 1, len(f_hz))
        if len(before) != len(after):
            return self.s21(f_hz)
        moving = copy(self)
        moving.poles = lambda: [
            replace(now, f_hz=then.f_hz + share * (now.f_hz - then.f_hz))  # type: ignore[arg-type]
            for then, now in zip(before, after, strict=True)
        ]
        return moving.s21(f_hz)

    def corrected(self, f_hz: NDArray[np.float64], raw: NDArray[Any]) -> NDArray[Any]:
        """A two-port correction takes out the ports, and the cables as they were when sound."""
        return np.asarray(raw / self._errors(f_hz, *self.between_ports(f_hz)))

    def _errors(self, f_hz: NDArray[np.float64], s11: Any, s22: Any, s21: Any) -> Any:
        first, second = self.ports.gammas(f_hz)
        mismatch = (1 - first * s11) * (1 - second * s22) - first * second * s21**2
        return self._cables(f_hz) / mismatch

    def _cables(self, f_hz: NDArray[np.float64]) -> Any:
        return THRU_MAGNITUDE * np.exp(-2j * np.pi * DELAY_S * f_hz)
