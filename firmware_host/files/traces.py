"""A trace from a file that somebody saved, and the resonances in it."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.columns import Columns, read_columns
from firmware_host.files.text import read_text
from firmware_host.files.touchstone import HZ_PER_UNIT, is_touchstone, polar, read_touchstone
from firmware_host.resonance.fitting import Fit, NoResonance, fit, require_enough_points
from firmware_host.resonance.search import Peak, find_peaks
from firmware_host.resonance.source import Trace

MAX_BYTES, MAX_POINTS = 64 << 20, 500_000
UNIT = re.compile(r"(?<![a-zа-я])([kmg]?hz|[кмг]?гц)(?![a-zа-я])")
TO_LATIN = str.maketrans("кмгц", "kmgz")
# The first that matches a column's name is its role.
ROLES = {
    "f": r"freq|stimulus|частот|hz\b|гц\b|^\W*f\b",
    "rad": r"\brad|\bрад",
    "deg": r"(?<![a-z])(ph|ang|arg|deg)|фаз|угол|град|°",
    "db": r"db|дб|log",
    "re": r"(?<![a-z])re(al)?(?![a-z])|действ|веществ",
    "im": r"(?<![a-z])im(ag\w*)?(?![a-z])|мним",
    "mag": r"mag|lin|abs|ampl|\||модул|амплит",
}
COLUMNS_REMEDY = "Name them with --columns, such as f,re,im or f,db,deg or f,mag; - skips one"


def read_trace(
    path: Path, unit: str | None, columns: str | None, note: Callable[[str], None]
) -> Trace:
    """`note` hears of anything that had to be assumed."""
    text = read_text(path, MAX_BYTES)
    if is_touchstone(text, path.suffix):
        trace = read_touchstone(text, path.suffix, MAX_POINTS)
        if unit or columns:
            note("Touchstone states its own unit and columns, so those given are not used")
    else:
        table = read_columns(text, MAX_POINTS)
        require_enough_points(len(table.values))
        roles = _given_roles(columns, table) if columns else _roles(table)
        column = {role: table.values[:, roles.index(role)] for role in ROLES if role in roles}
        scale = HZ_PER_UNIT[unit or _unit(table, roles.index("f"), note)]
        trace = Trace(column["f"] * scale, _transmission(column))
    order = np.argsort(trace.f_hz, kind="stable")
    return Trace(trace.f_hz[order], trace.s21[order])


def _is_complete(roles: list[str]) -> bool:
    return "f" in roles and bool({"re", "im"} <= set(roles) or {"db", "mag"} & set(roles))


def _given_roles(columns: str, table: Columns) -> list[str]:
    roles = [role.strip().lower() for role in columns.split(",")]
    if not (set(roles) <= {*ROLES, "-"} and _is_complete(roles) and len(roles) <= len(table.names)):
        raise BadInput(
            f"--columns {columns} does not describe its {len(table.names)} columns of numbers",
            COLUMNS_REMEDY,
        )
    return roles


def _roles(table: Columns) -> list[str]:
    names = table.names
    parameters = [re.findall(r"s_?(\d\d)", name) for name in names]
    present = {number for found in parameters for number in found}
    wanted = next((n for n in ("21", "12") if n in present), None)
    if wanted is None and len(present) > 1:
        raise BadInput("None of its columns is S21 or S12", COLUMNS_REMEDY)
    roles = [
        "-"
        if wanted and found and wanted not in found
        else next((role for role, pattern in ROLES.items() if re.search(pattern, name)), "?")
        for name, found in zip(names, parameters, strict=True)
    ]
    if _is_complete(roles):
        if any(roles.count(role) > 1 for role in ROLES if role != "f"):
            raise BadInput(f"It holds several traces: {', '.join(names)}", COLUMNS_REMEDY)
        return roles
    if {"re", "im"} & set(roles):
        missing = ", ".join(sorted({"f", "re", "im"} - set(roles)))
        raise BadInput(
            f"Among its columns of plain numbers there is none for {missing}", COLUMNS_REMEDY
        )
    first = roles.index("f") if "f" in roles else 0
    rest = [index for index, role in enumerate(roles) if index > first and role != "-"]
    guessed = _roles_by_values([table.values[:, index] for index in rest])
    by_place = dict(zip([first, *rest], ["f", *guessed], strict=True))
    return [by_place.get(index, "-") for index in range(len(names))]


def _roles_by_values(columns: list[np.ndarray]) -> list[str]:
    """A resonance draws a circle, so Re and Im span alike; its phase turns much further."""
    if len(columns) in (1, 2):
        first = columns[0]
        in_db = np.median(first) < -1
        level = "db" if in_db else "mag"
        if len(columns) == 1:
            return ["db" if np.median(first) < 0 else "mag"]
        second = columns[1]
        if not second.any():
            return [level, "-"]
        angle = "deg" if np.abs(second).max() > 2 * np.pi + 0.01 else "rad"
        is_round = np.ptp(second) < 3 * np.ptp(first)
        is_passive, is_signed = np.abs(columns).max() <= 1.05, first.min() < 0 and not in_db
        if sum(map(bool, (is_passive, is_signed, is_round))) >= 2:
            return ["re", "im"]
        if in_db or (first.min() >= 0 and not is_round):
            return [level, angle]
    raise BadInput(f"What its {len(columns) + 1} columns hold is not clear", COLUMNS_REMEDY)


def _unit(table: Columns, place: int, note: Callable[[str], None]) -> str:
    if named := UNIT.search(table.names[place]):
        return named[1].replace("гц", "hz").translate(TO_LATIN)
    highest = float(table.values[:, place].max())
    if highest >= 1e8:
        return "hz"
    # Only one unit puts such numbers between 0.1 and 100 GHz, unless they may as well be Hz.
    unit = "ghz" if 0.1 <= highest < 100 else "mhz" if 110 < highest < 1e5 else None
    if unit is None:
        raise BadInput(
            f"The unit of its frequencies, up to {highest:g}, is not clear",
            "Give it with --unit Hz, kHz, MHz or GHz",
        )
    note(f"no unit is given, so the frequencies are taken as {unit[0].upper()}Hz; --unit overrules")
    return unit


def _transmission(column: dict[str, np.ndarray]) -> np.ndarray:
    if "re" in column and "im" in column:
        return polar(column["re"], column["im"], "ri")
    form = "mag" if "mag" in column else "db"
    degrees = np.degrees(column["rad"]) if "rad" in column else column.get("deg")
    level = column[form]
    # A column named only "magnitude" is often in dB.
    form = "db" if np.median(level) < 0 else form
    return np.abs(polar(level, 0 * level, form)) if degrees is None else polar(level, degrees, form)


def resonances_in(trace: Trace) -> list[Peak]:
    f_hz, first = np.unique(trace.f_hz, return_index=True)
    return find_peaks(Trace(f_hz, trace.s21[first])) if len(f_hz) > 3 else []


def fit_near(trace: Trace, near_hz: float | None) -> tuple[Trace, Fit]:
    """The resonance nearest to a frequency, or else the tallest, with the stretch fitted."""
    peaks = resonances_in(trace)
    if near_hz is not None and not trace.f_hz[0] <= near_hz <= trace.f_hz[-1]:
        raise BadInput(
            f"{near_hz:g} Hz is outside the trace, {trace.f_hz[0]:g} to {trace.f_hz[-1]:g} Hz",
            "Give a frequency inside it, in Hz, as --near or near_hz",
        )
    if len(peaks) > 1:
        chosen = min(
            peaks, key=lambda p: -p.magnitude if near_hz is None else abs(p.f_hz - near_hz)
        )
        # From the deepest point between it and each neighbour.
        index, magnitude, ends = peaks.index(chosen), np.abs(trace.s21), [0, len(trace.f_hz)]
        for side, neighbours in enumerate((peaks[:index][-1:], peaks[index + 1 :][:1])):
            for neighbour in neighbours:
                low, high = np.searchsorted(trace.f_hz, sorted([chosen.f_hz, neighbour.f_hz]))
                ends[side] = int(low + np.argmin(magnitude[low:high]))
        trace = Trace(trace.f_hz[slice(*ends)], trace.s21[slice(*ends)])
    found = fit(trace.f_hz, trace.s21)
    below, centre, above = found.magnitude(found.f_hz + found.half_width_hz * np.array([-2, 0, 2]))
    # The model follows a dip too, but its insertion loss and unloaded Q would be wrong.
    if centre < min(below, above):
        raise NoResonance(
            f"The resonance at {found.f_hz / 1e9:.6g} GHz is a dip, as in a reflection or a notch",
            "Save the transmission through the cavity, S21",
        )
    return trace, found
