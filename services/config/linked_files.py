"""Tables that a config or a set of readings keeps in files of their own."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.tables import TABLES, read_table_file
from firmware_host.files.text import Note
from firmware_host.units import in_unit, quoted


def with_linked_files(value: Any, source: Path, note: Note, describe: Note | None = None) -> Any:
    """The same table, with each file's rows in its place. `describe` hears how it was read."""
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        name = str(key).strip().lower()
        if name not in TABLES:
            table[key] = with_linked_files(item, source, note, describe)
        elif isinstance(item, str | Path):
            table[key] = _rows_of_file(source.parent / str(item).strip(), name, note, describe)
        else:
            table[key] = _typed_rows(item, name)
            if describe and (ranges := _ranges(table[key], name)):
                describe(f"{name}: {ranges}")
    return table


def named_files(table: dict[str, Any], keys: Collection[str]) -> Iterator[str]:
    """What these keys name, in any section."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from named_files(value, keys)
        elif isinstance(value, str) and str(key).strip().lower() in keys:
            yield value.strip()


def recipe_files(config: Path, recipes_dir: Path) -> list[Path]:
    return sorted((config.parent / recipes_dir.expanduser()).glob("[!.]*.[tT][oO][mM][lL]"))


def _rows_of_file(path: Path, key: str, note: Note, describe: Note | None) -> list[list[float]]:
    try:
        found = read_table_file(path, TABLES[key], lambda text: note(f"{path}: {text}"))
    except BadInput as error:
        raise error.about(path) from None
    if describe:
        describe(f"{path}: read as {found.read_as}")
    return found.rows


def _typed_rows(rows: Any, key: str) -> Any:
    """Each number of a row may have a unit of its own. What is no row is left to the model."""

    def number(cell: Any, place: int) -> Any:
        try:
            return in_unit(cell, TABLES[key][place].unit) if isinstance(cell, str) else cell
        except ValueError as error:
            raise BadInput(f"{quoted(cell)} in {key}: {error}", "Correct it") from None

    if not isinstance(rows, list):
        return rows
    return [
        [number(row[0], 0), number(row[1], 1)] if isinstance(row, list) and len(row) == 2 else row
        for row in rows
    ]


def _ranges(rows: Any, key: str) -> str | None:
    try:
        return "; ".join(
            f"{each.name}, {min(column):g} to {max(column):g} {each.unit.symbol}"
            for each, column in zip(TABLES[key], zip(*rows, strict=True), strict=True)
        )
    except (TypeError, ValueError, OverflowError):
        return None
