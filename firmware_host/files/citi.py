"""CITIfile, as HP and Keysight analyzers write it: a list of frequencies, then a block a trace."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.columns import MAX_NUMBERS, too_many_numbers, too_many_rows
from firmware_host.files.scattering import Scattering, polar
from firmware_host.files.text import Note, numbered_lines
from firmware_host.units import parse_number, quoted

FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db", "MAG": "ma"}
REMEDY = "Save it again, or as Touchstone"

Lines = Iterator[tuple[int, str]]


def is_citi(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*+CITIFILE\b", text[:10_000]))


def read_citi(text: str, max_points: int, note: Note) -> Scattering:
    lines = ((at, line.strip().upper()) for at, line in numbered_lines(text, 6 * max_points))
    declared: list[tuple[str, str]] = []
    parameters: dict[str, np.ndarray] = {}
    f_hz, places, points = np.empty(0), np.empty(0, int), 0
    for number, line in lines:
        word, *rest = line.split()
        if word == "VAR":
            points = _points(rest, number, max_points) or points
        elif word == "DATA":
            declared.append(_declaration(rest, number))
        elif word in ("VAR_LIST_BEGIN", "SEG_LIST_BEGIN"):
            read = _segments if word.startswith("SEG") else _list
            found = read(_until(lines, word.replace("BEGIN", "END")), max_points)
            if parameters and not np.array_equal(found, f_hz):
                note(f"the package from line {number} on has other frequencies, and is left out")
                break
            f_hz = found if len(found) == points else f_hz
        elif word == "BEGIN":
            if not declared:
                raise BadInput(f"The block at line {number} has no DATA line", REMEDY)
            name, form = declared.pop(0)
            if name in parameters:
                raise BadInput(f"It holds {name or 'its trace'} twice", "Save one trace in a file")
            table, places = _block(_until(lines, "END"), points, number)
            parameters[name] = polar(table[:, 0], table[:, 1], form)
            if 2 * points * len(parameters) > MAX_NUMBERS:
                raise too_many_numbers()
    if not parameters or {len(values) for values in parameters.values()} != {len(f_hz)}:
        raise BadInput(f"It lacks the data, or the frequencies, of its {points} points", REMEDY)
    return Scattering(f_hz, parameters, places, "CITIfile, in Hz")


def _points(words: list[str], line: int, max_points: int) -> int:
    count = parse_number(words[-1]) if len(words) == 3 else None
    if count is None or not count >= 1 or not (count == 1 or words[0].startswith("F")):
        raise BadInput(f"Line {line} does not declare a sweep of frequency", REMEDY)
    if count > max_points:
        raise too_many_rows(max_points)
    return int(count) if words[0].startswith("F") else 0


def _declaration(words: list[str], line: int) -> tuple[str, str]:
    if len(words) < 2 or words[-1] not in FORMS:
        raise BadInput(f"Line {line} declares data that are none of {', '.join(FORMS)}", REMEDY)
    name = "".join(words[:-1])
    ports = re.fullmatch(r"S\W?(\d)\W?(\d)\W?", name)
    return f"S{ports[1]}{ports[2]}" if ports else name * (name != "S"), FORMS[words[-1]]


def _until(lines: Lines, end: str) -> Lines:
    for number, line in lines:
        if line.strip(",;") == end:
            return
        if not line.startswith(("!", "#", "COMMENT")):
            yield number, line


def _numbers(line: str, number: int, counts: tuple[int, ...]) -> list[float]:
    cells = [parse_number(cell) for cell in re.split(r"[\s,;]+", line.strip(" ,;"))]
    row = [cell for cell in cells if cell is not None]
    if len(row) < len(cells) or len(row) not in counts:
        raise BadInput(f"Line {number} lacks a number: {quoted(line)}", "Mend it")
    return row


def _list(lines: Lines, max_points: int) -> np.ndarray:
    return np.fromiter((_numbers(line, at, (1,))[0] for at, line in lines), float)


def _segments(lines: Lines, max_points: int) -> np.ndarray:
    parts, total = [np.empty(0)], 0.0
    for number, line in lines:
        start, stop, count = _numbers(line.removeprefix("SEG"), number, (3,))
        total += count
        if not (count >= 1 and np.isfinite(stop - start)):
            raise BadInput(f"Line {number} is no segment: {quoted(line)}", "Mend it")
        if total > max_points:
            raise too_many_rows(max_points)
        parts.append(np.linspace(start, stop, int(count)))
    return np.concatenate(parts)


def _block(lines: Lines, points: int, start: int) -> tuple[np.ndarray, np.ndarray]:
    numbers, places = array("d"), array("q")
    for number, line in lines:
        numbers.extend([*_numbers(line, number, (1, 2)), 0.0][:2])
        places.append(number)
        if len(places) > points:
            break
    if len(places) != points or not points:
        raise BadInput(
            f"The block at line {start} does not have the {points} points declared", REMEDY
        )
    return np.array(numbers).reshape(-1, 2), np.array(places)
