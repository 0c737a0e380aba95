"""Find the empty cavity's mode on a bench that may not be its drawing, and say what it means."""

from math import log10
from typing import Any

from firmware_host.drivers.rig import Rig
from firmware_host.errors import Fault
from firmware_host.methods.core.procedure import MAX_DRIFT, Procedure
from firmware_host.methods.core.scope import FLAGGED_TRIM
from firmware_host.methods.dielectric.tm_rod import TmRodProcedure
from firmware_host.methods.ferrite.rod_mode import RodProcedure
from firmware_host.methods.laboratory.evaluation import Cylinder
from firmware_host.methods.laboratory.plane_wave import CoaxialProcedure, OpticalProcedure
from firmware_host.methods.laboratory.procedure import DielectricProcedure
from firmware_host.methods.laboratory.tuning import PistonProcedure
from firmware_host.methods.modes.drawings import (
    Drawing,
    E010Drawing,
    FerriteDrawing,
    H0Drawing,
    LineDrawing,
    Recognition,
    q_of,
)
from firmware_host.physics.h0_line import H0Line
from firmware_host.resonance.panorama import Span, look
from firmware_host.resonance.search import Peak

# Room for the skirts of a peak at the end of its reach.
WINDOW_REACHES = 1.3


def is_h0_cylinder(procedure: Procedure[Any, Any]) -> bool:
    return (
        isinstance(procedure, DielectricProcedure)
        and procedure.is_8_623
        and isinstance(procedure.cavity, Cylinder)
    )


def present_length_mm(procedure: Procedure[Any, Any]) -> float:
    if not isinstance(procedure, PistonProcedure):
        return float(procedure.cavity.length_mm)
    piston = procedure.piston
    is_homed = piston is not None and piston.axis.position_mm is not None
    return (
        piston.length_mm if piston and is_homed else procedure.nominal_length_mm(procedure.sample)
    )


def drawing_of(procedure: Procedure[Any, Any]) -> Drawing | None:
    """None for a fixture whose empty frequency does not follow from a size."""
    cavity, air = procedure.cavity, procedure.rig.conditions.air[0]
    if isinstance(procedure, RodProcedure):
        return _ferrite_drawing(procedure)
    if isinstance(procedure, TmRodProcedure):
        return E010Drawing(cavity.diameter_mm, procedure.bare_empty(procedure.sample), air)
    if isinstance(procedure, CoaxialProcedure | OpticalProcedure):
        empty = procedure.bare_empty(procedure.sample)
        return LineDrawing(present_length_mm(procedure), cavity.p, empty, air)
    return h0_drawing(procedure) if is_h0_cylinder(procedure) else None


def h0_drawing(procedure: Procedure[Any, Any]) -> H0Drawing:
    size = procedure.cavity.diameter_mm / 2, present_length_mm(procedure)
    return H0Drawing(size, procedure.cavity.p, procedure.rig.conditions.air[0])


def _ferrite_drawing(procedure: RodProcedure[Any]) -> FerriteDrawing:
    thru, (lowest_db, highest_db) = procedure.calibration.thru, procedure.insertion_loss_range_db

    def has_its_loss(peak: Peak) -> bool:
        if thru is None:
            return False
        # Outside the thru's span, its nearest end is good enough for this.
        path_db = thru.loss_at_db(min(max(peak.f_hz, thru.start_hz), thru.stop_hz))
        return bool(lowest_db <= -20 * log10(peak.magnitude) - path_db <= highest_db)

    air = procedure.rig.conditions.air[0]
    return FerriteDrawing(procedure.cavity, air, procedure.min_empty_q, has_its_loss)


def search_widely(rig: Rig, drawing: Drawing) -> tuple[Recognition, Span]:
    """First where the drawing puts its modes. Unless that settles it, everywhere."""
    low_hz, high_hz = drawing.widest_hz(rig.band_hz)
    limits_hz = rig.source.reach_hz(low_hz, high_hz)
    widest_hz = max(low_hz, limits_hz[0]), min(high_hz, limits_hz[1])

    def peaks_in(start_hz: float, stop_hz: float) -> list[Peak]:
        span_hz = max(start_hz, limits_hz[0]), min(stop_hz, limits_hz[1])
        if span_hz[0] >= span_hz[1]:
            return []
        step_hz = drawing.f_hz / drawing.highest_q
        return look(rig.source, span_hz, step_hz, limits_hz, rig.pulse).peaks

    window = WINDOW_REACHES * drawing.reach
    near = {
        peak
        for f_hz in drawing.telling_hz(rig.band_hz)
        for peak in peaks_in(f_hz * (1 - window), f_hz * (1 + window))
    }
    found = drawing.recognise(sorted(near, key=lambda peak: peak.f_hz))
    if not (found.is_certain and found.empty and drawing.is_near(found.empty)):
        found = drawing.recognise(peaks_in(*widest_hz))
    return found, widest_hz


def choose_empty(procedure: Procedure[Any, Any], drawing: Drawing) -> tuple[Peak, str]:
    """The peak to take for the empty mode, and any warning. Raises if it is not the drawing's."""
    found, (low_hz, high_hz) = search_widely(procedure.rig, drawing)
    peak, warning = found.empty, ""
    if isinstance(drawing, H0Drawing) and found.line is None:
        peak = max(filter(drawing.is_near, found.meanings), key=q_of, default=None)
        warning = " Warning: no other H₀₁ₚ mode was found to confirm that it is the right one."
    absent = f"The empty cavity's resonance is not near {drawing.f_hz / 1e9:.3f} GHz"
    if peak is None:
        seen = f"no peak from {low_hz / 1e9:.2f} to {high_hz / 1e9:.2f} GHz can be {drawing.mode}"
        raise Fault(
            "cavity",
            f"{absent}, and {seen}" + (f". {line_text(found.line)}" if found.line else ""),
            "Take out any sample, check the cables and the sizes in [cavity], and look at the "
            "band with `cavityqc sweep`",
        )
    sizes, remedy = _other_sizes(procedure, drawing, found, peak)
    if not _is_within_reach(procedure, drawing, peak):
        rival = max(filter(drawing.is_near, set(found.meanings) - {peak}), key=q_of, default=None)
        if rival:
            absent += f" (the peak at {rival.f_hz / 1e9:.3f} GHz, with a Q of {q_of(rival):.0f}, "
            absent += "is another mode)"
        raise Fault(
            "cavity",
            f"{absent}. There is a peak at {peak.f_hz / 1e9:.3f} GHz, which would mean {sizes}. "
            f"Its loaded Q is {q_of(peak):.0f}",
            f"Take out any sample. If the cavity was empty, {remedy}",
        )
    size_mm = found.meanings[peak].size_mm or drawing.size_mm
    if max(abs(size_mm / drawing.size_mm - 1), abs(peak.f_hz / drawing.f_hz - 1)) > FLAGGED_TRIM:
        warning += (
            f" Warning: this peak would mean {sizes}. Check the size; to change it, {remedy}."
        )
    return peak, warning


def _is_within_reach(procedure: Procedure[Any, Any], drawing: Drawing, peak: Peak) -> bool:
    # A piston that holds the drawing's frequency must find the mode again from its drawn length.
    if isinstance(procedure, PistonProcedure) and procedure.holds_frequency:
        return abs(peak.f_hz / drawing.f_hz - 1) < 2 * MAX_DRIFT
    return drawing.is_near(peak)


def line_text(line: H0Line) -> str:
    names = ", ".join(f"H01{p}" for p in line.f_hz)
    return f"{names} fit a cylinder {2 * line.size[0]:.2f} mm wide and {line.size[1]:.2f} mm long"


def length_key_and_mm(procedure: Procedure[Any, Any], found_mm: float) -> tuple[str, float]:
    """The key of [cavity] that a measured length corrects, and its value then."""
    has_piston = isinstance(procedure, PistonProcedure) and procedure.piston
    key = "length_at_home_mm" if has_piston else "length_mm"
    return key, getattr(procedure.cavity, key) + found_mm - present_length_mm(procedure)


def _other_sizes(
    procedure: Procedure[Any, Any], drawing: Drawing, found: Recognition, peak: Peak
) -> tuple[str, str]:
    """In words: the sizes that the peak would mean, and how to put them in force."""
    size_mm = found.meanings[peak].size_mm or drawing.size_mm
    if drawing.size_key == "length_mm":
        sizes = [length_key_and_mm(procedure, size_mm)]
    else:
        sizes = [(drawing.size_key, size_mm)]
        sizes += [length_key_and_mm(procedure, found.line.size[1])] if found.line else []
    words = " and ".join(
        f"{mm:.2f} mm for cavity.{key} (now {getattr(procedure.cavity, key):g})"
        for key, mm in sizes
    )
    remedy = "correct [cavity], then run `cavityqc config reload` and `cavityqc calibrate`"
    if any(key in procedure.calibration.cavity for key, _ in sizes):
        remedy = f"run `cavityqc calibration drop cavity`, {remedy}"
    return words, remedy
