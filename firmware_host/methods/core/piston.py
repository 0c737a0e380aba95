"""A cavity's length, set by an axis."""

import math
from collections.abc import Callable
from typing import Any

from firmware_host.drivers.axis import HOME_REPEATS_MM
from firmware_host.errors import BadInput
from firmware_host.methods.core.apparatus import Apparatus


class Piston:
    """Both lengths are a sample's: where it is put in, and where the wall would touch it."""

    def __init__(
        self,
        apparatus: Apparatus,
        name: str,
        resting_mm: Callable[[Any], float],
        shortest_mm: Callable[[Any], float],
        holds_frequency: bool = False,
    ) -> None:
        if apparatus.cavity.length_at_home_mm is None:
            raise BadInput(
                "cavity.length_at_home_mm is missing",
                f"Give the cavity's length with the {name} at home",
            )
        self._rig, self.axis, self._shortest_mm = (
            apparatus.rig,
            apparatus.rig.axes[name],
            shortest_mm,
        )
        self._at_home_mm: float = apparatus.cavity.length_at_home_mm
        self.resting_mm, self.holds_frequency, self._homings = resting_mm, holds_frequency, 0

    @property
    def length_mm(self) -> float:
        return self._at_home_mm - (self.axis.position_mm or 0.0)

    def touching_position_mm(self, sample: Any) -> float:
        """Where the axis would meet the sample, or the far wall if there is none."""
        return self._at_home_mm - (self._shortest_mm(sample) if sample else 0.0)

    def keeps_its_zero(self) -> bool:
        """Home it if it is lost. False after any homing: each lands microns from the last."""
        self._rig.home_if_lost(self.axis)
        before, self._homings = self._homings, self.axis.homings
        return before == self._homings

    def go(self, length_mm: float, sample: Any) -> float:
        """Returns the length reached. It stays clear of the sample."""
        self.axis.move_to(self._at_home_mm - length_mm, self.touching_position_mm(sample))
        return self.length_mm

    def require_reach(self, length_mm: float, sample: Any) -> None:
        settings = self.axis.settings
        longest = self._at_home_mm - 2 * settings.approach_mm
        shortest = max(
            self._at_home_mm - settings.travel_mm, self._shortest_mm(sample) + settings.clearance_mm
        )
        if not shortest <= length_mm <= longest:
            raise BadInput(
                f"The {self.axis.name} would have to make the cavity {length_mm:.2f} mm long, and "
                f"can reach {shortest:.2f} to {longest:.2f}",
                "Check the sample's thickness, cavity.length_at_home_mm and travel_mm",
            )

    def length_u_mm(self, drawn_u_mm: float) -> float:
        return math.hypot(drawn_u_mm, HOME_REPEATS_MM / 2)

    def flags(self) -> list[str]:
        if self.axis.has_gauge:
            return []
        means = (
            "a screw-error table" if self.axis.screw else "bare step counts, with no screw table"
        )
        return [f"the {self.axis.name} has no gauge: its position is from {means}"]
