"""Every calibration step, and which of them a bench has."""

from collections.abc import Callable

from firmware_host.errors import Code, Fault
from firmware_host.methods.core.procedure import Method, Procedure
from services.calibration.couplings import calibrate_empty_and_couplings
from services.calibration.field import calibrate_field
from services.calibration.fixture import calibrate_cavity, calibrate_screw, calibrate_walls
from services.calibration.hole import calibrate_hole
from services.calibration.path_and_cavity import calibrate_thru
from services.calibration.repeatability import calibrate_repeatability
from services.calibration.review import misfit
from services.calibration.revisions import save_calibration
from services.calibration.run import CalibrationRun, Finding

STEPS: dict[str, Callable[[CalibrationRun], Finding]] = {
    "thru": calibrate_thru,
    "cavity": calibrate_cavity,
    "screw": calibrate_screw,
    "empty": calibrate_empty_and_couplings,
    "field": calibrate_field,
    "walls": calibrate_walls,
    "hole": calibrate_hole,
    "repeatability": calibrate_repeatability,
}


def possible_steps(method: Method, procedure: Procedure) -> list[str]:
    """Of those that the method declares. Every bench has a repeatability."""
    piston, steps = procedure.piston, method.calibration_steps
    needless = {
        "screw": piston is None or piston.axis.has_gauge,
        "field": procedure.apparatus.rig.teslameter is None,
        "walls": "walls" in steps and procedure.apparatus.cavity.p != 1,
    }
    return [step for step in steps if not needless.get(step)] + ["repeatability"]


def run_step(step: str, run: CalibrationRun) -> str:
    """Measure, and store the outcome as a new revision if the station can run with it."""
    calibration, words = STEPS[step](run)
    if why := misfit(run.setup, run.recipe, calibration):
        remedy = "Check the sizes in [cavity] and the recipe, and calibrate again"
        raise Fault(Code.CALIBRATION, f"Nothing was stored, because {why}", remedy)
    save_calibration(run.setup.state_dir, calibration)
    return words
