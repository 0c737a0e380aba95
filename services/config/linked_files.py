"""Files that a config or a set of readings names in place of numbers: traces and tables."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from firmware_host.errors import BadInput
from firmware_host.files.columns import read_columns
from firmware_host.files.text import read_text
from firmware_host.files.toml_json import MAX_BYTES
from firmware_host.files.traces import fit_near, read_trace
from firmware_host.methods.core.transcript import f_and_q
from firmware_host.resonance.doublet import DoubletPeak, fit_doublet
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.meter import delay_error_db
from firmware_host.schema import Strict
from services.config.validation import validate

TABLE_KEYS = ("field_table", "capacitance_table")
MAX_TABLE_ROWS = 5000


class TraceLink(Strict):
    trace: Path
    near_hz: float | None = Field(None, gt=0)
    thru: float = Field(1.0, gt=0, le=1e6)
    unit: Literal["hz", "khz", "mhz", "ghz"] | None = None
    columns: str | None = None
    delay_s: float = Field(0.0, ge=0, le=1e-6)


def with_linked_files(value: Any, source: Path, note: Callable[[str], None]) -> Any:
    """The same table, with each named file replaced by what it holds."""
    if isinstance(value, list):
        return [with_linked_files(item, source, note) for item in value]
    if not isinstance(value, dict):
        return value
    if "trace" in map(str.lower, value):
        (reading,) = _readings(value, source, note, doublet=False)
        return reading
    table: dict[str, Any] = {}
    for key, item in value.items():
        if key.lower() in TABLE_KEYS and isinstance(item, str):
            table[key] = _rows(source.parent / item)
        elif key.lower() == "doublet" and isinstance(item, dict):
            table["lower"], table["upper"] = _readings(item, source, note, doublet=True)
        else:
            table[key] = with_linked_files(item, source, note)
    return table


def _rows(path: Path) -> list[list[float]]:
    try:
        values = read_columns(read_text(path, MAX_BYTES), MAX_TABLE_ROWS).values
        if values.shape[1] != 2:
            raise BadInput(f"It has {values.shape[1]} columns of numbers", "Keep exactly two")
    except BadInput as error:
        raise error.about(path) from None
    return list(values.tolist())


def _readings(
    table: dict[str, Any], source: Path, note: Callable[[str], None], doublet: bool
) -> list[dict[str, Any]]:
    own = {key: item for key, item in table.items() if key.lower() in TraceLink.model_fields}
    link = validate(TraceLink, own, source)
    path = source.parent / link.trace
    try:
        trace = read_trace(path, link.unit, link.columns, lambda text: note(f"{path}: {text}"))
        found: list[tuple[DoubletPeak | Fit, float]]
        if doublet:
            found = [(peak, 0.0) for peak in fit_doublet(trace, link.delay_s)]
        else:
            _, peak = fit_near(trace, link.near_hz)
            is_known = "delay_s" in link.model_fields_set
            found = [(peak, delay_error_db(peak, link.delay_s) * is_known)]
    except BadInput as error:
        raise error.about(path) from None
    return [
        f_and_q(each)
        | {"insertion_loss_db": 20 * math.log10(link.thru / each.amplitude) - error_db}
        | {key: item for key, item in table.items() if key not in own}
        for each, error_db in found
    ]
