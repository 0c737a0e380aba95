"""A spreadsheet of readings: each column is named as a key is, and each row is a measurement."""

import re
from collections.abc import Iterator
from functools import cache

from pydantic import BaseModel

from firmware_host.errors import BadInput
from firmware_host.files.sheets import Sheet, read_sheet
from firmware_host.files.text import Note, listed
from firmware_host.methods.table import METHODS
from firmware_host.schema import leaf_types, nearest
from firmware_host.units import Unit, parse_number, quoted, split_unit, unit_named, unit_of_key
from services.config.traced_readings import Table, TraceLink

MAX_ROWS = 100_000
LABELS = {
    "sample_id": r"sample_?(id|name|no)?|id|образец|(номер|№|id|ид|шифр)_образца",
    "lot": r"lot|batch|партия",
}
ASIDES = r"#.*|№.*|no?|nr|row|date|time|дата|время|номер|notes?|comments?|примечание|комментарий"
TEXT_KEYS = ("trace", "columns", "capacitance_table", *LABELS)
UNIT_AT_END = re.compile(r"(.*?)(?:\s*[(\[]([^\d()\[\]]+)[)\]]|, ?([^,]+)|[ _]([^\s_.]+))")
# As a spreadsheet shows a number that is too long for its column, and then saves it.
SHOWN_SHORT = re.compile(r"\d[.,]\d{1,5}E\+\d\d")


def _keys_of(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        parts = [
            t
            for t in leaf_types(field.annotation)
            if isinstance(t, type) and issubclass(t, BaseModel)
        ]
        yield from getattr(field.validation_alias, "choices", [name]) if not parts else ()
        for part in parts:
            is_reading = "f_u_hz" in part.model_fields
            for key in (*_keys_of(part), *(TraceLink.model_fields if is_reading else ())):
                yield f"{name}.{key}"
                if name == "lower":
                    yield f"doublet.{key}"


@cache
def _keys() -> frozenset[str]:
    return frozenset(key for method in METHODS.values() for key in _keys_of(method.readings))


@cache
def _key_without_unit() -> dict[str, str]:
    keys = (key for key in sorted(_keys()) if unit_of_key(key))
    return {re.sub(r"_[a-z]+(_per_[a-z]+)?$", "", key): key for key in keys}


def _known(spelled: str) -> str | None:
    """The key, with the numbers of a list's items and any `within` where they stood."""
    words = re.sub(r"\[(\d+)\]", r".\1", re.sub(r"[ -]+", "_", spelled.strip()))
    for label, pattern in LABELS.items():
        if re.fullmatch(pattern, words):
            return label
    for key in (words, re.sub(r"^(sample|cavity|empty|loaded|tall)_", r"\1.", words)):
        if _bare(key) in _keys():
            return key
    return None


def _bare(key: str) -> str:
    return re.sub(r"\.(\d+|within)(?=\.|$)", "", key)


def _column(name: str) -> tuple[str, Unit | None] | None:
    """Its key, and any unit that the name gives: `loaded.f_mhz` and `loaded.f (MHz)` are `f_hz`."""
    spelled = name.lower()[:120]
    if key := _known(spelled):
        return key, None
    parts = UNIT_AT_END.fullmatch(spelled)
    unit = unit_named(parts[2] or parts[3] or parts[4]) if parts else None
    if not (parts and unit):
        return None
    stem = re.sub(r"[ -]+", "_", parts[1].strip())
    ending = _key_without_unit().get(_bare(stem), "").removeprefix(_bare(stem))
    key = _known(stem) or _known(stem + ending)
    return (key, unit) if key else None


def sheet_rows(text: str, note: Note) -> Iterator[tuple[int, Table | BadInput]]:
    """Each row's cells by their dotted keys. An empty cell is None."""
    sheet = read_sheet(text, MAX_ROWS, lambda name: _column(name) is not None)
    if sheet is None:
        raise BadInput(
            "No line of it names keys of the readings",
            "Head its columns like sample_id, sample.diameter_mm and loaded.f_hz",
        )
    rows, columns = list(sheet.rows), [_column(name) for name in sheet.header]
    keys = [column[0] for column in columns if column]
    for key in {key for key in keys if keys.count(key) > 1}:
        raise BadInput(f"Two of its columns are {key}", "Remove one")
    for at, name in enumerate(sheet.header):
        cells = [row.cells[at] for row in rows if row.cells[at] and not row.problem]
        if columns[at] is None and cells:
            _require_aside(name, at, cells)
            note(f"the column {quoted(name or at + 1)} is no reading, and is left out")
    if short := [row.line for row in rows if any(map(SHOWN_SHORT.fullmatch, row.cells))]:
        note(f"a spreadsheet may have rounded the long numbers of {listed(short, 'row')}")
    for row in rows:
        if row.problem:
            yield row.line, BadInput(row.problem.capitalize(), "Put a cell with a comma in quotes")
            continue
        named = ((column, cell) for column, cell in zip(columns, row.cells, strict=True) if column)
        yield row.line, {key: _cell(sheet, key, unit, cell) for (key, unit), cell in named}


def _require_aside(name: str, place: int, cells: list[str]) -> None:
    """Numbers under a mistyped key must not give way to the common file's."""
    has_numbers = any(parse_number((split_unit(cell) or ("",))[0]) is not None for cell in cells)
    is_like_key = "." in name.strip(".") or any(key.endswith(f".{name.lower()}") for key in _keys())
    if (has_numbers or is_like_key) and not re.fullmatch(ASIDES, name.lower()):
        raise BadInput(
            f"The column {quoted(name or place + 1)} is no key, the nearest valid one is "
            f"{nearest(name, sorted(_keys()))}",
            "Correct its name, or start it with # to leave it out",
        )


def _cell(sheet: Sheet, key: str, unit: Unit | None, cell: str) -> str | None:
    if key.rpartition(".")[2] in TEXT_KEYS:
        return cell or None
    text = sheet.number_text(cell)
    return f"{text} {unit.symbol}" if unit and parse_number(text) is not None else text or None
