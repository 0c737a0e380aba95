"""Find the empty cavity's mode on a bench that may not be its drawing, and say what it means."""

from firmware_host.drivers.rig import Rig
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.empty_cavity import MAX_DRIFT
from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.core.scope import FLAGGED_TRIM
from firmware_host.methods.modes.drawings import (
    Drawing,
    Recognition,
    q_of,
)
from firmware_host.physics.h0_line import H0Line
from firmware_host.resonance.panorama import Span, look
from firmware_host.resonance.search import Peak

# Room for the skirts of a peak at the end of its reach.
WINDOW_REACHES = 1.3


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


def choose_empty(procedure: Procedure, drawing: Drawing) -> tuple[Peak, str]:
    """The peak to take for the empty mode, and any warning. Raises if it is not the drawing's."""
    found, (low_hz, high_hz) = search_widely(procedure.apparatus.rig, drawing)
    peak, warning = found.empty, ""
    if drawing.needs_a_line and found.line is None:
        peak = max(filter(drawing.is_near, found.meanings), key=q_of, default=None)
        warning = " Warning: no other H₀₁ₚ mode was found to confirm that it is the right one."
    absent = f"The empty cavity's resonance is not near {drawing.f_hz / 1e9:.3f} GHz"
    if peak is None:
        seen = f"no peak from {low_hz / 1e9:.2f} to {high_hz / 1e9:.2f} GHz can be {drawing.mode}"
        raise Fault(
            Code.CAVITY,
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
            Code.CAVITY,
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


def _is_within_reach(procedure: Procedure, drawing: Drawing, peak: Peak) -> bool:
    # A piston that holds the drawing's frequency must find the mode again from its drawn length.
    if procedure.piston and procedure.piston.holds_frequency:
        return abs(peak.f_hz / drawing.f_hz - 1) < 2 * MAX_DRIFT
    return drawing.is_near(peak)


def line_text(line: H0Line) -> str:
    names = ", ".join(f"H01{p}" for p in line.f_hz)
    return f"{names} fit a cylinder {2 * line.size[0]:.2f} mm wide and {line.size[1]:.2f} mm long"


def length_key_and_mm(procedure: Procedure, drawing: Drawing, found_mm: float) -> tuple[str, float]:
    """The key of [cavity] that a measured length corrects, and its value then."""
    key = "length_at_home_mm" if procedure.piston else "length_mm"
    return key, getattr(procedure.apparatus.cavity, key) + found_mm - drawing.length_mm


def _other_sizes(
    procedure: Procedure, drawing: Drawing, found: Recognition, peak: Peak
) -> tuple[str, str]:
    """In words: the sizes that the peak would mean, and how to put them in force."""
    size_mm = found.meanings[peak].size_mm or drawing.size_mm
    if drawing.size_key == "length_mm":
        sizes = [length_key_and_mm(procedure, drawing, size_mm)]
    else:
        sizes = [(drawing.size_key, size_mm)]
        sizes += [length_key_and_mm(procedure, drawing, found.line.size[1])] if found.line else []
    words = " and ".join(
        f"{mm:.2f} mm for cavity.{key} (now {getattr(procedure.apparatus.cavity, key):g})"
        for key, mm in sizes
    )
    remedy = "correct [cavity], then run `cavityqc config reload` and `cavityqc calibrate`"
    if any(key in procedure.apparatus.calibration.cavity for key, _ in sizes):
        remedy = f"run `cavityqc calibration drop cavity`, {remedy}"
    return words, remedy
