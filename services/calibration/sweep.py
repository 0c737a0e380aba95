"""The band as it is now. It needs no calibration, and moves no axis and no magnet."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from firmware_host.calibration import Thru
from firmware_host.drivers.generator import SQUARE_LAW
from firmware_host.errors import BadInput, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.core.transcript import gauged_mm
from firmware_host.methods.laboratory.intake import PLAUSIBLE_SIZE_SHARE
from firmware_host.methods.modes.drawings import Drawing, Meaning, q_of
from firmware_host.resonance.panorama import Panorama, Span, look
from firmware_host.resonance.source import Trace
from services.calibration.empty_search import line_text
from services.config.recipe import Recipe
from services.config.setup import Setup
from services.records.envelope import Json
from services.records.traces import pack_traces

# For a fixture with no drawing to give its Q: a low-loss ceramic between plates reaches this.
UNKNOWN_Q = 30_000
MIN_SPAN_HZ = 1e3


def sweep_band(
    procedure: Procedure,
    setup: Setup,
    recipe: Recipe,
    start_hz: float | None = None,
    stop_hz: float | None = None,
) -> Json:
    apparatus = procedure.apparatus
    rig, drawing = apparatus.rig, procedure.drawing()
    span_hz = _checked_span(apparatus, start_hz, stop_hz)
    step_hz = drawing.f_hz / drawing.highest_q if drawing else math.prod(span_hz) ** 0.5 / UNKNOWN_Q
    is_law_assumed = rig.settings.detector is not None and apparatus.calibration.thru is None
    try:
        if is_law_assumed:
            rig.source.use_law(SQUARE_LAW)
        seen = look(rig.source, span_hz, step_hz, span_hz, rig.pulse)
    finally:
        rig.adopt(apparatus.calibration)
    thru = _covering_thru(apparatus, span_hz)
    sweeps = {str(n): _divided(sweep, thru) for n, sweep in enumerate([seen.survey, *seen.zooms])}
    notes = ["The detector's law is assumed square, so levels and Qs are rough."] * is_law_assumed
    peaks, line_notes = _listed(seen, drawing, thru)
    return {
        "station": setup.config.station.name,
        "time": rig.clock.timestamp(),
        "simulated": setup.config.station.simulated,
        "instrument": rig.source.identity,
        "start_hz": span_hz[0],
        "stop_hz": span_hz[1],
        "thru_applied": thru is not None,
        "magnitudes_only": not np.iscomplexobj(seen.survey.s21),
        "size_key": drawing and drawing.size_key,
        "drawn_size_mm": drawing and drawing.size_mm,
        "peaks": peaks,
        "notes": notes + line_notes,
        "bench": _bench(apparatus, setup, recipe),
        "sweeps": {name: trace.wire() for name, trace in pack_traces(sweeps).items()},
    }


def _checked_span(apparatus: Apparatus, start_hz: float | None, stop_hz: float | None) -> Span:
    rig = apparatus.rig
    start_hz = rig.band_hz[0] if start_hz is None else start_hz
    stop_hz = rig.band_hz[1] if stop_hz is None else stop_hz
    asked = f"{start_hz / 1e9:g} to {stop_hz / 1e9:g} GHz"
    if not 0 < start_hz <= stop_hz - MIN_SPAN_HZ < math.inf:
        raise BadInput(
            f"{asked} is no span to sweep",
            "Give --start and --stop in Hz or with a unit, such as 8GHz, at least 1 kHz apart",
        )
    low_hz, high_hz = rig.source.reach_hz(start_hz, stop_hz)
    if start_hz < low_hz or stop_hz > high_hz:
        keeps = rig.settings.analyzer and rig.settings.analyzer.keep_correction
        raise BadInput(
            f"The instrument cannot sweep {asked}"
            + (" with analyzer.keep_correction" if keeps else ""),
            f"Keep --start and --stop within {low_hz / 1e9:g} to {high_hz / 1e9:g} GHz",
        )
    return start_hz, stop_hz


def _covering_thru(apparatus: Apparatus, span_hz: Span) -> Thru | None:
    try:
        thru = apparatus.require_thru()
    except Fault:
        return None
    return thru if thru.start_hz <= span_hz[0] and span_hz[1] <= thru.stop_hz else None


def _thru_magnitude(thru: Thru | None, f_hz: Any) -> Any:
    if thru is None:
        return 1.0
    grid_hz = np.linspace(thru.start_hz, thru.stop_hz, len(thru.loss_db))
    return 10 ** (-np.interp(f_hz, grid_hz, thru.loss_db) / 20)


def _divided(trace: Trace, thru: Thru | None) -> Trace:
    s21 = trace.s21 / _thru_magnitude(thru, trace.f_hz)
    if thru and np.iscomplexobj(s21):
        s21 = s21 * np.exp(2j * np.pi * thru.delay_s * trace.f_hz)
    return Trace(trace.f_hz, s21)


def _listed(
    seen: Panorama, drawing: Drawing | None, thru: Thru | None
) -> tuple[list[Json], list[str]]:
    found = drawing.recognise(seen.peaks) if drawing else None
    peaks = []
    for peak in sorted(seen.peaks + seen.unfitted, key=lambda peak: peak.f_hz):
        meaning = (found and found.meanings.get(peak)) or Meaning()
        peaks.append(
            {
                "f_hz": peak.f_hz,
                "q_loaded": q_of(peak),
                "level_db": 20 * math.log10(peak.magnitude / _thru_magnitude(thru, peak.f_hz)),
                "fitted": peak in seen.peaks,
                "mode": meaning.mode,
                "size_mm": meaning.size_mm,
                "likeliest": found is not None and peak is found.empty,
            }
        )
    return peaks, [f"{line_text(found.line)}."] if found and found.line else []


def _bench(apparatus: Apparatus, setup: Setup, recipe: Recipe) -> Json:
    """What it takes to play the sweep to a station of the same sizes."""
    keys = {key.lower() for key in setup.config.cavity} | set(apparatus.calibration.cavity)
    bench = {
        "cavity": apparatus.cavity.model_dump(mode="json", include=keys, exclude_none=True),
        "recipe": recipe.name,
        "recipe_file": recipe.file.model_dump(mode="json", exclude={"format"}, exclude_none=True),
    }
    if gauge := apparatus.rig.gauge:
        nominal_mm = getattr(recipe.sample, recipe.sample.size_key)
        with suppress(Fault):
            bench["size_mm"] = gauged_mm(gauge, nominal_mm, PLAUSIBLE_SIZE_SHARE * nominal_mm)
    return bench
