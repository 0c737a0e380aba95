"""What the bench has read, written as the keys that `Readings` take."""

import math
from typing import Any

from firmware_host.drivers.gauge import Gauge
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.readings import Cavity
from firmware_host.physics.loss import unloaded_q
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.afc import AfcResult
from firmware_host.resonance.doublet import DoubletPeak
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.meter import KeyReadings, Resonance

THRU_U_DB = 0.05


def gauged_mm(gauge: Gauge, nominal_mm: float, plausible_mm: float) -> float:
    """A reading further than `plausible_mm` from the recipe's size is of another kind of sample."""
    size_mm = gauge.read_mm()
    if abs(size_mm - nominal_mm) > plausible_mm:
        raise Fault(
            Code.SAMPLE,
            f"The gauge reads {size_mm:.3f} mm for a sample of {nominal_mm:g} mm",
            "Check that the sample is of this recipe, and the gauge's zero and unit",
        )
    return size_mm


def f_and_q(found: AfcResult | Fit | DoubletPeak) -> dict[str, float]:
    return {
        "f_hz": found.f_hz,
        "f_u_hz": found.f_u_hz,
        "q_loaded": found.q_loaded,
        "q_u_percent": 100 * found.q_loaded_u / found.q_loaded,
    }


def reading_of(resonance: Resonance, cable_u_db: float = 0.0) -> dict[str, Any]:
    afc = resonance.afc
    return f_and_q(afc) | {
        # The standard asks the counter for 1e-7.
        "f_u_hz": math.hypot(afc.f_u_hz, rectangular(1e-7 * afc.f_hz), resonance.pulling_u_hz),
        "shape_u_percent": 100 * resonance.shape_u,
        "insertion_loss_db": resonance.insertion_loss_db,
        "insertion_loss_u_db": math.hypot(THRU_U_DB, resonance.insertion_loss_u_db),
        "cable_u_db": cable_u_db,
    }


def surroundings_of(apparatus: Apparatus) -> dict[str, Any]:
    air, air_u = apparatus.rig.conditions.air
    return {
        "cavity": apparatus.cavity,
        "air_permittivity": air,
        "air_permittivity_u": air_u,
        "step_u_db": rectangular(apparatus.rig.source.step_tolerance_db),
    }


def _q_unloaded(found: Resonance, cavity: Cavity) -> float:
    return unloaded_q(found.q_loaded, found.insertion_loss_db, cavity.coupling_ratio or 1)


def summarise_loaded(summary: KeyReadings, loaded: Resonance, cavity: Cavity) -> None:
    summary.f_hz, summary.f1_hz, summary.f2_hz = loaded.f_hz, loaded.afc.f1_hz, loaded.afc.f2_hz
    summary.q_loaded, summary.insertion_loss_db = loaded.q_loaded, loaded.insertion_loss_db
    summary.q_unloaded = _q_unloaded(loaded, cavity)


def summarise_empty(summary: KeyReadings, empty: Resonance, f_hz: float, cavity: Cavity) -> None:
    summary.f_empty_hz = f_hz
    summary.q_empty_unloaded = _q_unloaded(empty, cavity)
