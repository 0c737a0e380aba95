"""The fixture's model for a sample, as the bench work needs it before there are readings."""

from dataclasses import dataclass
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.readings import values_of
from firmware_host.methods.laboratory.evaluation import (
    DielectricReadings,
    Geometry,
    sample_inputs,
    size_inputs,
)
from firmware_host.physics.waves import Mode


@dataclass(frozen=True)
class FixtureModel:
    readings: type[DielectricReadings]
    apparatus: Apparatus

    def geometry(
        self, sample: Any, empty: dict[str, Any], loaded_shift_mm: float = 0.0
    ) -> Geometry:
        """It is trimmed by the keys of the `empty` reading, if there are any."""
        cavity = self.apparatus.cavity
        values = values_of(size_inputs("cavity", cavity) | sample_inputs(sample))
        values |= {f"empty.{key}": empty[key] for key in ("f_hz", "shift_mm") if key in empty}
        values["loaded.shift_mm"] = loaded_shift_mm
        values["air_permittivity"] = self.apparatus.rig.conditions.air[0]
        return self.readings.geometry(cavity, values)

    def bare_empty(self, sample: Any, shift_mm: float = 0.0) -> Mode:
        """The empty mode by the cavity's sizes alone."""
        mode = self.geometry(sample, {"shift_mm": shift_mm}).empty
        assert mode
        return mode

    def loaded(self, geometry: Geometry, eps: float, p: int) -> Mode:
        mode = geometry.resonator.resonance(eps, self.apparatus.cavity.m, p)
        if mode is None:
            raise BadInput(
                "Such a sample has no such mode", "Check cavity.m, cavity.p and its size"
            )
        return mode
