"""The calibration steps. Each measures, and returns the calibration with its finding added."""

import math
from datetime import timedelta
from statistics import fmean
from typing import Any

import numpy as np

from firmware_host.calibration import Baseline, Calibration, Measured, Thru
from firmware_host.errors import BadInput, Fault
from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.laboratory.tuning import PistonProcedure
from firmware_host.methods.modes.drawings import q_of
from firmware_host.physics.uncertainty import NORMAL_COVERAGE_FACTOR
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.mismatch import Mismatch
from services.calibration.empty_search import choose_empty, drawing_of
from services.config.setup import Setup
from services.quality.inspection import inspect
from services.station.trigger import Trigger

# The phase can be followed from point to point through 40 m of cable.
THRU_POINTS = 1001
MAX_THRU_LOSS_DB = 25.0
REFERENCE_REPEATS = 4
# Further than this from the drawing, the reference rod or its certificate is the likelier error.
MAX_CORRECTION = {"hole_diameter_mm": 0.15, "square_factor": 0.05}

Finding = tuple[Calibration, str]


def dates(procedure: Procedure[Any, Any], setup: Setup) -> dict[str, Any]:
    now = procedure.rig.clock.now()
    return {"time": now, "due": now + timedelta(days=setup.config.station.calibration_days)}


def with_sizes(
    procedure: Procedure[Any, Any], setup: Setup, found: dict[str, float], source: str
) -> Calibration:
    """The calibration, with these keys of [cavity] as measured."""
    origin = {**dates(procedure, setup), "source": source}
    measured = {name: Measured(**origin, value=number) for name, number in found.items()}
    return procedure.calibration.model_copy(
        update={"cavity": procedure.calibration.cavity | measured}
    )


def calibrate_thru(procedure: Procedure[Any, Any], setup: Setup) -> Finding:
    source, (start_hz, stop_hz) = procedure.rig.source, procedure.rig.band_hz
    trace, law = source.measure_thru(start_hz, stop_hz, THRU_POINTS)
    s21 = trace.s21
    loss_db = -20 * np.log10(np.maximum(np.abs(s21), 1e-10))
    turns = abs(np.angle(s21[1:] * s21[:-1].conj()).sum()) / (2 * math.pi)
    if loss_db.max() > MAX_THRU_LOSS_DB:
        raise Fault(
            "calibration",
            f"The path loses up to {loss_db.max():.0f} dB, which is no thru",
            "Join the two cables to each other, without the cavity, and calibrate again",
        )
    thru = Thru(
        **dates(procedure, setup),
        instrument=str(source.identity),
        start_hz=start_hz,
        stop_hz=stop_hz,
        detector_law=law,
        delay_s=turns / (stop_hz - start_hz),
        loss_db=tuple(loss_db.round(3).tolist()),
    )
    # The empty cavity's baseline was relative to the old thru.
    calibration = procedure.calibration.model_copy(update={"thru": thru, "empty": None})
    words = f"The thru loses {loss_db.min():.2f} to {loss_db.max():.2f} dB."
    return calibration, f"{words} {Mismatch.of(thru).advice()}"


def calibrate_empty(procedure: Procedure[Any, Any], setup: Setup) -> Finding:
    def baseline_at(f_hz: float, q_loaded: float, insertion_loss_db: float) -> Calibration:
        baseline = Baseline(
            **dates(procedure, setup),
            f_hz=f_hz,
            q_loaded=q_loaded,
            insertion_loss_db=insertion_loss_db,
            length_mm=procedure.baseline_length_mm(),
        )
        return procedure.calibration.model_copy(update={"empty": baseline})

    bench, warning = procedure.without_baseline(), ""
    bench.rig.source.connect()
    meter = bench.meter
    # An axis goes to its length. The empty ferrite cavity needs no bias.
    if isinstance(bench, PistonProcedure):
        bench.prepare(bench.sample)
    bench.rig.select(second_cavity=False)
    if drawing := drawing_of(bench):
        peak, warning = choose_empty(bench, drawing)
        # The method looks for its mode at the baseline, so the chosen peak stands in for one.
        loss_db = max(meter.insertion_loss_db(peak.f_hz, peak.magnitude), 1)
        bench = procedure.afresh(baseline_at(peak.f_hz, q_of(peak), loss_db))
    found, _ = bench.find_empty(Evidence())
    words = (
        f"The empty cavity is at {found.f_hz / 1e6:.3f} MHz, with a loaded Q of "
        f"{found.q_loaded:.0f} and {found.insertion_loss_db:.2f} dB of insertion loss."
    )
    words += "".join(f" Warning: {finding}." for finding in procedure.fixture_findings(found))
    return baseline_at(found.f_hz, found.q_loaded, found.insertion_loss_db), words + warning


def calibrate_hole(procedure: Procedure[Any, Any], setup: Setup) -> Finding:
    """The hole that makes a round reference rod read true, or the factor for a square one."""
    reference = setup.config.reference
    if reference is None:
        raise BadInput("No reference rod is described", "Fill in [reference] and reload the config")
    recipe, repeats = setup.recipe(reference.recipe), []
    for _ in range(REFERENCE_REPEATS):
        inspection = inspect(procedure, recipe, Trigger(procedure).require_in_place)
        if inspection.problem:
            raise inspection.problem
        readings = inspection.attempts[-1].readings
        assert readings
        repeats.append(readings)

    key = "hole_diameter_mm" if recipe.sample.diameter_mm else "square_factor"
    value = getattr(procedure.cavity, key)
    for _ in range(3):
        cavity = procedure.cavity.model_copy(update={key: value})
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
                "calibration",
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
    return with_sizes(procedure, setup, found, reference.sample_id), words
