"""An uncertainty budget as a reader wants it: in words, with the largest term first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from services.records.record import BudgetTerm

# A term under this share of the combined u adds less than 0.01 % to it.
SMALLEST_LISTED = 0.01
# By the end of an input's name: its unit, and the factor to it.
UNITS = {
    "_hz": ("MHz", 1e-6),
    "_mm": ("mm", 1.0),
    "_db": ("dB", 1.0),
    "_pf": ("pF", 1.0),
    "_s_per_m": ("MS/m", 1e-6),
    "_a_per_cm": ("A/cm", 1.0),
}
PARTS = {
    "cavity": "Cavity",
    "sample": "Sample",
    "empty": "Empty cavity",
    "loaded": "With the sample",
    "e110": "E₁₁₀ cavity",
    "e110.empty": "E₁₁₀ cavity, empty",
    "e110.lower": "E₁₁₀ cavity, lower peak",
    "e110.upper": "E₁₁₀ cavity, upper peak",
    "dispersion": "Change between the two frequencies",
}
QUANTITIES = {
    "f": "resonant frequency",
    "q": "quality factor",
    "q_shape": "shape of the peak",
    "cable": "change of the cables' loss",
    "shift": "piston position",
    "half_power_length": "piston travel between half-power points",
    "level_ratio": "ratio of the peak levels",
    "conductivity": "wall conductivity",
    "mu_perp": "permeability μ⊥",
    "mu_imag": "magnetic loss μ″",
    "q_change": "unseen change of Q",
    "q_scatter": "scatter of Q",
    "beam": "approximation of the beam",
    "diffraction": "diffraction loss",
    "holes": "effect of the holes",
    "radial_wave": "field's change across the disc",
    "seating": "rod's place in the holes",
    "square_factor": "factor for a square rod",
    "clearance": "air beside the conductors",
    "form": "departure from its ideal shape",
    "lift": "air under it",
    "off_axis": "distance from the axis",
    "rim": "capacitance of the rim",
    "tube_eps_real": "tube's ε′",
    "tube_tan_delta": "tube's tan δ",
    "air_permittivity": "permittivity of the air",
    "step": "3 dB level step",
    "repeatability": "placing of the sample",
    "repeats": "scatter of the repeats",
}


@dataclass(frozen=True)
class BudgetRow:
    part: str
    quantity: str
    unit: str
    value: float
    u: float
    distribution: str
    contribution: float

    @classmethod
    def of(cls, term: BudgetTerm, contribution: float) -> "BudgetRow":
        part, _, name = term.name.rpartition(".")
        ending = next((each for each in UNITS if name.endswith(each)), "")
        (unit, factor), name = UNITS.get(ending, ("", 1.0)), name.removesuffix(ending)
        return cls(
            PARTS.get(part, part),
            QUANTITIES.get(name, name.replace("_", " ")),
            unit,
            term.value * factor,
            term.u * factor,
            term.distribution,
            abs(contribution),
        )


class BudgetTable:
    """Of one measurand. A one-sided bias is no part of the combined u: U adds it in full."""

    def __init__(self, terms: Sequence[BudgetTerm], measurand: str, u95: float) -> None:
        sources = [BudgetRow.of(term, getattr(term, measurand)) for term in terms]
        sources.sort(key=lambda each: -each.contribution)
        self.u95 = u95
        self.bias = sum(s.contribution for s in sources if s.distribution == "one-sided")
        self.u = math.hypot(*(s.contribution for s in sources if s.distribution != "one-sided"))
        self.k = (u95 - self.bias) / self.u if self.u else None
        self.listed = [s for s in sources if s.contribution > SMALLEST_LISTED * self.u]
        self.rest = math.hypot(*(s.contribution for s in sources[len(self.listed) :]))
