"""From one measurement's readings, as a person gave them, to its result."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput, Problem
from firmware_host.files.text import Note
from firmware_host.methods.core.readings import Evaluation, Readings
from firmware_host.methods.laboratory.evaluation import EPS_WINDOW_PERCENT
from services.config.linked_files import with_linked_files
from services.config.readings_files import Entry
from services.config.readings_sheet import LABELS
from services.config.traced_readings import Expectation, Table, with_traces
from services.config.validation import parse_readings

# Any reading serves to have the other keys checked.
STAND_IN = {"f_hz": 1e10, "q_unloaded": 1e3}


@dataclass(frozen=True)
class Computed:
    sample_id: str | None
    lot: str | None
    method: str
    eps_real: float
    eps_real_u95: float
    tan_delta: float
    tan_delta_u95: float
    values: dict[str, float | None]
    """Those four, and whatever else the method gives, by their keys in a station's result."""
    flags: tuple[str, ...]
    """Departures from the standard."""
    ambiguous: bool
    budget: list[dict[str, Any]]
    notes: tuple[str, ...]
    """How the files were understood, and what was assumed."""


def compute_entry(entry: Entry) -> Computed:
    if entry.problem:
        raise entry.problem
    notes = [f"{entry.source}: {text}" for text in entry.notes]
    table, labels = dict(entry.table), {}
    try:
        for key in LABELS:
            labels[key] = _label(key, table.pop(key, None))
        table = _with_positive_losses(table)
        table = with_linked_files(table, Path(), notes.append, notes.append)
        readings = _readings(table, entry.source, notes.append)
        evaluation = _evaluated(readings)
    except BadInput as error:
        raise error.about(entry.source) from None
    values = evaluation.flat()
    return Computed(
        sample_id=labels["sample_id"],
        lot=labels["lot"],
        method=readings.method,
        **{key: values[key] for key in ("eps_real", "eps_real_u95", "tan_delta", "tan_delta_u95")},
        values=values,
        flags=evaluation.flags,
        ambiguous=evaluation.is_ambiguous,
        budget=evaluation.terms(),
        notes=tuple(dict.fromkeys(notes)),
    )


def _label(key: str, value: Any) -> str | None:
    if isinstance(value, dict | list):
        raise BadInput(f"{key} is not text", "Give it in quotes")
    return None if value is None else str(value).strip()


def _with_positive_losses(value: Any, key: str = "") -> Any:
    """An analyzer shows a loss as a negative level. A cavity has no gain, so the sign is free."""
    if isinstance(value, dict):
        return {name: _with_positive_losses(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_positive_losses(item) for item in value]
    if key != "insertion_loss_db" or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return value.strip().removeprefix("-").removeprefix("−")
    return abs(value) if isinstance(value, int | float) else value


def _readings(table: Table, source: str, note: Note) -> Readings:
    loaded = table.get("loaded")
    others = with_traces(
        {key: item for key, item in table.items() if key != "loaded"}, source, note
    )
    repeats = loaded if isinstance(loaded, list) else [loaded]
    if not any(isinstance(each, dict) and "trace" in each for each in repeats):
        return parse_readings(table | others, source)

    def eps_real_of(reading: Table) -> float:
        return _evaluated(parse_readings(others | {"loaded": reading}, source)).budget.eps_real

    sample = getattr(parse_readings(others | {"loaded": STAND_IN}, source), "sample", None)
    expected = Expectation(
        eps_real_of,
        getattr(sample, "eps_guess", None),
        getattr(sample, "eps_window_percent", EPS_WINDOW_PERCENT),
        getattr(sample, "mode_between_ghz", None),
    )
    return parse_readings(others | {"loaded": with_traces(loaded, source, note, expected)}, source)


def _evaluated(readings: Readings) -> Evaluation:
    try:
        evaluation = readings.evaluate()
        if all(math.isfinite(value or 0) for value in evaluation.flat().values()):
            return evaluation
    except Problem as problem:
        raise BadInput(problem.cause, problem.remedy) from None
    except (ArithmeticError, ValueError):
        # Readings that are each in range may together be past what a model can solve.
        pass
    raise BadInput("No sample gives these readings", "Check the sizes, frequencies and their units")
