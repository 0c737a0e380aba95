"""Touchstone 1 and 2: read the S-parameters, and write a trace."""

import json
import math
import re
from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from firmware_host.calibration import Thru
from firmware_host.errors import BadInput
from firmware_host.files.columns import MAX_NUMBERS, too_many_numbers, too_many_rows
from firmware_host.files.scattering import Scattering, polar
from firmware_host.files.text import Note, numbered_lines
from firmware_host.resonance.figures import ThruLevel
from firmware_host.resonance.source import Trace
from firmware_host.units import UNITS, parse_number, quoted

OPTION_LINE = re.compile(
    r"(?im)^[ \t]*+#(?:[ \t,;]*+(?:[kmg]?hz|[syzhg]|ri|ma|db|r[ \t]*[\d.,e+]+)\b){2,}+"
    r"[ \t,;]*(?:!.*)?$"
)
KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
THRU_MARK = "! cavityqc thru: "
THRU_POINTS = 201
NOISE_COLUMNS = 5
FORMS = {"ri": "Re and Im", "ma": "magnitude and degrees", "db": "dB and degrees"}
# By the count of numbers on every line. Analyzers with one receiver path save S11 and S21 alone.
NAMES_BY_WIDTH = {3: [""], 5: ["S11", "S21"]}


@dataclass
class _Scan:
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    counts: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    thru: ThruLevel | None = None


def is_touchstone(text: str, suffix: str) -> bool:
    named = re.fullmatch(r"\.(s\d+p|ts)", suffix.lower())
    options = OPTION_LINE.search(text[:100_000])
    # A header of units, such as `# GHz dB`, is no option line.
    return bool(named or (options and re.search(r"(?i)\b([syzhg]|ri|ma|r)\b", options[0])))


def read_touchstone(text: str, suffix: str, max_points: int, note: Note) -> Scattering:
    scan = _scan(text, max_points, note)
    options = scan.options or []
    if set(options) & set("yzhg"):
        raise BadInput("It holds no S-parameters", "Save it again as S-parameters")
    if not scan.counts:
        raise BadInput("It holds no data", "Save the trace again")
    if scan.options is None:
        note("it has no option line, so Touchstone's own GHz, magnitude and degrees are taken")
    names = _parameter_names(scan, suffix)
    table, lines = _points(scan, 1 + 2 * len(names), note)
    if len(table) > max_points:
        raise too_many_rows(max_points)
    form = next((word for word in options if word in FORMS), "ma")
    unit = UNITS[next((word for word in options if word in ("hz", "khz", "mhz")), "ghz")]
    pairs = polar(table[:, 1::2], table[:, 2::2], form)
    return Scattering(
        table[:, 0] * unit.size,
        dict(zip(names, pairs.T, strict=True)),
        lines,
        f"Touchstone, in {unit.symbol}, {FORMS[form]}",
        scan.thru,
    )


def _scan(text: str, max_points: int, note: Note) -> _Scan:
    scan, skipping, bad = _Scan(), False, None
    for number, whole in numbered_lines(text, 5 * max_points):
        line = whole.partition("!")[0].strip(' \t,;"').lower()
        if whole.lower().startswith(THRU_MARK):
            scan.thru = _thru(whole[len(THRU_MARK) :], number)
        elif line.startswith("#"):
            words = re.findall(r"[a-z]+", line)
            is_options = not words or {*words} & {"hz", "khz", "mhz", "ghz", "s", *FORMS}
            scan.options = words if scan.options is None and is_options else scan.options
        elif keyword := KEYWORD.match(line):
            name = keyword[1].strip()
            if name in ("noise data", "end"):
                break
            scan.keywords[name] = keyword[2].strip()
            # Reference impedances may run on over several lines.
            skipping = name in ("reference", "begin information")
        elif line and not skipping:
            if bad:
                raise BadInput(
                    f"Line {bad[0]} is not all numbers: {quoted(bad[1])}", "Mend or delete it"
                )
            row = _row(line)
            if row is None:
                # A title may stand above the first row, and the last one may be cut short.
                bad = (
                    (number, whole)
                    if scan.counts or (line[0] in "0123456789" and scan.options)
                    else None
                )
                continue
            scan.numbers.extend(row)
            scan.counts.append(len(row))
            scan.lines.append(number)
            if len(scan.numbers) > MAX_NUMBERS:
                raise too_many_numbers()
    if bad:
        note(f"left out, as no whole row of numbers: line {bad[0]}")
    return scan


def _row(line: str) -> list[float] | None:
    try:
        return list(map(float, line.split()))
    except ValueError:
        has_points = "." in line or not re.search(r"[\s;]", line)
        cells = re.split(r"[\s,;]+" if has_points else r",?[\s;]+", line)
    # Windows programs write infinity and NaN in ways of their own.
    row = [parse_number(re.sub(r"1[.,]#inf\d*|∞", "inf", cell)) for cell in cells]
    numbers = [number for number in row if number is not None]
    return numbers if len(numbers) == len(row) else None


def _parameter_names(scan: _Scan, suffix: str) -> list[str]:
    """In the order of the file's columns."""
    counts, stated = (
        scan.counts,
        scan.keywords.get("number of ports") or suffix.lower().strip(".sp"),
    )
    if stated.isascii() and stated.isdigit() and 0 < int(stated[:3]) < 100:
        ports = int(stated[:3])
    else:
        # A point starts with its frequency, so only its first line has an odd count of numbers.
        starts = [index for index, count in enumerate(counts[:10_000]) if count % 2]
        count = sum(counts[: starts[1] if len(starts) > 1 else 10_000])
        ports = max(round(math.sqrt(max(count - 1, 0) / 2)), 1)
    if ports <= 2 and set(counts[:-1]) == {counts[0]}:
        if counts[0] in NAMES_BY_WIDTH:
            return NAMES_BY_WIDTH[counts[0]]
        ports = 2 if counts[0] == 9 else ports
    cells = [(row, column) for row in range(1, ports + 1) for column in range(1, ports + 1)]
    shape = scan.keywords.get("matrix format")
    if shape in ("upper", "lower"):
        cells = [
            (max(c), min(c)) for c in cells if c[0] == c[1] or (c[0] < c[1]) == (shape == "upper")
        ]
    elif ports == 2 and scan.keywords.get("two-port data order", "21_12") == "21_12":
        cells = [(column, row) for row, column in cells]
    return [f"S{row}{',' * (ports > 9)}{column}" for row, column in cells] if ports > 1 else [""]


def _points(scan: _Scan, width: int, note: Note) -> tuple[np.ndarray, np.ndarray]:
    """A row for each point, and the line on which it starts."""
    numbers, lines, used = scan.numbers, [], 0
    for index, (count, line) in enumerate(zip(scan.counts, scan.lines, strict=True)):
        if used % width == 0:
            # In version 1, a frequency that goes back on a short line starts the noise data.
            is_short = width == 9 and count == NOISE_COLUMNS and used
            goes_back = is_short and numbers[used] <= numbers[used - width]
            if goes_back and set(scan.counts[index : index + 2]) == {NOISE_COLUMNS}:
                note(f"the noise data from line {line} on are left out")
                break
            lines.append(line)
        if used % width + count > width:
            raise BadInput(
                f"The point at line {lines[-1]} does not have its {width} numbers",
                "Mend or delete it",
            )
        used += count
    if used % width:
        note(f"left out, as it is cut short: line {lines.pop()}")
    table = np.array(numbers[: len(lines) * width]).reshape(-1, width)
    return table, np.array(lines, int)


def _thru(text: str, line: int) -> ThruLevel:
    try:
        given = json.loads(text.lower())
        start_hz, stop_hz, delay_s = (
            float(given[key]) for key in ("start_hz", "stop_hz", "delay_s")
        )
        loss_db = np.array(given["loss_db"], float).ravel()
        if (
            len(loss_db)
            and np.abs(loss_db).max() < 200
            and 0 <= start_hz < stop_hz
            and 0 <= delay_s < 1e-3
        ):
            f_hz = np.linspace(start_hz, stop_hz, len(loss_db))
            return ThruLevel(Trace(f_hz, 10 ** (-loss_db / 20)), delay_s)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        pass
    raise BadInput(f"The thru on line {line} is damaged", "Delete that line, and give --thru")


def write_touchstone(
    trace: Trace, comments: list[str], bench: dict[str, Any] | None = None, thru: Thru | None = None
) -> str:
    """A two-port file. Only S21 was measured; the rest is zero. `thru` is not divided out."""
    lines = [f"! {ascii(comment)[1:-1]}" for comment in comments]
    lines += [f"! cavityqc bench: {json.dumps(bench)}"] if bench else []
    if thru and thru.start_hz < trace.f_hz[-1] and trace.f_hz[0] < thru.stop_hz:
        ends_hz = max(trace.f_hz[0], thru.start_hz), min(trace.f_hz[-1], thru.stop_hz)
        loss_db = [round(thru.loss_at_db(f_hz), 4) for f_hz in np.linspace(*ends_hz, THRU_POINTS)]
        given = {"start_hz": ends_hz[0], "stop_hz": ends_hz[1], "delay_s": thru.delay_s}
        lines.append(THRU_MARK + json.dumps(given | {"loss_db": loss_db}))
    lines += ["! Only S21 was measured.", "# Hz S RI R 50"]
    lines += [
        f"{f_hz:.3f} 0 0 {s21.real:.9g} {s21.imag:.9g} 0 0 0 0"
        for f_hz, s21 in zip(trace.f_hz, trace.s21.astype(complex), strict=True)
    ]
    return "\n".join(lines) + "\n"
