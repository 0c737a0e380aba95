"""What a column of a trace holds, by its name and by the lines above it."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

from firmware_host.files.columns import Columns
from firmware_host.units import Unit, unit_in, unit_named

# The first that matches a column's name is its role. An `angle` or a `level` has no unit, `volts`
# may follow the wave or its power, and `-` is of no use here.
ROLES = {
    "-": r"^\W*(pnt|point|index|idx|no?|nr|#|№|[rx][sp]|[rz]|theta)\W*$|\|z\||ohm|delay|time|temp"
    r"|задерж|врем|темп|номер|(?<![a-z])(std|err|unc|sigma)",
    "f": r"freq|stimulus|частот|(?<!/)hz\b|(?<!/)гц\b|^\W*f\b",
    "swr": r"swr|ксв",
    "rad": r"(?<![a-z])rad|\bрад",
    "deg": r"(?<![a-z])deg|град|°",
    "angle": r"(?<![a-z])(ph|ang|arg)|фаз|угол",
    "loss": r"loss|atten|^\W*[ir]l\b|потер|затух|ослаб",
    "db": r"db|дб|(?<![a-z])log|mlog",
    "re": r"(?<![a-z])re(al)?(?![a-z])|^\W*re_?s\d|^\W*i\b|действ|веществ",
    "im": r"(?<![a-z])im(ag\w*)?(?![a-z])|^\W*im_?s\d|^\W*q\b|мним",
    "power": r"power|pwr|^\W*p[\s,(\[/]|мощн|watt|"
    r"(\^|\*\*) ?2|²|(?<![a-zа-я])([mµμun]?w|(м|мк|н)?вт)\W*$",
    "volts": r"detect|детект|volt|напряж|^\W*u\b",
    "mag": r"lin|лин",
    "level": r"mag|\bmg\b|abs|ampl|\||модул|амплит|уров",
}
PARAMETER = re.compile(r"(?<![a-z]{2}(?<!db)(?<!re)(?<!im)(?<!ag)(?<!ng))s[_\[(]?(\d),?(\d)(?!\d)")
PARAMETER_WORDS = {"S11": r"return|refl|swr|ксв|отраж", "S21": r"transm|insert|передач|прохож"}
STATED_FREQUENCY = re.compile(
    r"(?:freq\w*|частот\w*|\bx|stimulus)\W{0,3}(?:units?|in|в)?\W{1,4}(\w?(?:hz|гц))\b"
)
STATED_FORM = re.compile(
    r"(?:data|trace|\by|level|ampl\w*)[ _-](?:axis )?(?:units?|format)\b(.*)|^\W*format\b(.*)"
)


@dataclass(frozen=True)
class ColumnMeaning:
    name: str
    role: str
    """One of ROLES, or `?`."""
    parameter: str
    unit: Unit | None


def _role(name: str) -> str:
    return next((role for role, pattern in ROLES.items() if re.search(pattern, name)), "?")


def _parameters(text: str) -> list[str]:
    return [f"S{row}{column}" for row, column in PARAMETER.findall(text)]


def _heading(name: str, frequency: Unit | None, form: str) -> ColumnMeaning:
    low = name.lower()[:200]
    role = _role(low)
    if role in ("?", "level") and _role(form) not in ("?", "-", "f"):
        low, role = f"{low} {form}", _role(form)
    by_word = (each for each, words in PARAMETER_WORDS.items() if re.search(words, low))
    parameter = next(iter(_parameters(low)), None) or next(by_word, "")
    if role == "f":
        return ColumnMeaning(name, role, "", unit_in(low, "frequency") or frequency)
    unit = unit_in(low, "power", "power level", "voltage")
    if role == "?" and unit and unit.measures == "voltage":
        role = "volts"
    return ColumnMeaning(name, role, parameter, unit)


def headings(table: Columns) -> list[ColumnMeaning]:
    above = [line.lower()[:500] for line in table.preamble]
    stated = [match[1] for line in above if (match := STATED_FREQUENCY.search(line))]
    forms = [match[1] or match[2] or "" for line in above if (match := STATED_FORM.search(line))]
    # A form that names a pair, such as Real/Imag, does not say which column is which.
    form = forms[-1] if forms and not re.search(r"\w\s*[/,]\s*\w", forms[-1]) else ""
    frequency = unit_named(stated[-1]) if stated else None
    found = [_heading(name, frequency, form) for name in table.names]
    if not any(each.role == "f" for each in found):
        # A header that does not line up with the columns may still give the unit.
        frequency = frequency or (_unit_without_number(above[-1]) if above else None)
        found = _with_frequency(found, table, frequency)
    return _with_parameters(found, above)


def _with_frequency(
    found: list[ColumnMeaning], table: Columns, unit: Unit | None
) -> list[ColumnMeaning]:
    """It is the first column, or the second behind a count of the points."""
    at = next((at for at, each in enumerate(found) if each.role != "-"), 0)
    is_counter = table.values[:3, at].tolist() in ([0, 1, 2], [1, 2, 3])
    if is_counter and len(found) > at + 2 and _rises(table, at + 1):
        found[at], at = replace(found[at], role="-"), at + 1
    found[at] = ColumnMeaning(found[at].name, "f", "", unit)
    # Words that name no frequency may be a remark, such as `# low power`, and no header.
    return [replace(h, role="volts") if h.role == "power" and not h.unit else h for h in found]


def _unit_without_number(line: str) -> Unit | None:
    return None if re.search(r"\d\s*\w?(hz|гц)", line) else unit_in(line, "frequency")


def _rises(table: Columns, place: int) -> bool:
    column = table.values[:, place]
    return bool((column[1:] > column[:-1]).all())


def _with_parameters(found: list[ColumnMeaning], above: list[str]) -> list[ColumnMeaning]:
    levels = [at for at, each in enumerate(found) if each.role not in ("f", "-")]
    if not any(each.parameter for each in found):
        # Anritsu lists the parameters above, and numbers the columns.
        lists = [names for line in above if (names := _parameters(line))]
        names = lists[-1] if lists else []
        if (
            names
            and len(levels) % len(names) == 0
            and (len(names) > 1 or len({*map(tuple, lists)}) == 1)
        ):
            for order, at in enumerate(levels):
                found[at] = replace(found[at], parameter=names[order * len(names) // len(levels)])
    for other, at in [*pairwise(levels), *pairwise(levels[::-1])]:
        is_second = found[at].role in ("im", "deg", "rad", "angle") or not found[at].name
        if is_second and not found[at].parameter:
            found[at] = replace(found[at], parameter=found[other].parameter)
    return found
