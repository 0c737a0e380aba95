"""A calibration table of two quantities, in whatever order and units its header gives."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.columns import read_blocks, require_finite
from firmware_host.files.text import Note
from firmware_host.files.workbook import read_grid
from firmware_host.units import SMALL_UNITS, UNITS, Unit, quoted, unit_in, unit_named, units_like

MAX_BYTES, MAX_ROWS = 1 << 20, 5000
FACTOR = re.compile(r"10\^|10[²³⁴⁵⁶⁻]|[x×*·] ?1[0e]|(?<![\w.])1e[+-]?\d|\b10+ ?[^\W\d]")
MAYBE_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d?,\d{3}(?![\d.])")
STATED_UNIT = re.compile(r"(?:[(\[]|, ?)([^()\[\],]+)[)\]]?\s*$")


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: Unit
    """The station's own."""
    words: str
    """A pattern for the names that a header may give it."""


CURRENT = Quantity("current", UNITS["a"], r"curr|ток|^i(?![a-z])")
FIELD = Quantity("field", UNITS["a/cm"], r"field|пол[ея]|напряж[её]нн|индукц|^[hbнв](?![a-zа-я])")
GAP = Quantity("gap", UNITS["mm"], r"gap|dist|spac|microm|зазор|расст|микром|^[dxlh](?![a-z])")
CAPACITANCE = Quantity("capacitance", UNITS["pf"], r"cap|[её]мк|^[cс](?![a-zа-я])")
TABLES = {"field_table": (CURRENT, FIELD), "capacitance_table": (GAP, CAPACITANCE)}


@dataclass(frozen=True)
class TableFile:
    rows: list[list[float]]
    """In the quantities' order and units."""
    read_as: str


def read_table_file(path: Path, quantities: tuple[Quantity, Quantity], note: Note) -> TableFile:
    saved = read_grid(path, MAX_BYTES, note)
    blocks = read_blocks(saved, MAX_ROWS, note, every_row=True)
    first = blocks[0]
    for block in blocks:
        if any(block.names) and block.names != first.names:
            raise BadInput(f"Another table starts at line {block.lines[0]}", "Keep one in a file")
    places = _places(first.names, quantities)
    values = np.vstack([block.values[:, places] for block in blocks])
    require_finite(values, np.concatenate([block.lines for block in blocks]))
    columns, ranges = [], []
    for quantity, place, column in zip(quantities, places, values.T, strict=True):
        stated = _stated_unit(first.names[place], first.preamble, quantity)
        unit, own = stated or quantity.unit, quantity.unit
        _require_plain_commas(saved, column.tolist(), unit)
        columns.append([float(f"{value * unit.size / own.size:.15g}") for value in column.tolist()])
        text = f"column {place + 1} as {quantity.name}, "
        text += f"{column.min():g} to {column.max():g} {unit.symbol}"
        if unit != own:
            text += f" = {min(columns[-1]):g} to {max(columns[-1]):g} {own.symbol}"
        ranges.append(text + " (no unit is given)" * (stated is None))
    rows = [list(row) for row in zip(*columns, strict=True)]
    return TableFile(rows, f"{len(rows)} rows: {'; '.join(ranges)}")


def _require_plain_commas(saved: str, column: list[float], unit: Unit) -> None:
    """In a small unit, 1,025 beside 514, or in a table that stays under 100, means 1025."""
    if unit.symbol not in SMALL_UNITS or any(v != round(v) for v in column if v >= 100):
        return
    fractions = {value for value in column if value != round(value)}
    for typed in MAYBE_THOUSANDS.findall(saved):
        if float(typed.replace(",", ".")) in fractions:
            raise BadInput(
                f"The comma in {typed} {unit.symbol} may mark decimals or thousands",
                f"Write {typed.replace(',', '.')} or {typed.replace(',', '')}, throughout",
            )


def _own_unit(name: str, quantity: Quantity) -> Unit | None:
    """The first of several words is the quantity's symbol, even if it spells a unit, as T does."""
    symbol_and_rest = re.fullmatch(r"\W*[^\W_]+[\s,(\[_]+(.*\w.*)", name)
    is_power = re.search(r"-1|⁻¹", name) and len(name.split()) < 3
    unit_part = symbol_and_rest[1] if symbol_and_rest and not is_power else name
    return unit_in(unit_part, quantity.unit.measures)


def _places(names: list[str], quantities: tuple[Quantity, Quantity]) -> list[int]:
    claims = [
        [at for at, name in enumerate(names) if re.search(each.words, name.lower())]
        or [at for at, name in enumerate(names) if _own_unit(name, each)]
        for each in quantities
    ]
    if len(names) == 2 and not all(claims):
        first, second = claims
        claims = [[1], [0]] if first == [1] or second == [0] else [first or [0], second or [1]]
    places = [place for claim in claims for place in claim]
    if [len(claim) for claim in claims] != [1, 1] or places[0] == places[1]:
        one, other = (f"{each.name} ({each.unit.symbol})" for each in quantities)
        raise BadInput(
            f"It has {len(names)} columns of numbers, and it is not clear which is which",
            f"Keep exactly two, or head just one with {one} and just one with {other}",
        )
    return places


def _stated_unit(name: str, preamble: list[str], quantity: Quantity) -> Unit | None:
    unit, measures = _own_unit(name, quantity), quantity.unit.measures
    last_word = name.split()[-1] if len(name.split()) > 1 else ""
    is_other = STATED_UNIT.search(name) or unit_named(last_word) or "/" in name
    if FACTOR.search(name) or (unit is None and is_other):
        symbols = ", ".join(each.symbol for each in units_like(quantity.unit))
        raise BadInput(
            f"The column {quoted(name)} is in no unit of {measures} that is known",
            f"Give it in one of {symbols}, with no factor",
        )
    if unit:
        return unit
    # A title or a comment may say it, in a word that follows no number and cannot be prose.
    words = re.findall(
        r"(?<![\d.] )(?<![\w/])[^\W\d_][^\W\d_/]*(?:/[^\W\d_]+)?", "\n".join(preamble)
    )
    words = [word for word in words if (len(word) > 1 or word == "Э") and word.lower() != "in"]
    named = {unit for unit in map(unit_named, words) if unit and unit.measures == measures}
    if len(named) > 1:
        symbols = " and ".join(sorted(each.symbol for each in named))
        raise BadInput(f"Its {quantity.name} may be in {symbols}", "Give the unit in its header")
    return named.pop() if named else None
