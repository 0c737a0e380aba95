"""Columns of numbers in a text file, whatever separates them and whatever stands around them."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import BadInput

# None is any white space. The comma is last, so that it wins only where it is no decimal mark.
SEPARATORS = (";", "\t", "|", None, ",")
COMMENT_MARKS = ("#", "%", "!", "//")
SAMPLE_LINES = 200
GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[ ,.'’])\d{3}(?:(?P=mark)\d{3})*(?P<rest>[.,]\d*)?")
UNIT_IN_BRACKETS = re.compile(r"\s+(?=[(\[])")


@dataclass(frozen=True)
class Columns:
    values: NDArray[np.float64]
    """A row for each line of numbers."""
    names: list[str]
    """In lower case; empty strings where the file has no header."""


def parse_number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        cell = cell.strip(" \t\"'")
    if cell.endswith(","):
        return None
    grouped = GROUPED.fullmatch(cell)
    # One lone comma is a decimal mark; digits are grouped only if nothing else makes sense.
    if grouped and (
        grouped["mark"] not in ",." or grouped["rest"] or cell.count(grouped["mark"]) > 1
    ):
        cell = cell.replace(grouped["mark"], "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    cells = line.split(separator)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _numbers(line: str, separator: str | None) -> dict[int, float]:
    parsed = enumerate(map(parse_number, _cells(line, separator)))
    return {index: number for index, number in parsed if number is not None}


def _layout(lines: list[str]) -> tuple[str | None, tuple[int, ...]] | None:
    """The separator under which most lines have numbers in the same two or more places."""
    sample, best, most = lines[:: max(1, len(lines) // SAMPLE_LINES)], None, 0
    for separator in SEPARATORS:
        shapes = Counter(tuple(_numbers(line, separator)) for line in sample)
        for places, count in shapes.most_common():
            if len(places) > 1 and count > most:
                best, most = (separator, places), count
    return best


def read_columns(text: str, max_rows: int) -> Columns:
    if text.count("\n") > 2 * max_rows + 1000:
        raise too_many_rows(max_rows)
    lines = text.split("\n")
    numbered = [
        (number, line)
        for number, line in enumerate(lines, start=1)
        if line.strip() and not line.lstrip(' \t"').startswith(COMMENT_MARKS)
    ]
    if len(numbered) > max_rows + 1000:
        raise too_many_rows(max_rows)
    layout = _layout([line for _, line in numbered])
    if layout is None:
        raise BadInput("It holds no columns of numbers", "Check that it is the right file")
    separator, places = layout
    rows: list[list[float]] = []
    first_line, broken = 0, None
    for number, line in numbered:
        found = _numbers(line, separator)
        is_whole = all(place in found for place in places) and max(found) == places[-1]
        if is_whole and all(math.isfinite(found[place]) for place in places):
            # A last line may be cut short, or a footer hold totals; not one in the middle.
            if broken:
                raise BadInput(
                    f"Line {broken[0]} lacks a number: {broken[1][:60]!r}", "Mend or delete it"
                )
            rows.append([found[place] for place in places])
            first_line = first_line or number
        elif is_whole or (rows and len(found) >= max(1, len(places) - 2) and places[0] in found):
            broken = broken or (number, line)
    if len(rows) > max_rows:
        raise too_many_rows(max_rows)
    if not rows:
        raise BadInput("Its numbers are all NaN or infinite", "Save the trace again")
    before = [line for line in lines[: first_line - 1] if line.strip(" \t;,%#!")]
    return Columns(np.array(rows), _names(before, separator, places))


def too_many_rows(max_rows: int) -> BadInput:
    return BadInput(f"It has more than the limit of {max_rows} points", "Save a narrower span")


def _names(before: list[str], separator: str | None, places: tuple[int, ...]) -> list[str]:
    """From the last lines above the numbers: names and units may each have a line."""
    names = [""] * len(places)
    for line in reversed(before[-2:]):
        bare = line.lower().lstrip("#%!/ ")
        cells = _cells(bare if separator else UNIT_IN_BRACKETS.sub("", bare), separator)
        # Keysight writes a ratio such as A,1 without quotes.
        if len(cells) > places[-1] + 1 and separator == ",":
            cells = re.split(r",(?!\s*\d)", bare)
        if len(cells) > places[-1] and (separator or len(cells) == places[-1] + 1):
            names = [
                f"{cells[place]} {name}".strip() for place, name in zip(places, names, strict=True)
            ]
    return names
