"""The re-entrant cavity as a lumped circuit: its readings and their evaluation."""

import math
from itertools import pairwise

import numpy as np
from pydantic import Field, field_validator

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import (
    FIVE_MICRONS_U_MM,
    CapacitanceU,
    Length,
    LengthU,
    PercentU,
)
from firmware_host.methods.core.readings import (
    Evaluation,
    Inputs,
    Reading,
    Readings,
    Values,
    q_unloaded_of,
    values_of,
)
from firmware_host.methods.core.scope import Scope
from firmware_host.methods.laboratory.evaluation import (
    Disc,
    PistonCavity,
    seating_inputs,
    size_inputs,
)
from firmware_host.physics.uncertainty import rectangular
from firmware_host.physics.waves import wavenumber_per_mm

EPS0_PF_PER_MM = 8.8541878128e-3
SCOPE = Scope((0.1, 1), (1, 10), (0, 0.05))
Table = tuple[tuple[float, float], ...]


class ReentrantCavity(PistonCavity):
    total_capacitance_pf: float | None = Field(None, gt=0, le=1e4)
    total_capacitance_u_percent: PercentU = 1.0
    capacitance_table: Table | None = Field(None, min_length=2, max_length=5000)
    """Rows of the gap in mm and the micrometer's capacitance in pF."""
    length_mm: Length | None = None
    """The gap at which a station is loaded."""

    @field_validator("capacitance_table")
    @classmethod
    def _falls(cls, rows: Table | None) -> Table | None:
        rows = rows and tuple(sorted(set(rows)))
        if rows and (
            rows[0][0] <= 0 or any(b[0] == a[0] or b[1] >= a[1] for a, b in pairwise(rows))
        ):
            raise ValueError("rows are [gap in mm, pF], and the capacitance must fall as it opens")
        return rows

    def capacitance_pf(self, gap_mm: float) -> float:
        """It is nearly a straight line in 1/gap."""
        rows = self.capacitance_table
        if rows is None or not rows[0][0] <= gap_mm <= rows[-1][0]:
            raise BadInput(
                f"cavity.capacitance_table does not cover a gap of {gap_mm:.3f} mm",
                "Extend the table, or give capacitance_pf with the reading",
            )
        return float(
            np.interp(-1 / gap_mm, [-1 / row[0] for row in rows], [row[1] for row in rows])
        )

    def gap_mm(self, capacitance_pf: float) -> float:
        gaps, capacitances = np.array(self.capacitance_table)[::-1].T
        return float(1 / np.interp(capacitance_pf, capacitances, 1 / gaps))


class CapacitorDisc(Disc):
    diameter_mm: Length
    diameter_u_mm: LengthU = FIVE_MICRONS_U_MM
    air_gap_mm: float = Field(0.4, ge=0, le=10)
    """What a station leaves between the electrode and the disc."""


class GapReading(Reading):
    gap_mm: Length | None = None
    gap_u_mm: LengthU = 0.001
    capacitance_pf: float | None = Field(None, gt=0, le=1e4)
    capacitance_u_pf: CapacitanceU = 0.002


class ReentrantReadings(Readings):
    cavity: ReentrantCavity
    sample: CapacitorDisc
    empty: GapReading
    loaded: GapReading
    repeats: tuple[GapReading, ...] = Field((), max_length=100)

    def _inputs(self) -> Inputs:
        cavity, total_pf = self.cavity, self.cavity.total_capacitance_pf
        if total_pf is None:
            raise BadInput("cavity.total_capacitance_pf is missing", "Give (f/2)·|ΔC/Δf|")
        inputs = self.common_inputs() | size_inputs("sample", self.sample)
        inputs["total_capacitance_pf"] = (
            total_pf,
            total_pf * cavity.total_capacitance_u_percent / 100,
        )
        for name, reading in (("empty", self.empty), ("loaded", self.loaded)):
            if reading.capacitance_pf is None and reading.gap_mm is None:
                raise BadInput(
                    f"{name}.capacitance_pf is missing", "Give it, or gap_mm and a table"
                )
            inputs[f"{name}.capacitance_pf"] = (
                reading.capacitance_pf or 0.0,
                reading.capacitance_u_pf,
            )
            if reading.gap_mm:
                inputs[f"{name}.gap_mm"] = (reading.gap_mm, reading.gap_u_mm)
        # Electrodes that touch a disc with a wedge leave half of it as air.
        is_touching = (self.loaded.gap_mm or 0) <= self.sample.thickness_mm
        return inputs | self.sample.form_inputs(0.5 * is_touching) | seating_inputs(self)

    def _flaw_inputs(self, eps: float) -> Inputs:
        """A lumped capacitor leaves out the field at the disc's rim, and the wave across it."""
        t, radius_mm = self.sample.thickness_mm, self.sample.diameter_mm / 2
        air_mm, rim_pf = (self.loaded.gap_mm or t) - t, 0.0
        if air_mm > 0:
            # The potential on the disc's face, against that beside it at the same height.
            step = t / (t + air_mm) - t / (t + eps * air_mm)
            crowding = 0.7 + 0.4 * math.log(1 + t / air_mm)
            rim_pf = 2 * math.pi * radius_mm * EPS0_PF_PER_MM * crowding * step**2
        wave = (wavenumber_per_mm(self.loaded.f_hz) * radius_mm) ** 2 * abs(eps - 1) / 8
        return {
            "sample.rim_pf": (0.0, rectangular(rim_pf)),
            "radial_wave": (1.0, rectangular(wave)),
        }

    def _model(self, values: Values) -> tuple[float, float]:
        def micrometer_pf(name: str, reading: GapReading) -> float:
            # With a table, the `capacitance_pf` input is only the table's error.
            tabled = (
                0
                if reading.capacitance_pf
                else self.cavity.capacitance_pf(values[f"{name}.gap_mm"])
            )
            return tabled + values[f"{name}.capacitance_pf"]

        t = values["sample.thickness_mm"] + values["sample.form_mm"]
        total_pf = values["total_capacitance_pf"]
        gap = values.get("loaded.gap_mm", t) + values["sample.lift_mm"]
        air_pf = EPS0_PF_PER_MM * math.pi * values["sample.diameter_mm"] ** 2 / (4 * gap)
        # A motor lands near the loaded frequency, never on it.
        detuned_pf = total_pf * ((values["empty.f_hz"] / values["loaded.f_hz"]) ** 2 - 1)
        added_pf = (
            micrometer_pf("empty", self.empty) + detuned_pf - micrometer_pf("loaded", self.loaded)
        )
        sample_pf = added_pf + air_pf - values.get("sample.rim_pf", 0.0)
        if added_pf <= 0 or gap * (air_pf / sample_pf - 1) + t <= 0:
            raise BadInput(
                f"No disc of this size adds {added_pf:.4g} pF in a gap of {gap:g} mm",
                "Check the sizes, and that the two capacitances are not swapped",
            )
        eps = t / (gap * (air_pf / sample_pf - 1) + t)
        loss = 1 / q_unloaded_of(values, "loaded") - 1 / q_unloaded_of(values, "empty")
        tan_delta = (1 + eps * (gap - t) / t) * total_pf / sample_pf * loss
        return eps * values["repeatability"] * values.get("radial_wave", 1.0), tan_delta

    def evaluate(self) -> Evaluation:
        if (self.loaded.gap_mm or math.inf) < self.sample.thickness_mm - 0.005:
            raise BadInput("loaded.gap_mm is less than the disc's thickness", "Check both")
        if abs(self.empty.f_hz / self.loaded.f_hz - 1) > 0.01:
            raise BadInput(
                "The two frequencies differ", "Tune the empty cavity back to the loaded one"
            )
        inputs = self._inputs()
        inputs |= self._flaw_inputs(self._model(values_of(inputs))[0])
        budget = self.budget(self._model, inputs)
        budget = self.sample.with_points(budget, self._model, values_of(inputs))
        return Evaluation(
            budget, (*self.sample.form_flags(), *SCOPE.flags(self.loaded.f_hz, budget))
        )
