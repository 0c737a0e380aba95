"""An xlsx workbook as tab-separated text, so that whatever reads a CSV file reads it too."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.text import MAX_COLUMNS, Note, decoded, read_bytes, too_many_columns
from firmware_host.units import plain_signs

ZIP_MARK, OLD_EXCEL_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
MAX_UNPACKED_BYTES, MAX_ROWS = 32 << 20, 100_000
REMEDY = "Save it as xlsx or as CSV"


def read_grid(path: Path, max_bytes: int, note: Note) -> str:
    """The text of a file of rows and columns. A workbook's lines are its first table's rows."""
    raw = read_bytes(path, max_bytes)
    if raw.startswith(OLD_EXCEL_MARK):
        raise BadInput(f"{path}: is an old xls workbook, or has a password", REMEDY)
    if not raw.startswith(ZIP_MARK):
        return decoded(raw, path)
    try:
        with warnings.catch_warnings(action="ignore"):
            return plain_signs(_first_table(raw, max_bytes, note))
    except BadInput as error:
        raise error.about(path) from None
    except ImportError:
        raise BadInput(f"{path}: xlsx needs openpyxl", "Install cavityqc again") from None
    except Exception:  # openpyxl passes on whatever a damaged part makes its parsers raise.
        raise BadInput(f"{path}: is no xlsx workbook, or is damaged", REMEDY) from None


def _first_table(raw: bytes, max_bytes: int, note: Note) -> str:
    from openpyxl import load_workbook

    parts = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        cause = f"It unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB"
        raise BadInput(cause, "Save the sheet as CSV")
    values, formulas = (
        load_workbook(io.BytesIO(raw), read_only=True, data_only=only) for only in (True, False)
    )
    shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    sizes = {sheet.title: _filled_rows(sheet) for sheet in shown}
    tables = [title for title, (_, wide) in sizes.items() if wide > 1] or list(sizes)
    if others := [title for title, (used, _) in sizes.items() if used and title != tables[0]]:
        note(f"sheet {tables[0]} is read; left out: {', '.join(others)}")
    lines, size = [], 0
    for cells, typed in zip(_rows(values[tables[0]]), _rows(formulas[tables[0]]), strict=True):
        lines.append("\t".join(map(_text, cells, typed)).rstrip("\t"))
        size += len(lines[-1])
        if size > max_bytes or len(lines) > MAX_ROWS:
            raise BadInput("Its sheet is past the limit of size or rows", "Save it as CSV")
    return "\n".join(lines)


def _filled_rows(sheet: Any) -> tuple[int, int]:
    """Of its first rows, how many are used, and how many have two cells or more."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=100, max_col=MAX_COLUMNS, values_only=True)
    counts = [sum(cell is not None for cell in row) for row in rows]
    return sum(count > 0 for count in counts), sum(count > 1 for count in counts)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs state a wrong size for a sheet.
    sheet.reset_dimensions()
    for cells in sheet.iter_rows():
        if any(cell.value is not None for cell in cells[MAX_COLUMNS:]):
            raise too_many_columns()
        yield cells[:MAX_COLUMNS]


def _text(cell: Any, typed: Any) -> str:
    # A formula that was never calculated must not pass for an empty cell.
    value = typed.value if cell.value is None and cell.data_type != "str" else cell.value
    if value is None:
        return ""
    if isinstance(value, float | int) and "%" in cell.number_format:
        return f"{100 * value:.15g}%"
    text = " ".join(str(value).split())
    if isinstance(value, int) and set(cell.number_format) == {"0"}:
        return text.zfill(len(cell.number_format))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
