"""The calibration steps `thru` and `empty`."""

import math

import numpy as np

from firmware_host.calibration import Baseline, Thru
from firmware_host.errors import Code, Fault
from firmware_host.methods.modes.drawings import q_of
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.mismatch import Mismatch
from services.calibration.empty_search import choose_empty
from services.calibration.run import CalibrationRun, Finding

# The phase can be followed from point to point through 40 m of cable.
THRU_POINTS = 1001
MAX_THRU_LOSS_DB = 25.0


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
