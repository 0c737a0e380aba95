"""Columns of numbers in a text file, whatever separates them and whatever stands around them."""

import csv
import re
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import BadInput
from firmware_host.files.text import MAX_COLUMNS, Note, listed, numbered_lines, too_many_columns
from firmware_host.units import parse_number, quoted, split_unit, unit_named

# None is any white space. The comma is last, so that it wins only where it is no decimal mark.
SEPARATORS = (";", "\t", "|", None, ",")
COMMENT_MARKS = ("#", "%", "!", "//")
SAMPLE_LINES, SAMPLE_LENGTH, PREAMBLE_LINES = 200, 8000, 60
MAX_NUMBERS, MAX_BLOCKS, MAX_OTHER_LINES = 5_000_000, 1000, 10_000
LETTER = re.compile(r"[^\W\deE]|°")
MARKER = re.compile(r"(?i)\W*(begin|end)\b")
BARE_UNIT = re.compile(r"(?i)\W*(deg\w*|rad\w*|град\w*|рад|°|lin\w*|a\.?u|re|im|real|imag)\W*")
FREQUENCY = re.compile(r"(?i)freq|stimulus|частот")
SETTING = re.compile(r"(?i)\W*\w+[ _](units?|start|stop|span|format)\b[\s:=,;]+[^,;\t]+\W*$")
NO_VALUE = re.compile(r"(?i)(\W|n/?a|err\w*+|over\w*+|нет|н/д)*+")
SHEET_ERROR = re.compile(r"#(?:[A-ZА-Я/0]{3,7}[!?]|N/A|Н/Д|#{2,20}(?=[,;\t] ?[-\d]))")

Line = tuple[int, str]


@dataclass(frozen=True)
class Columns:
    values: NDArray[np.float64]
    """A row for each line of numbers. It may hold NaN and infinity."""
    names: list[str]
    """Empty strings where the file has no header."""
    lines: NDArray[np.int64]
    preamble: list[str]
    """The lines above the numbers."""


@dataclass(frozen=True)
class _Layout:
    separator: str | None
    places: tuple[int, ...]


@dataclass
class _Block:
    preamble: list[str]
    units: list[str]
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.split()
    cells = line.split(separator)
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    number = parse_number(cell)
    if number is None and (parts := split_unit(cell)) and _is_unit(parts[1]):
        return parse_number(parts[0])
    return number


def _is_unit(cell: str) -> bool:
    return bool(unit_named(cell) or BARE_UNIT.fullmatch(cell))


def _numbers(line: str, separator: str | None) -> dict[int, float]:
    parsed = enumerate(map(_number, split_cells(line, separator)[: MAX_COLUMNS + 1]))
    return {index: number for index, number in parsed if number is not None}


def _units(line: str, layout: _Layout) -> list[str]:
    """Those that stand in a row, behind its numbers."""
    if not LETTER.search(line):
        return [""] * len(layout.places)
    cells = [*split_cells(line, layout.separator), ""]
    behind = [(split_unit(cells[at]) or ("", ""))[1] or cells[at + 1] for at in layout.places]
    return [word.strip() if _is_unit(word.strip()) else "" for word in behind]


def _odd_cells(line: str, layout: _Layout) -> list[str]:
    """Negative numbers in an accountant's form, (32.6) or 32.6-."""
    cells = [cell.strip() for cell in split_cells(line, layout.separator)]
    return [cell for cell in cells if re.fullmatch(r"\(\d+[.,]\d+\)|\d+[.,]\d+-", cell)]


def _is_comment(line: str) -> bool:
    bare = line.lstrip(' \t"')
    return bare.startswith(COMMENT_MARKS) and not SHEET_ERROR.match(bare)


def _layout(text: str, max_lines: int) -> _Layout:
    """The separator under which most lines have numbers in the same two or more places."""
    sample: list[str] = []
    stride, best, most = 1, None, (0, 0)
    lines = (line for _, line in numbered_lines(text, max_lines) if not _is_comment(line))
    for index, line in enumerate(lines):
        if index % stride == 0:
            sample.append(line[:SAMPLE_LENGTH])
        if len(sample) > SAMPLE_LINES:
            sample, stride = sample[::2], 2 * stride
    for separator in SEPARATORS:
        shapes = Counter(tuple(_numbers(line, separator)) for line in sample)
        for places, count in shapes.items():
            # Of two separators that do as well, the first; of its shapes, the fuller.
            rank = count, len(places) if best is None or best.separator == separator else 0
            if len(places) > 1 and rank > most:
                best, most = _Layout(separator, places), (count, len(places))
    if best is None:
        like = f": its lines are like {quoted(sample[len(sample) // 2])}" if sample else ""
        raise BadInput(f"It holds no columns of numbers{like}", "Check that it is the right file")
    if best.places[-1] >= MAX_COLUMNS:
        raise too_many_columns()
    return best


def _row(line: str, layout: _Layout) -> list[float] | None:
    places = layout.places
    try:
        row = list(map(float, line.split(layout.separator)))
        if len(row) == len(places) == places[-1] + 1 and "_" not in line:
            return row
    except ValueError:
        pass
    found = {} if _is_comment(line) else _numbers(line, layout.separator)
    if all(place in found for place in places) and max(found) == places[-1]:
        return [found[place] for place in places]
    return None


def _is_all_numbers(line: str, layout: _Layout) -> bool:
    return len(_numbers(line, layout.separator)) == len(split_cells(line, layout.separator)) > 1


def _is_broken_row(line: str, layout: _Layout) -> bool:
    """Not a title or a header: each cell is a number, a mistyped one, or a mark such as n/a."""
    cells = split_cells(line, layout.separator)
    wanted = [SHEET_ERROR.sub("", cells[at]).strip() for at in layout.places if at < len(cells)]
    has_number = any(_number(cell) is not None for cell in wanted)
    return (
        has_number
        and not _is_comment(line)
        and all(len(cell) < 4 or 2 * sum(map(str.isalpha, cell)) < len(cell) for cell in wanted)
    )


def read_blocks(text: str, max_rows: int, note: Note, every_row: bool = False) -> list[Columns]:
    """Each run of rows between other lines. Only `every_row` refuses a broken first or last row."""
    max_lines = 2 * max_rows + MAX_OTHER_LINES
    layout = _layout(text, max_lines)
    blocks: list[_Block] = []
    others: list[Line] = []
    skipped: set[int] = set()
    rows = other_lines = 0
    for number, line in numbered_lines(text, max_lines):
        row = _row(line, layout)
        if row is None:
            others.append((number, line))
            other_lines += 1
            if other_lines > MAX_OTHER_LINES:
                cause = f"More than {MAX_OTHER_LINES} of its lines are no rows like the others"
                raise BadInput(cause, f"Check it from line {others[0][0]} on")
            continue
        units = _units(line, layout)
        if not blocks and (odd := _odd_cells(line, layout)):
            raise BadInput(f"Line {number} has the number {quoted(odd[0])}", "Put its minus first")
        if others or not blocks:
            skipped |= _left_out(others, layout, bool(blocks), True, every_row)
            kept = [
                text
                for at, text in others[-PREAMBLE_LINES:]
                if not (
                    at in skipped
                    and (NO_VALUE.fullmatch(text[:200]) or _numbers(text, layout.separator))
                )
            ]
            blocks.append(_Block(kept, units))
            others = []
        if units != blocks[-1].units:
            cause = f"Line {number} has other units than the lines above: {quoted(line)}"
            raise BadInput(cause, "Give each column one unit")
        blocks[-1].numbers.extend(row)
        blocks[-1].lines.append(number)
        rows += 1
        if rows > max_rows:
            raise too_many_rows(max_rows)
        if rows * len(row) > MAX_NUMBERS or len(blocks) > MAX_BLOCKS:
            raise too_many_numbers()
    skipped |= _left_out(others, layout, True, False, every_row)
    if skipped:
        note(f"left out, as no whole row of numbers: {listed(sorted(skipped), 'line')}")
    return [
        Columns(
            np.array(block.numbers).reshape(len(block.lines), -1),
            [
                " ".join(pair).strip()
                for pair in zip(_names(block.preamble, layout), block.units, strict=True)
            ],
            np.array(block.lines),
            block.preamble,
        )
        for block in blocks
    ]


def _left_out(
    others: list[Line], layout: _Layout, after_rows: bool, before_rows: bool, every_row: bool
) -> set[int]:
    """Of the lines between two rows, or at an end, those that somebody may have meant as rows."""
    lines = [(at, text) for at, text in others if not (_is_comment(text) or MARKER.match(text))]
    numbers = {at: _numbers(text, layout.separator) for at, text in others}
    words = (at for at, text in others if not (numbers[at] or NO_VALUE.fullmatch(text[:200])))
    header = max(words, default=0)
    if not after_rows:
        # Whatever stands above a header is a title, unless it is a row of another width.
        lines = [(at, text) for at, text in lines if at > header or _is_all_numbers(text, layout)]
    is_inside = after_rows and before_rows
    for at, text in lines if every_row or is_inside else ():
        starts_as_row = layout.places[0] in numbers[at] and (after_rows or header)
        is_among_rows = header and not after_rows and numbers[at].keys() & layout.places
        if starts_as_row or is_among_rows or _is_broken_row(text, layout):
            raise _lacks_a_number((at, text))
    has_header = bool(header) and _header(dict(others)[header], layout) is not None
    starts_a_block = is_inside and (has_header or any(MARKER.match(text) for _, text in others))
    return {
        at
        for at, text in lines
        if (NO_VALUE.fullmatch(text[:200]) and LETTER.search(text))
        or (numbers[at] and not (starts_a_block and at < header))
        or (is_inside and not starts_a_block)
    }


def _lacks_a_number(line: Line) -> BadInput:
    return BadInput(f"Line {line[0]} lacks a number: {quoted(line[1])}", "Mend or delete it")


def require_finite(values: NDArray[np.generic], lines: NDArray[np.int64]) -> None:
    is_finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not is_finite.all():
        raise BadInput(
            f"Line {lines[is_finite.argmin()]} lacks a number: it has NaN or infinity",
            "Mend or delete it",
        )


def too_many_rows(max_rows: int) -> BadInput:
    return BadInput(f"It has more than the limit of {max_rows} points", "Save a narrower span")


def too_many_numbers() -> BadInput:
    cause = f"It has more than the limit of {MAX_NUMBERS} numbers, or of {MAX_BLOCKS} blocks"
    return BadInput(cause, "Save only the trace that is wanted")


def _names(preamble: list[str], layout: _Layout) -> list[str]:
    """From the line above the numbers, or a comment further up. Units may have a line too."""
    lines = [line for line in preamble if line.strip(" \t;,%#!-=_*")]
    lines = [line for line in lines if not (MARKER.match(line) or SETTING.match(line))]
    headers = [_header(line, layout) for line in lines]
    last = headers[-1] if headers else None
    upper = headers[-2] if len(headers) > 1 else None
    if last and upper and _is_unit(next(filter(None, last), "")):
        return [f"{name} {unit}".strip() for name, unit in zip(upper, last, strict=True)]
    for names in reversed(headers):
        if names and (names is last or any(map(FREQUENCY.search, names))):
            return names
    return [""] * len(layout.places)


def _header(line: str, layout: _Layout) -> list[str] | None:
    """A line's cells, if they stand over the columns."""
    bare = re.sub(r"(?i)^[#%!/\s]*(data\s+(?=freq)|(columns?|format|fields)\s*:\s*)?", "", line)
    if layout.separator == "\t" and line.startswith("\t"):
        bare = line
    separator, places = layout.separator, layout.places
    width = places[-1] + 1
    own = split_cells(bare, separator)
    # Keysight writes a ratio such as A,1 without quotes.
    splits = [
        own,
        *(re.split(mark, bare.strip()) for mark in (r",(?!\s*\d)", r"\t|\s\s+", ";", r"\s+")),
    ]
    for cells in splits if _is_comment(line) or separator in (None, ",") else [own]:
        for names in (cells, _with_units_joined(cells)):
            if len(names) == width and all(_number(names[at]) is None for at in places):
                return [names[at].strip(' "') for at in places]
    padded = own + [""] * width
    has_words = len(own) > 1 and all(_number(padded[at]) is None for at in places)
    is_aligned = separator and (len(own) > width or not _is_comment(line))
    return [padded[at].strip(' "') for at in places] if has_words and is_aligned else None


def _with_units_joined(cells: list[str]) -> list[str]:
    names: list[str] = []
    for cell in cells:
        if names and (_is_unit(cell.strip()) or cell.strip().startswith(("(", "["))):
            names[-1] += f" {cell.strip()}"
        else:
            names.append(cell)
    return names
