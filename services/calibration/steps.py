"""Every calibration step, in the order to take them, and the benches that each is for."""

from collections.abc import Callable
from typing import Any

from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.dielectric.plates import PlatesProcedure
from firmware_host.methods.ferrite.rod_mode import RodProcedure
from firmware_host.methods.laboratory.tuning import PistonProcedure
from services.calibration.empty_search import is_h0_cylinder
from services.calibration.fixture import calibrate_cavity, calibrate_screw, calibrate_walls
from services.calibration.path_and_cavity import (
    Finding,
    calibrate_empty,
    calibrate_hole,
    calibrate_thru,
)
from services.config.setup import Setup

CALIBRATION_STEPS: dict[str, Callable[[Any, Setup], Finding]] = {
    "thru": calibrate_thru,
    "cavity": calibrate_cavity,
    "screw": calibrate_screw,
    "empty": calibrate_empty,
    "walls": calibrate_walls,
    "hole": calibrate_hole,
}


def possible_steps(procedure: Procedure[Any, Any]) -> list[str]:
    piston = procedure.piston if isinstance(procedure, PistonProcedure) else None
    applies = {
        "thru": True,
        "cavity": is_h0_cylinder(procedure),
        "screw": is_h0_cylinder(procedure) and piston is not None and not piston.axis.has_gauge,
        "empty": procedure.has_empty,
        "walls": isinstance(procedure, PlatesProcedure) and procedure.cavity.p == 1,
        "hole": isinstance(procedure, RodProcedure),
    }
    return [step for step in CALIBRATION_STEPS if applies[step]]
