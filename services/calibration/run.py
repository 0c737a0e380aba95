"""What a calibration step works with."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from firmware_host.calibration import Calibration, Measured
from firmware_host.methods.core.procedure import Procedure
from services.config.recipe import Recipe
from services.config.setup import Setup

Finding = tuple[Calibration, str]
"""The calibration with the step's outcome in it, and that outcome in words."""


@dataclass(frozen=True)
class CalibrationRun:
    setup: Setup
    recipe: Recipe
    in_use: Procedure

    @property
    def stored(self) -> Calibration:
        return self.in_use.apparatus.calibration

    def afresh(self, **changes: Any) -> Procedure:
        """On a changed calibration. It leaves the production run's references alone."""
        rig, calibration = self.in_use.apparatus.rig, self.stored.model_copy(update=changes)
        return self.setup.procedure(self.recipe, calibration, rig.clock, rig)

    def dates(self) -> dict[str, Any]:
        now, days = (
            self.in_use.apparatus.rig.clock.now(),
            self.setup.config.station.calibration_days,
        )
        return {"time": now, "due": now + timedelta(days=days)}

    def sizes_with(self, found: dict[str, float], source: str) -> dict[str, Measured]:
        """The stored keys of [cavity], with these as measured."""
        origin = {**self.dates(), "source": source}
        return self.stored.cavity | {
            name: Measured(**origin, value=number) for name, number in found.items()
        }

    def finding(self, words: str, **changes: Any) -> Finding:
        return self.stored.model_copy(update=changes), words
