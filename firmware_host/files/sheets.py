"""A spreadsheet with named columns and a record in each row."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from firmware_host.errors import BadInput
from firmware_host.files.text import MAX_COLUMNS, MAX_LINE_LENGTH, numbered_lines, too_many_columns
from firmware_host.units import COULD_BE_THOUSANDS, unit_named

SEPARATORS = ("\t", ";", ",", "|", " ")
MAX_TITLE_LINES, MAX_LINES_IN_ROW = 100, 20
MARK_SAMPLE_ROWS = 2000
WITH_POINT, WITH_COMMA = (re.compile(rf"[+-]?\d+{mark}\d+([eE][+-]?\d+)?") for mark in (r"\.", ","))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    """One for each column of the header."""
    problem: str | None


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: Iterator[Row]
    comma_is: str
    """What a comma in 4,810 stands for, as the other cells show: a point, nothing, or itself."""

    def number_text(self, cell: str) -> str:
        return cell.replace(",", self.comma_is) if COULD_BE_THOUSANDS.fullmatch(cell) else cell


def read_sheet(text: str, max_rows: int, is_known: Callable[[str], bool]) -> Sheet | None:
    """The header is the line with the most known names. None if there is no such line."""
    lines = numbered_lines(text, max_rows + MAX_TITLE_LINES)
    top = list(islice(lines, MAX_TITLE_LINES))
    best, most = None, 0
    for index, (_, line) in enumerate(top):
        for separator in SEPARATORS:
            cells = _cells(line.removeprefix("#").lstrip(" "), separator) or []
            count = sum(map(is_known, cells[:MAX_COLUMNS]))
            if count > most and (separator != " " or count == len(cells)):
                best, most = (index, separator, cells), count
    if best is None:
        return None
    index, separator, header = best
    if len(header) > MAX_COLUMNS:
        raise too_many_columns()

    def in_the_one_table(row: Row) -> Row:
        names = [cell for cell in row.cells if cell]
        if len(names) > 1 and not any(name[0].isdigit() for name in names):
            known = sum(map(is_known, names))
            if known > max(len(names) / 2, 1):
                cause = f"Lines {min(row.line, top[index][0])} and {max(row.line, top[index][0])}"
                raise BadInput(f"{cause} each start a table", "Keep one table in a sheet")
        return row

    for number, line in top[:index]:
        in_the_one_table(Row(number, _cells(line, separator) or [], None))
    rows = map(in_the_one_table, _rows(chain(top[index + 1 :], lines), separator, header))
    first = list(islice(rows, MARK_SAMPLE_ROWS))
    if first and all(unit_named(cell) for cell in first[0].cells if cell not in ("", "-")):
        units = first.pop(0).cells
        header = [
            f"{n} ({u.strip('()[]')})" if unit_named(u) else n
            for n, u in zip(header, units, strict=True)
        ]
    cells = [cell for row in first for cell in row.cells]
    has_points = any(map(WITH_POINT.fullmatch, cells))
    has_commas = any(WITH_COMMA.fullmatch(c) and not COULD_BE_THOUSANDS.fullmatch(c) for c in cells)
    has_commas |= separator == ";" and not has_points
    comma_is = "," if has_points == has_commas else "" if has_points else "."
    return Sheet(header, chain(first, rows), "," if has_points and separator != "," else comma_is)


def _cells(line: str, separator: str) -> list[str] | None:
    """None while a quoted cell is open."""
    line = line.strip() if separator == " " else line
    for strict in (True, False):
        try:
            cells = next(
                csv.reader([line], delimiter=separator, skipinitialspace=True, strict=strict), []
            )
            return [" ".join(cell.split()) for cell in cells]
        except csv.Error as error:
            if "end of data" in str(error):
                break
    return None


def _rows(lines: Iterator[tuple[int, str]], separator: str, header: list[str]) -> Iterator[Row]:
    waiting: list[tuple[int, str]] = []
    while waiting or (waiting := list(islice(lines, 1))):
        number, line = waiting.pop(0)
        cells = _cells(line, separator)
        if cells is None:
            # A note may run over several lines. A quote that never closes must not swallow rows.
            waiting += islice(lines, MAX_LINES_IN_ROW - len(waiting))
            end = next((at for at, (_, text) in enumerate(waiting) if '"' in text), -1)
            joined = " ".join([line, *(text for _, text in waiting[: end + 1])])
            swallows = any(
                text.count(separator) >= len(header) - 1 for _, text in waiting[: max(end, 0)]
            )
            cells = None if swallows else _cells(joined[:MAX_LINE_LENGTH], separator)
            if cells is None or len(cells) != len(header):
                yield Row(number, [""] * len(header), "a quote is not closed")
                continue
            del waiting[: end + 1]
        is_comment = line.lstrip().startswith(("#", "//")) and (
            not any(cells[1:]) or line[1:2] == " "
        )
        if is_comment or cells == header or not any(cells):
            continue
        is_long = any(cells[len(header) :])
        problem = f"it has {len(cells)} cells under {len(header)} names" if is_long else None
        yield Row(number, (cells + [""] * len(header))[: len(header)], problem)
