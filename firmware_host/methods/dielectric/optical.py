"""`optical`: GOST 27496.2-87 A5. A sheet lies on the flat mirror of an open resonator."""

from typing import Any, Literal

from firmware_host.methods.core.quantities import FIVE_MICRONS_U_MM, Length, LengthU
from firmware_host.methods.core.readings import Values
from firmware_host.methods.core.scope import Scope
from firmware_host.methods.core.standard import GOST_27496_2
from firmware_host.methods.laboratory.evaluation import (
    DielectricReadings,
    Disc,
    Geometry,
    PistonCavity,
)
from firmware_host.methods.laboratory.plane_wave import draw_line, half_wave_design, plane_wave
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.laboratory.tuning import AxisUse


class OpenResonator(PistonCavity):
    m: Literal[1] = 1
    length_mm: Length
    length_u_mm: LengthU = FIVE_MICRONS_U_MM


class OpticalReadings(DielectricReadings):
    scope = Scope((30, 1000), (1, 1000), (0, 0.05))
    standard, roots_repeat = GOST_27496_2, True

    cavity: OpenResonator
    sample: Disc

    @classmethod
    def geometry(cls, cavity: OpenResonator, values: Values) -> Geometry:
        return plane_wave(cavity, values)

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        return half_wave_design(eps, f_hz, 28)


TURN = "Turn the sheet by a quarter on the flat mirror"
METHOD = Handling(
    "optical", OpticalReadings, TURN, draw_line, AxisUse(holds_frequency=True)
).method("A5")
