"""A cavity's length, set by an axis."""

import math

from firmware_host.drivers.axis import HOME_REPEATS_MM, Axis
from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import Length
from firmware_host.methods.laboratory.evaluation import Fixture


class PistonCavity(Fixture):
    length_at_home_mm: Length | None = None
    f_hz: float | None = None
    """The frequency to hold. Left out, it is the empty cavity's at `length_mm`."""


class Piston:
    def __init__(self, axis: Axis, cavity: PistonCavity) -> None:
        if cavity.length_at_home_mm is None:
            raise BadInput(
                "cavity.length_at_home_mm is missing",
                f"Give the cavity's length with the {axis.name} at home",
            )
        self.axis, self._at_home_mm = axis, cavity.length_at_home_mm

    @property
    def length_mm(self) -> float:
        return self._at_home_mm - (self.axis.position_mm or 0.0)

    def position_for_mm(self, length_mm: float) -> float:
        return self._at_home_mm - length_mm

    def go(self, length_mm: float, shortest_mm: float) -> float:
        """Returns the length reached. At `shortest_mm` the wall would touch the sample."""
        self.axis.move_to(self.position_for_mm(length_mm), self.position_for_mm(shortest_mm))
        return self.length_mm

    def require_reach(self, length_mm: float, shortest_mm: float) -> None:
        settings = self.axis.settings
        longest = self._at_home_mm - 2 * settings.approach_mm
        shortest = max(self._at_home_mm - settings.travel_mm, shortest_mm + settings.clearance_mm)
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
