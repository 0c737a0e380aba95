"""A trace from a file that somebody saved."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.citi import is_citi, read_citi
from firmware_host.files.columns import require_finite
from firmware_host.files.scattering import WANTED, Scattering, wanted_name
from firmware_host.files.text import Note
from firmware_host.files.touchstone import is_touchstone, read_touchstone
from firmware_host.files.trace_columns import read_trace_columns
from firmware_host.files.workbook import read_grid
from firmware_host.resonance.curves import Array
from firmware_host.resonance.figures import SavedTrace
from firmware_host.resonance.points import require_enough_points
from firmware_host.resonance.selection import Kind
from firmware_host.resonance.source import Trace
from firmware_host.units import Unit, quoted, unit_named

MAX_BYTES, MAX_POINTS = 64 << 20, 500_000
MAX_F_HZ, MAX_LEVEL = 1e13, 1e15
# Sorting repeats of one sweep together leaves a trace about as rough as it was.
MAX_ROUGHENING = 2.0


@dataclass(frozen=True)
class Hints:
    """What a person says of a file, where the file does not."""

    kind: Kind = "transmission"
    unit: str | None = None
    columns: str | None = None
    parameter: str | None = None


def read_trace(path: Path, unit: str | None, columns: str | None, note: Note) -> Trace:
    """The transmission alone."""
    saved = read_saved(path, Hints(unit=unit, columns=columns))
    for text in saved.notes:
        note(text)
    return Trace(saved.f_hz, saved.values)


def flags_as_keys(text: str) -> str:
    """A message of `fit`, for a readings file or a notebook, where its flags are keys."""
    keyed = re.sub(r"--(kind|thru|columns|unit|parameter|coupling)\b", r"`\1`", text)
    return keyed.replace("--near", "`near_hz`")


def with_keys(error: BadInput) -> BadInput:
    return type(error)(flags_as_keys(error.cause), flags_as_keys(error.remedy))


def read_saved(path: Path, hints: Hints) -> SavedTrace:
    notes: list[str] = []
    text, unit = read_grid(path, MAX_BYTES, notes.append), frequency_unit(hints.unit)
    if is_citi(text):
        found = read_citi(text, MAX_POINTS, notes.append)
    elif is_touchstone(text, path.suffix):
        found = read_touchstone(text, path.suffix, MAX_POINTS, notes.append)
    else:
        choices = hints.kind, hints.parameter, unit, hints.columns
        found = read_trace_columns(text, MAX_POINTS, *choices, notes.append)
        return chosen_trace(found, hints.kind, next(iter(found.parameters)), notes)
    if unit or hints.columns:
        notes.append("it states its own unit and columns, so those given are not used")
    return chosen_trace(found, hints.kind, hints.parameter, notes)


def frequency_unit(spelling: str | None) -> Unit | None:
    unit = unit_named(spelling) if spelling else None
    if spelling and not (unit and unit.measures == "frequency"):
        raise BadInput(f"{quoted(spelling)} is no unit of frequency", "Give Hz, kHz, MHz or GHz")
    return unit


def chosen_trace(
    found: Scattering, kind: Kind, parameter: str | None, notes: list[str]
) -> SavedTrace:
    require_enough_points(len(found.f_hz))
    # Some instruments save the one trace that they measured, and zeros.
    measured = {name: s for name, s in found.parameters.items() if (np.abs(s) > 1e-9).any()}
    name = wanted_name(measured or found.parameters, kind, parameter)
    if name and not parameter and name not in WANTED[kind]:
        notes.append(f"it holds only {name}, while a {kind} is in {WANTED[kind][0]}: check --kind")
    f_hz, values = found.f_hz, found.parameters[name]
    require_finite(f_hz, found.lines)
    is_kept = f_hz != 0
    if not is_kept.all():
        notes.append("the point at 0 Hz is left out")
    require_finite(values[is_kept], found.lines[is_kept])
    is_wild = (f_hz < 0) | (f_hz > MAX_F_HZ) | (is_kept & (np.abs(values) > MAX_LEVEL))
    if is_wild.any():
        at = is_wild.argmax()
        raise BadInput(
            f"Line {found.lines[at]} is no trace's point: {abs(values[at]):g} at {f_hz[at]:g} Hz",
            "Check its unit, and which columns hold the frequency and the level",
        )
    order = np.flatnonzero(is_kept)[np.argsort(f_hz[is_kept], kind="stable")]
    require_enough_points(len(order))
    _require_one_sweep(values[is_kept], values[order])
    if repeats := np.count_nonzero(np.diff(f_hz[order]) == 0):
        notes.append(f"points at one frequency are averaged, {repeats} times")
    ports = ("S11", "S22") if name in ("S21", "S12") else ()
    return SavedTrace(
        f_hz[order],
        values[order],
        kind,
        f"{name or 'a trace'} of {len(order)} points: {found.form}",
        tuple(notes),
        {port: measured[port][order] for port in ports if port in measured},
        found.thru,
        found.is_absolute,
    )


def _require_one_sweep(as_saved: Array, in_order: Array) -> None:
    saved, ordered = (np.abs(np.diff(values)).sum() for values in (as_saved, in_order))
    if ordered > MAX_ROUGHENING * saved:
        raise BadInput(
            "It holds several sweeps of the same frequencies, and they differ",
            "Save one trace in a file. Blocks can be named with --columns, such as f,db,deg",
        )
