"""Touchstone 1 and 2: read the transmission, and write a trace."""

import json
import math
import re
from typing import Any

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.columns import parse_number, too_many_rows
from firmware_host.resonance.source import Trace

HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
OPTION_LINE = re.compile(
    r"(?im)^[ \t]*#(?:[ \t]*(?:[kmg]?hz|[syzhg]|ri|ma|db|r[ \t]*[\d.,e+]+)\b)+[ \t,;]*(?:!.*)?$"
)
KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
NOISE_COLUMNS = 5


def is_touchstone(text: str, suffix: str) -> bool:
    return bool(re.fullmatch(r"\.(s\d+p|ts)", suffix.lower()) or OPTION_LINE.search(text[:100_000]))


def polar(first: np.ndarray, second: np.ndarray, form: str) -> np.ndarray:
    """A pair of columns as complex numbers. Angles are in degrees."""
    if form == "ri":
        return np.asarray(first + 1j * second)
    magnitude = 10 ** (np.minimum(first, 300) / 20) if form == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)))


def read_touchstone(text: str, suffix: str, max_points: int) -> Trace:
    if text.count("\n") > 5 * max_points:
        raise too_many_rows(max_points)
    options, keywords, rows = _scan(text)
    if set(options) & set("yzhg"):
        raise BadInput("It holds no S-parameters", "Save it again as S-parameters")
    if not rows:
        raise BadInput("It holds no data", "Save the trace again")
    ports = _ports(keywords.get("number of ports") or suffix.lower().strip(".sp"), rows)
    triangle = keywords.get("matrix format") in ("upper", "lower")
    width = 1 + (ports * (ports + 1) if triangle else 2 * ports**2)
    numbers: list[float] = []
    for row in rows:
        # In version 1, a frequency that goes back on a short line starts the noise data.
        at_start = numbers and len(numbers) % width == 0
        if ports == 2 and at_start and len(row) == NOISE_COLUMNS and row[0] <= numbers[-width]:
            break
        if ports <= 2 and at_start and len(row) > width:
            raise BadInput(f"The line at frequency {row[0]:g} has too many numbers", "Mend it")
        numbers += row
    if len(numbers) % width and len(rows[-1]) != len(numbers) % width:
        raise BadInput(f"Its numbers do not make whole points of {ports} ports", "Save it again")
    table = np.array(numbers[: len(numbers) // width * width]).reshape(-1, width)
    if len(table) > max_points:
        raise too_many_rows(max_points)

    form = next((word for word in options if word in ("ri", "ma", "db")), "ma")
    unit = next((word for word in options if word in HZ_PER_UNIT), "ghz")
    pairs = polar(table[:, 1::2], table[:, 2::2], form)
    forward, backward = (ports, 1) if ports > 1 else (0, 0)
    if triangle and ports > 1:
        forward = 1
    elif ports == 2 and keywords.get("two-port data order", "21_12") == "21_12":
        forward, backward = backward, forward
    # Some instruments save the one trace that they measured, and zeros.
    is_blank = not np.any(np.abs(pairs[:, forward]) > 1e-9)
    return Trace(table[:, 0] * HZ_PER_UNIT[unit], pairs[:, backward if is_blank else forward])


def _scan(text: str) -> tuple[list[str], dict[str, str], list[list[float]]]:
    options: list[str] | None = None
    keywords, rows, skipping = {}, [], False
    for number, whole in enumerate(text.lower().split("\n"), start=1):
        line = whole.partition("!")[0].strip(' \t,;"')
        if line.startswith("#"):
            options = re.findall(r"[a-z]+", line) if options is None else options
        elif keyword := KEYWORD.match(line):
            name = keyword[1].strip()
            if name in ("noise data", "end"):
                break
            keywords[name] = keyword[2].strip()
            # Reference impedances may run on over several lines.
            skipping = name in ("reference", "begin information")
        elif line and not skipping:
            cells = re.split(r"[\s,;]+" if "." in line else r",?[\s;]+", line)
            row = list(map(parse_number, cells))
            if all(value is not None and math.isfinite(value) for value in row):
                rows.append(row)
            elif rows or options is not None:
                raise BadInput(
                    f"Line {number} is not all numbers: {whole[:60]!r}", "Mend or delete it"
                )
    return options or [], keywords, rows  # type: ignore[return-value]


def _ports(stated: str, rows: list[list[float]]) -> int:
    if stated.isascii() and stated.isdigit() and 0 < int(stated) < 100:
        return int(stated)
    # A point starts with its frequency, so only its first line has an odd count of numbers.
    starts = [index for index, row in enumerate(rows) if len(row) % 2]
    count = sum(map(len, rows[: starts[1] if len(starts) > 1 else None]))
    return max(round(math.sqrt(max(count - 1, 0) / 2)), 1)


def write_touchstone(trace: Trace, comments: list[str], bench: dict[str, Any] | None = None) -> str:
    """A two-port file. Only S21 was measured; the rest is zero."""
    lines = [f"! {ascii(comment)[1:-1]}" for comment in comments]
    lines += [f"! cavityqc bench: {json.dumps(bench)}"] if bench else []
    lines += ["! Only S21 was measured.", "# Hz S RI R 50"]
    lines += [
        f"{f_hz:.3f} 0 0 {s21.real:.9g} {s21.imag:.9g} 0 0 0 0"
        for f_hz, s21 in zip(trace.f_hz, trace.s21.astype(complex), strict=True)
    ]
    return "\n".join(lines) + "\n"
