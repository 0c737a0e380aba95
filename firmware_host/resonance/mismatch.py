"""The ports' reflections, as the thru's ripple shows them, and what they do to a resonance."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from firmware_host.calibration import Thru

DB_PER_NEPER = 20 / math.log(10)
# A VSWR of 1.1, which GOST R 71432 §4.2.6 allows an isolator. No less is ever assumed, because
# one good port hides the other from the thru.
ISOLATOR_REFLECTION = 0.1 / 2.1
# A VSWR of 3. More ripple than this gives is a broken path, which must not excuse more.
MAX_REFLECTION = 0.5
# Out and back through two cables of a metre, for a thru that shows neither ripple nor delay.
USUAL_ROUND_TRIPS_S = 20e-9
# The cables' own loss is smooth: it is a polynomial of this degree.
TREND_DEGREE = 3


@dataclass(frozen=True)
class Mismatch:
    ripple_db: float
    """The amplitude of the thru's ripple, which is 8.69·Γ₁Γ₂."""
    round_trips_s: float
    """From the cavity to each port and back, summed."""

    @classmethod
    def of(cls, thru: Thru) -> Self:
        count = len(thru.loss_db)
        place = np.linspace(-1, 1, count)
        trend = np.polyfit(place, thru.loss_db, min(TREND_DEGREE, count - 1))
        ripple = np.array(thru.loss_db) - np.polyval(trend, place)
        spectrum = np.abs(np.fft.rfft(ripple)) ** 2
        # Noise spreads over every delay, and a standing wave has few.
        noise = float(np.median(spectrum)) / math.log(2) / count
        standing = max(float(ripple.var()) - noise, 0.0)
        period_s = int(spectrum.argmax()) / (thru.stop_hz - thru.start_hz) * (standing > noise)
        return cls(math.sqrt(2 * standing), max(period_s, 2 * thru.delay_s) or USUAL_ROUND_TRIPS_S)

    @property
    def reflection(self) -> float:
        """Of each port."""
        shown = math.sqrt(self.ripple_db / DB_PER_NEPER)
        return min(max(shown, ISOLATOR_REFLECTION), MAX_REFLECTION)

    @property
    def coupling_ripple_db(self) -> float:
        """How far the apparent coupling swings either way: it goes as 1/|(1 + Γ₁)(1 + Γ₂)|."""
        return DB_PER_NEPER * math.log((1 + self.reflection) / (1 - self.reflection))

    def coupling_change_db(self, shift_hz: float) -> float:
        """The most that the apparent coupling can change when a resonance moves this far."""
        turn_rad = math.pi * self.round_trips_s * abs(shift_hz)
        return self.coupling_ripple_db * min(turn_rad, 2.0)

    def coupling_change_u_db(self, shift_hz: float) -> float:
        """The root mean square of that change, over the ports' unknown phases."""
        turn_rad = math.pi * self.round_trips_s * abs(shift_hz)
        return self.coupling_ripple_db / 2 * min(turn_rad, math.sqrt(2))

    @property
    def insertion_loss_u_db(self) -> float:
        """To first order a port only changes the coupling, and Q₀ stays. This is the second."""
        return DB_PER_NEPER * self.reflection**2

    def pulling_u_hz(self, width_hz: float, insertion_loss_db: float) -> float:
        """The ports' reactance moves a resonance by |S21|·Im(Γ₁ + Γ₂) half-widths."""
        return width_hz / 2 * math.pow(10, -insertion_loss_db / 20) * self.reflection

    def advice(self) -> str:
        ripple = f"The thru ripples by ±{self.ripple_db:.3f} dB"
        if self.reflection <= ISOLATOR_REFLECTION:
            return f"{ripple}, which is no more than two good isolators leave."
        return (
            f"{ripple}, so each port reflects about {self.reflection:.2f} and the cavity's "
            f"coupling will seem to swing by ±{self.coupling_ripple_db:.1f} dB: to lessen it, fit "
            "an isolator with a VSWR of 1.1 or less (GOST R 71432 §4.2.6) or a 6 dB pad at each "
            "side of the cavity, and calibrate again."
        )
