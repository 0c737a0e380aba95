"""Files of readings: one measurement, or many as a JSON list, JSON Lines or a spreadsheet."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.tables import TABLES
from firmware_host.files.text import Note, numbered_lines
from firmware_host.files.toml_json import MAX_BYTES, parse_typed, read_table, table_in
from firmware_host.files.workbook import read_grid
from firmware_host.methods.core.readings import Q_FORMS
from firmware_host.units import quoted
from services.config.readings_sheet import MAX_ROWS, sheet_rows
from services.config.traced_readings import Table, TraceLink

MAX_LIST_BYTES = 16 << 20
SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
TYPED = re.compile(r"""\A(\{|\Z)|^[ \t]*+[\w."' -]{1,80}=[^\n;\t]*+$""", re.MULTILINE)
COMMENT = re.compile(r"^[ \t]*+(//|#).*", re.MULTILINE)
MEASURED_KEYS = {"f_hz", "insertion_loss_db", *Q_FORMS}


@dataclass(frozen=True)
class Entry:
    """One measurement's readings, or why they cannot be had."""

    file: Path
    row: int | None = None
    table: Table = field(default_factory=dict)
    problem: BadInput | None = None
    notes: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        name = self.table.get("sample_id")
        named = f" ({quoted(name, 40)[1:-1]})" if name else ""
        return str(self.file) if self.row is None else f"{self.file}, row {self.row}{named}"


def is_sheet(path: Path) -> bool:
    return path.suffix.lower() in SHEET_SUFFIXES


def read_common(path: Path) -> Table:
    return normalised(read_table(path), path)


def read_entries(path: Path, common: Table, note: Note) -> list[Entry]:
    """A fault of the whole file is raised. One of a row stays with that row."""
    entries = []
    for row, found in _tables(path, note):
        source = Entry(path, row).source
        try:
            if isinstance(found, BadInput):
                raise found
            if not isinstance(found, dict):
                raise BadInput("It is no table of keys", "Give a JSON object for each measurement")
            entries.append(entry_of(found, common, path, row))
        except BadInput as error:
            entries.append(Entry(path, row, problem=error.about(source)))
    if not entries:
        raise BadInput(f"{path}: holds no readings", "Give a row for each measurement")
    return entries


def entry_of(table: Mapping[str, Any], common: Table, path: Path, row: int | None = None) -> Entry:
    notes: list[str] = []
    return Entry(path, row, _merged(common, normalised(table, path), notes), notes=tuple(notes))


def _tables(path: Path, note: Note) -> Iterator[tuple[int | None, Any]]:
    text, suffix = read_grid(path, MAX_LIST_BYTES, note), path.suffix.lower()
    start = COMMENT.sub("", text[:100_000]).lstrip()
    if re.match(r"\[\s*[{\]]", start):
        tables = parse_typed(text, path, is_json=True)
        if len(tables) > MAX_ROWS:
            raise BadInput(f"It has more than the limit of {MAX_ROWS} rows", "Cut it down")
        yield from enumerate(tables, start=1)
    elif suffix in (".jsonl", ".ndjson") or re.match(r"\{.*\n\s*\{", start):
        for number, line in numbered_lines(text, 2 * MAX_ROWS):
            if COMMENT.match(line):
                continue
            try:
                yield number, parse_typed(line, Entry(path, number).source, is_json=True)
            except BadInput as error:
                yield number, error
    elif is_sheet(path) or not (suffix in (".toml", ".json") or TYPED.search(start)):
        yield from sheet_rows(text, note)
    elif len(text) > MAX_BYTES:
        cause = f"{path}: is larger than the limit of {MAX_BYTES >> 20} MiB for one measurement"
        raise BadInput(cause, "Check that it is the right file")
    else:
        yield None, table_in(text, path, suffix == ".json")


def normalised(table: Mapping[str, Any], path: Path) -> Table:
    """Keys in lower case and without dots, and the files that they name as seen from here."""
    nested: Table = {}
    for dotted, value in table.items():
        *parents, key = re.findall(r"[^.\[\]]+", str(dotted).strip().lower())[:8] or [""]
        place = nested
        for parent in parents:
            place = place.setdefault(parent, {}) if isinstance(place, dict) else place
        if not isinstance(place, dict) or key in place:
            raise BadInput(f"The key {quoted(dotted)} stands twice", "Remove one")
        place[key] = _value(key, value, path)
    return {key: _with_lists(value) for key, value in nested.items()}


def _value(key: str, value: Any, path: Path) -> Any:
    if isinstance(value, Mapping):
        return normalised(value, path)
    if isinstance(value, list | tuple):
        return [_value("", item, path) for item in value]
    is_file = key in ("trace", *TABLES) and isinstance(value, str | Path)
    return path.parent / str(value).strip() if is_file else value


def _with_lists(value: Any) -> Any:
    """Numbered keys, as in `loaded.2.f_hz`, are the items of a list."""
    if not isinstance(value, dict):
        return value
    table = {key: _with_lists(item) for key, item in value.items()}
    if not (table and all(re.fullmatch(r"[0-9]{1,3}", key) for key in table)):
        return table
    items = [table[key] for key in sorted(table, key=int)]
    return [item for item in items if not _is_blank(item)] or None


def _is_blank(value: Any) -> bool:
    return value is None or (
        isinstance(value, dict) and bool(value) and all(map(_is_blank, value.values()))
    )


def _merged(common: Any, own: Any, notes: list[str], name: str = "") -> Any:
    """None is an empty cell."""
    if isinstance(own, list) and any(isinstance(item, dict) for item in own):
        shared = common if isinstance(common, dict) else None
        return [_merged(shared, item, notes, name) for item in own]
    if not isinstance(own, dict):
        if own is None and common is not None:
            notes.append(f"{name} is empty, so the common value is taken")
        return common if own is None else own
    if _is_blank(own) and not isinstance(common, dict):
        return common
    table = dict(common) if isinstance(common, dict) else {}
    # A reading is a trace or numbers: what the common file gives of the other must not leak in.
    if own.get("trace") is not None:
        table = {key: item for key, item in table.items() if key not in MEASURED_KEYS}
    elif own.get("f_hz") is not None:
        table = {key: item for key, item in table.items() if key not in TraceLink.model_fields}
    for key, item in own.items():
        table[key] = _merged(table.get(key), item, notes, f"{name}.{key}".lstrip("."))
    return {key: item for key, item in table.items() if item is not None}
