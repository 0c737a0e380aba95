"""The calibration steps `thru`, `empty` and `hole`."""

import math
from statistics import fmean

import numpy as np

from firmware_host.calibration import Baseline, Calibration, Thru
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.modes.drawings import q_of
from firmware_host.physics.uncertainty import NORMAL_COVERAGE_FACTOR
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.mismatch import Mismatch
from services.calibration.empty_search import choose_empty
from services.calibration.run import CalibrationRun, Finding
from services.quality.inspection import inspect

# The phase can be followed from point to point through 40 m of cable.
THRU_POINTS = 1001
MAX_THRU_LOSS_DB = 25.0
REFERENCE_REPEATS = 4
# Further than this from the drawing, the reference rod or its certificate is the likelier error.
MAX_CORRECTION = {"hole_diameter_mm": 0.15, "square_factor": 0.05}


def calibrate_thru(run: CalibrationRun) -> Finding:
    rig = run.in_use.apparatus.rig
    source, (start_hz, stop_hz) = rig.source, rig.band_hz
    trace, law = source.measure_thru(start_hz, stop_hz, THRU_POINTS)
    s21 = trace.s21
    loss_db = -20 * np.log10(np.maximum(np.abs(s21), 1e-10))
    turns = abs(np.angle(s21[1:] * s21[:-1].conj()).sum()) / (2 * math.pi)
    if loss_db.max() > MAX_THRU_LOSS_DB:
        raise Fault(
            Code.CALIBRATION,
            f"The path loses up to {loss_db.max():.0f} dB, which is no thru",
            "Join the two cables to each other, without the cavity, and calibrate again",
        )
    thru = Thru(
        **run.dates(),
        instrument=str(source.identity),
        start_hz=start_hz,
        stop_hz=stop_hz,
        detector_law=law,
        delay_s=turns / (stop_hz - start_hz),
        loss_db=tuple(loss_db.round(3).tolist()),
    )
    words = f"The thru loses {loss_db.min():.2f} to {loss_db.max():.2f} dB."
    # The empty cavity's baseline was relative to the old thru.
    return run.finding(f"{words} {Mismatch.of(thru).advice()}", thru=thru, empty=None)


def calibrate_empty(run: CalibrationRun) -> Finding:
    procedure, sample, warning = run.afresh(empty=None), run.recipe.sample, ""
    apparatus, piston = procedure.apparatus, procedure.piston

    def baseline(f_hz: float, q_loaded: float, insertion_loss_db: float) -> Baseline:
        return Baseline(
            **run.dates(),
            f_hz=f_hz,
            q_loaded=q_loaded,
            insertion_loss_db=insertion_loss_db,
            length_mm=piston.resting_mm(sample) if piston else None,
        )

    apparatus.rig.source.connect()
    meter = apparatus.meter
    # An axis goes to its length. The empty ferrite cavity needs no bias.
    if piston:
        procedure.prepare(sample)
    apparatus.rig.select(second_cavity=False)
    if drawing := procedure.drawing():
        peak, warning = choose_empty(procedure, drawing)
        # The method looks for its mode at the baseline, so the chosen peak stands in for one.
        loss_db = max(meter.insertion_loss_db(peak.f_hz, peak.magnitude), 1)
        procedure = run.afresh(empty=baseline(peak.f_hz, q_of(peak), loss_db))
    assert procedure.empty
    found, _ = procedure.empty.find(Evidence())
    words = (
        f"The empty cavity is at {found.f_hz / 1e6:.3f} MHz, with a loaded Q of "
        f"{found.q_loaded:.0f} and {found.insertion_loss_db:.2f} dB of insertion loss."
    )
    words += "".join(f" Warning: {each}." for each in apparatus.standard.fixture_findings(found))
    empty = baseline(found.f_hz, found.q_loaded, found.insertion_loss_db)
    return run.finding(words + warning, empty=empty)


def calibrate_hole(run: CalibrationRun) -> Finding:
    """The hole that makes a round reference rod read true, or the factor for a square one."""
    setup, apparatus = run.setup, run.in_use.apparatus
    reference = setup.config.reference
    if reference is None:
        raise BadInput("No reference rod is described", "Fill in [reference] and reload the config")
    recipe, repeats = setup.recipe(reference.recipe), []
    for _ in range(REFERENCE_REPEATS):
        inspection = inspect(run.in_use, recipe, {}, apparatus.rig.lines.require_seated)
        if inspection.problem:
            raise inspection.problem
        readings = inspection.attempts[-1].readings
        assert readings
        repeats.append(readings)

    key = "hole_diameter_mm" if recipe.sample.diameter_mm else "square_factor"
    value = getattr(apparatus.cavity, key)
    for _ in range(3):
        cavity = apparatus.cavity.model_copy(update={key: value})
        budgets = [r.model_copy(update={"cavity": cavity}).evaluate().budget for r in repeats]
        terms = {term.name: term for term in budgets[0].terms}
        if f"cavity.{key}" not in terms:
            raise BadInput(f"cavity.{key} has no uncertainty to reduce", "Check [cavity]")
        own = terms.pop(f"cavity.{key}")
        slope = own.eps_real / own.u
        value += (reference.eps_real - fmean(budget.eps_real for budget in budgets)) / slope
        drawn = getattr(setup.cavity(recipe, Calibration()), key)
        if abs(value - drawn) > MAX_CORRECTION[key]:
            raise Fault(
                Code.CALIBRATION,
                f"The reference rod would put cavity.{key} at {value:.3f}, far from {drawn:g}",
                f"Check that {reference.sample_id} is in the cavity, and its certified ε′",
            )
    certificate_u = reference.eps_real_u95 / NORMAL_COVERAGE_FACTOR
    u = math.hypot(certificate_u, *(term.eps_real for term in terms.values())) / abs(slope)
    is_hole = key == "hole_diameter_mm"
    found = {key: value} | ({"hole_diameter_u_mm": u} if is_hole else {f"{key}_u_percent": 100 * u})
    words = f"cavity.{key} is {value:.4f}, with a standard uncertainty of {u:.4f}."
    if u > own.u:
        words += f" That is more than the {own.u:.4f} assumed so far, so U(ε′) will grow."
    return run.finding(words, cavity=run.sizes_with(found, reference.sample_id))
