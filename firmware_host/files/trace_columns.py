"""A trace from columns of numbers: an analyzer's CSV, a spreadsheet, or a script's output."""

from dataclasses import dataclass, replace

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.columns import Columns, read_blocks, require_finite
from firmware_host.files.headers import ColumnMeaning, headings
from firmware_host.files.levels import ANGLES, COLUMNS_REMEDY, WORDS, settled, wave
from firmware_host.files.scattering import Scattering, wanted_name
from firmware_host.files.text import Note
from firmware_host.resonance.curves import Array
from firmware_host.resonance.points import require_enough_points
from firmware_host.resonance.selection import Kind
from firmware_host.units import UNITS, Unit, quoted

# Of several forms of one parameter, the first is taken.
LEVELS = ("mag", "db", "loss", "power", "level", "volts", "swr")


@dataclass(frozen=True)
class _Table:
    values: Array
    headings: list[ColumnMeaning]
    lines: Array


def read_trace_columns(
    text: str,
    max_points: int,
    kind: Kind,
    parameter: str | None,
    unit: Unit | None,
    columns: str | None,
    note: Note,
) -> Scattering:
    given = [role.strip().lower() for role in columns.split(",")] if columns else []
    table = _one_table(read_blocks(text, max_points, note), kind, parameter, len(given), note)
    require_enough_points(len(table.values))
    found = _as_given(given, table.headings) if given else table.headings
    groups: dict[str, list[int]] = {}
    for at, heading in enumerate(found):
        if heading.role not in ("f", "-") and (given or _is_measured(table.values[:, at])):
            groups.setdefault(heading.parameter, []).append(at)
    if not groups:
        raise BadInput("None of its columns holds a level", COLUMNS_REMEDY)
    name = wanted_name(groups, kind, None if given else parameter)
    places = _places(found, groups[name])
    frequencies = [at for at, heading in enumerate(found) if heading.role == "f"]
    f_at = max((at for at in frequencies if at < places[0]), default=frequencies[0])
    require_finite(table.values[:, f_at], table.lines)
    unit = unit or found[f_at].unit or _unit_by_size(table.values[:, f_at], note)
    with np.errstate(over="ignore"):
        f_hz = table.values[:, f_at] * unit.size

    def read(places: list[int]) -> tuple[tuple[str, ...], Array]:
        roles, level_unit = tuple(found[at].role for at in places), found[places[0]].unit
        numbers = [table.values[:, at] for at in places]
        roles = roles if given else settled(roles, numbers, f_hz, kind)
        if roles[0] == "power" and level_unit and level_unit.measures == "power":
            numbers[0] = numbers[0] * level_unit.size
        return roles, wave(roles, numbers)

    roles, values = read(places)
    parameters = {name: values}
    for port in ("S11", "S22") if name in ("S21", "S12") else ():
        own = {found[at].role: at for at in groups.get(port, [])}
        for pair in (("re", "im"), *((level, angle) for level in LEVELS[:3] for angle in ANGLES)):
            if set(pair) <= own.keys():
                parameters[port] = read([own[role] for role in pair])[1]
                break
    parts = [f"column {f_at + 1} as {unit.symbol}"]
    for at, role in zip(places, roles, strict=True):
        by_values = " (by its values)" * (found[at].role != role)
        parts.append(f"{at + 1} as {WORDS[role]}{by_values}")
    is_absolute = bool(found[places[0]].unit) or found[places[0]].role == "volts"
    return Scattering(f_hz, parameters, table.lines, ", ".join(parts), is_absolute=is_absolute)


def _is_measured(column: Array) -> bool:
    """Analyzers fill what they have not measured with zeros, or in dB with infinity."""
    return bool(column.any()) and not np.isinf(column).all()


def _one_table(
    blocks: list[Columns], kind: Kind, parameter: str | None, width: int, note: Note
) -> _Table:
    """Blocks that go on from one another are joined, and those of one sweep go side by side."""
    runs: list[list[Columns]] = []
    meanings: list[list[ColumnMeaning]] = []
    for block in blocks:
        found = headings(block)
        says_nothing = not any(h.parameter or h.unit or h.role not in ("f", "?") for h in found)
        # --columns may name blocks that have no names, as if they stood side by side.
        if runs and (says_nothing or found == meanings[-1]) and width <= len(found):
            runs[-1].append(block)
            if says_nothing and any(block.names) and block.names != runs[-1][0].names:
                note(f"left out, as no row of numbers: the words above line {block.lines[0]}")
            continue
        runs.append([block])
        meanings.append(found)
    tables = [
        _Table(np.vstack([b.values for b in run]), found, np.concatenate([b.lines for b in run]))
        for run, found in zip(runs, meanings, strict=True)
    ]
    if not all(np.array_equal(each.values[:, 0], tables[0].values[:, 0]) for each in tables):
        names = {h.parameter for each in tables for h in each.headings if h.role not in ("f", "-")}
        name = wanted_name(names, kind, parameter)
        tables = [
            t for t in tables if any(h.parameter == name and h.role != "f" for h in t.headings)
        ]
    first, *others = tables
    for other in others:
        if not np.array_equal(other.values[:, 0], first.values[:, 0]):
            raise BadInput(
                f"It holds several traces, from lines {first.lines[0]} and {other.lines[0]} on",
                "Save one trace in a file",
            )
    return _Table(
        np.hstack([first.values, *(other.values[:, 1:] for other in others)]),
        [*first.headings, *(heading for other in others for heading in other.headings[1:])],
        first.lines,
    )


def _as_given(roles: list[str], found: list[ColumnMeaning]) -> list[ColumnMeaning]:
    used = [role for role in roles if role != "-"]
    has_level = {"re", "im"} <= {*used} or bool({*LEVELS} & {*used})
    if not ({*used} <= {"f", *WORDS} and "f" in used and has_level and len(roles) <= len(found)):
        raise BadInput(
            f"--columns {quoted(','.join(roles))} does not describe its {len(found)} columns",
            f"Give f and a level, of {', '.join(WORDS)}, such as f,db,deg; - skips a column",
        )
    roles = roles + ["-"] * (len(found) - len(roles))
    return [
        replace(
            each,
            role=role,
            parameter="",
            unit=each.unit if (role == "f") == (each.role == "f") else None,
        )
        for each, role in zip(found, roles, strict=True)
    ]


def _places(found: list[ColumnMeaning], group: list[int]) -> list[int]:
    """Of one parameter's columns, those to read: Re and Im, or a level and perhaps a phase."""
    by_role: dict[str, list[int]] = {}
    for at in group:
        by_role.setdefault(found[at].role, []).append(at)
    angles = next((by_role[role] for role in ANGLES if role in by_role), [])
    level = next((by_role[role] for role in LEVELS if role in by_role), None)
    if "re" in by_role and "im" in by_role:
        choice = [by_role["re"], by_role["im"]]
    elif level:
        choice = [level, angles]
    elif {"re", "im"} & by_role.keys():
        missing = "im" if "re" in by_role else "re"
        raise BadInput(
            f"Among its columns of plain numbers there is none for {missing}", COLUMNS_REMEDY
        )
    elif len(unnamed := by_role.get("?", [])) + bool(angles) in (1, 2) and unnamed:
        return unnamed + angles[:1]
    else:
        raise BadInput(f"What its {len(found)} columns hold is not clear", COLUMNS_REMEDY)
    if any(len(places) > 1 for places in choice):
        names = ", ".join(found[at].name[:40] or f"column {at + 1}" for at in group[:12])
        raise BadInput(f"It holds several traces: {names}", COLUMNS_REMEDY)
    return [at for places in choice for at in places]


def _unit_by_size(column: Array, note: Note) -> Unit:
    highest = float(column.max())
    if highest >= 1e8:
        return UNITS["hz"]
    # Only one unit puts such numbers between 0.1 and 100 GHz, unless they may as well be Hz.
    name = "ghz" if 0.1 <= highest < 100 else "mhz" if 110 < highest < 1e5 else None
    if name is None:
        raise BadInput(
            f"The unit of its frequencies, up to {highest:g}, is not clear",
            "Give it with --unit Hz, kHz, MHz or GHz",
        )
    note(
        f"no unit is given, so the frequencies are taken as {UNITS[name].symbol}; --unit overrules"
    )
    return UNITS[name]
