"""Where a rod lies in its holes: the correction for it, and how well that is known."""

import math
from dataclasses import dataclass
from typing import Literal

from firmware_host.physics.hole_section import Outline
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.seated_rod import Correction, correction

SeatingKind = Literal["centred", "wall", "free"]
# A rod that touches the wall is kept this far from it at most, by roughness and dust.
TOUCHING_GAP_MM = 0.003


@dataclass(frozen=True)
class Seating:
    """What is known of a rod's place. A known offset overrules the fixture's kind."""

    kind: SeatingKind | None
    offset_mm: float | None
    within_mm: float
    """Of the known offset, or of the guides."""

    def offsets_mm(self, rod: Outline, hole_radius_mm: float) -> tuple[float, float, float]:
        """The likely distance from the axis, the least and the most."""
        wall_mm = rod.offset_at_gap(hole_radius_mm, 0) if hole_radius_mm else math.inf
        if self.offset_mm is not None or self.kind == "centred":
            at_mm = self.offset_mm or 0.0
            least_mm, most_mm = max(at_mm - self.within_mm, 0), at_mm + self.within_mm
            return min(at_mm, wall_mm), min(least_mm, wall_mm), min(most_mm, wall_mm)
        if not hole_radius_mm:
            return 0.0, 0.0, 0.0
        if self.kind == "wall":
            likely_mm = rod.offset_at_gap(hole_radius_mm, TOUCHING_GAP_MM / 2)
            return likely_mm, rod.offset_at_gap(hole_radius_mm, TOUCHING_GAP_MM), wall_mm
        # The effect grows a little faster than the offset's square, so this is its middle.
        return 0.76 * wall_mm * (self.kind == "free"), 0.0, wall_mm


@dataclass(frozen=True)
class SeatedRod:
    """A rod as it reads when it is taken as round and centred."""

    shape: Shape
    outline: Outline
    f_hz: float
    eps_real: float
    mu: float
    air: float

    def at(self, offset_mm: float) -> Correction:
        reading = self.f_hz, self.eps_real, self.mu, self.air
        return correction(self.shape, self.outline, offset_mm, *reading)

    def likely(self, seating: Seating) -> Correction:
        return self.at(seating.offsets_mm(self.outline, self.shape.hole_radius_mm)[0])

    def bound(self, seating: Seating) -> float:
        """How far the factor on ε′ can be from the likely one."""
        rough = self._rounded()
        offsets_mm = seating.offsets_mm(rough.outline, rough.shape.hole_radius_mm)
        likely, *ends = (rough.at(offset_mm).eps_real for offset_mm in offsets_mm)
        is_off_centre = seating.kind in ("wall", "free") and seating.offset_mm is None
        return abs(ends[0] - ends[1]) / 2 if is_off_centre else max(abs(e - likely) for e in ends)

    def per_clearance_mm(self, seating: Seating) -> float:
        """How the likely factor changes as the hole's radius grows, with the rod as it lies."""
        if not self.shape.hole_radius_mm:
            return 0.0
        step_mm = self.shape.hole_radius_mm // 0.1 * 0.001 + 0.001
        wider, rough = (self._rounded(mm).likely(seating).eps_real for mm in (step_mm, 0))
        return (wider - rough) / step_mm

    def _rounded(self, wider_mm: float = 0.0) -> "SeatedRod":
        """The like rod that stands for this one in the budget, so that a lot shares its solutions.

        It is rounded towards more clearance and a higher ε′, which widens the interval.
        """

        def up(value: float, step: float) -> float:
            return math.ceil(value / step - 1e-6) * step

        shape, (width, height) = self.shape, (self.outline.width, self.outline.height)
        outline = Outline(-up(-width, 0.004), height and -up(-height, 0.004))
        rough = Shape(
            up(shape.radius_mm, 0.25),
            shape.length_mm,
            up(shape.hole_radius_mm, 0.002) + wider_mm,
            outline.equal_area_radius,
            up(shape.rod_length_mm, 1),
        )
        eps = math.exp(up(math.log(self.eps_real), 0.04))
        f_hz = math.exp(-up(-math.log(self.f_hz), 0.04))
        return SeatedRod(rough, outline, f_hz, eps, up(self.mu, 0.25), 1.0)
