"""The conditions that a standard sets for the room and for the empty cavity."""

import math
from dataclasses import dataclass

from firmware_host.drivers.ambient import Conditions
from firmware_host.resonance.meter import Q_AGREEMENT, Resonance

Range = tuple[float, float]
ANYTHING = (-math.inf, math.inf)


@dataclass(frozen=True)
class Standard:
    name: str
    temperature_c: Range = ANYTHING
    humidity_percent: Range = ANYTHING
    pressure_kpa: Range = ANYTHING
    max_drift_k: float = math.inf
    min_empty_q: float = 0
    insertion_loss_db: Range = ANYTHING
    min_repeats: int = 1
    q_agreement: float = 0.05
    """Between the AFC and the fit. A neighbour bends a real peak, and GOST R 8.623 allows this."""

    def room_findings(self, now: Conditions) -> list[str]:
        room_c = now.probe_temperature_c if now.temperature_c is None else now.temperature_c
        return [
            f"{name} {value:.1f} {unit} is outside the standard's {lowest:g} to {highest:g}"
            for name, value, unit, (lowest, highest) in (
                ("temperature", room_c, "°C", self.temperature_c),
                ("humidity", now.humidity_percent, "%", self.humidity_percent),
                ("pressure", now.pressure_kpa, "kPa", self.pressure_kpa),
            )
            if value is not None and not lowest <= value <= highest
        ]

    def drift_findings(self, before: Conditions, now: Conditions) -> list[str]:
        warming_k = now.warming_since_k(before)
        if warming_k is None or abs(warming_k) <= self.max_drift_k:
            return []
        return [f"the temperature drifted by {warming_k:+.1f} K, over ±{self.max_drift_k:g}"]

    def fixture_findings(self, empty: Resonance) -> list[str]:
        lowest_db, highest_db = self.insertion_loss_db
        findings = []
        if empty.q_loaded < self.min_empty_q:
            findings.append(f"empty loaded Q {empty.q_loaded:.0f} is under {self.min_empty_q:g}")
        if not lowest_db <= empty.insertion_loss_db <= highest_db:
            findings.append(
                f"empty insertion loss {empty.insertion_loss_db:.1f} dB is outside "
                f"{lowest_db:g} to {highest_db:g} dB"
            )
        return findings


GOST_R_71432 = Standard(
    "GOST R 71432-2024",
    (18, 28),
    (45, 80),
    (86, 106),
    min_empty_q=4000,
    insertion_loss_db=(12, 15),
    q_agreement=Q_AGREEMENT,
)
# These two leave the climate to the instruments' own manuals.
GOST_R_8_623 = Standard(
    "GOST R 8.623-2015", max_drift_k=1, insertion_loss_db=(30, math.inf), min_repeats=4
)
GOST_27496_2 = Standard("GOST 27496.2-87", max_drift_k=2)
