"""`calibrate hole`: the cavity's least known size, from a reference rod."""

import math
from statistics import fmean

from firmware_host.calibration import Calibration
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.physics.uncertainty import NORMAL_COVERAGE_FACTOR
from services.calibration.run import CalibrationRun, Finding
from services.quality.inspection import inspect

REFERENCE_REPEATS = 4
# Further than this from the drawing, the reference rod or its certificate is the likelier error.
MAX_CORRECTION = {"hole_diameter_mm": 0.15, "square_factor": 0.05}


def calibrate_hole(run: CalibrationRun) -> Finding:
    """The hole that makes a round reference rod read true, or the factor for a square one.

    The rod is first corrected for its seating, as every sample will be.
    """
    setup, apparatus = run.setup, run.in_use.apparatus
    reference = setup.config.reference
    if reference is None:
        raise BadInput("No reference rod is described", "Fill in [reference] and reload the config")
    recipe, repeats = setup.recipe(reference.recipe), []
    for _ in range(REFERENCE_REPEATS):
        inspection = inspect(run.in_use, recipe, {}, apparatus.rig.lines.require_seated)
        if inspection.problem:
            raise inspection.problem
        readings = next(each.readings for each in reversed(inspection.attempts) if each.evaluation)
        assert readings
        repeats.append(readings)

    key = "hole_diameter_mm" if recipe.sample.diameter_mm else "square_factor"
    value = getattr(apparatus.cavity, key) or float(key == "square_factor")
    for _ in range(3):
        cavity = apparatus.cavity.model_copy(update={key: value})
        budgets = [r.model_copy(update={"cavity": cavity}).evaluate().budget for r in repeats]
        terms = {term.name: term for term in budgets[0].terms}
        if f"cavity.{key}" not in terms:
            raise BadInput(f"cavity.{key} has no uncertainty to reduce", "Check [cavity]")
        own = terms.pop(f"cavity.{key}")
        slope = own.eps_real / own.u
        value += (reference.eps_real - fmean(budget.eps_real for budget in budgets)) / slope
        drawn = getattr(setup.cavity(recipe, Calibration()), key) or 1.0
        if abs(value - drawn) > MAX_CORRECTION[key]:
            raise Fault(
                Code.CALIBRATION,
                f"The reference rod would put cavity.{key} at {value:.3f}, far from {drawn:g}",
                f"Check that {reference.sample_id} is in the cavity, and its certified ε′",
            )
    # An unknown seating stands in full in every sample's interval, and must not do so twice.
    others = [term.eps_real for term in terms.values() if term.distribution != "one-sided"]
    certificate_u = reference.eps_real_u95 / NORMAL_COVERAGE_FACTOR
    u = math.hypot(certificate_u, *others) / abs(slope)
    is_hole = key == "hole_diameter_mm"
    found = {key: value} | ({"hole_diameter_u_mm": u} if is_hole else {f"{key}_u_percent": 100 * u})
    words = f"cavity.{key} is {value:.4f}, with a standard uncertainty of {u:.4f}."
    if u > own.u:
        words += f" That is more than the {own.u:.4f} assumed so far, so U(ε′) will grow."
    if (seating := apparatus.cavity.seating) is None:
        words += " It holds only for rods that lie as the reference did: state cavity.seating."
    return run.finding(words, cavity=run.sizes_with(found, reference.sample_id), seating=seating)
