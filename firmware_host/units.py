"""Numbers and units as people type them, in English or Russian. It imports little."""

import math
import re
from dataclasses import dataclass

GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[ ,.'’])\d{3}(?:(?P=mark)\d{3})*(?P<rest>[.,]\d*)?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
NUMBER = r"[+-]?(?:\d(?:[\d.,'’]| (?=\d))*|[.,]\d+)(?:[eEеЕ][+-]?\d+)?"
WITH_UNIT = re.compile(rf"({NUMBER}) *(.*)")
MAX_LENGTH = 80
# No-break spaces and the typographic minus come in with text pasted from documents.
PLAIN = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\uff0e": "."}
A_PER_CM_IN_OE = 10 / (4 * math.pi)


@dataclass(frozen=True)
class Unit:
    symbol: str
    measures: str
    size: float
    """In the first unit of its kind."""


# Each unit's symbol, size and other spellings. Letter case is free, so there is no mHz and no MW.
_KINDS: dict[str, tuple[tuple[str, float, str], ...]] = {
    "frequency": (("Hz", 1, "гц"), ("kHz", 1e3, "кгц"), ("MHz", 1e6, "мгц"), ("GHz", 1e9, "ггц")),
    "length": (
        *(
            ("mm", 1, "мм millimetres millimeters"),
            ("µm", 1e-3, "um мкм micron microns"),
            ("cm", 10, "см"),
        ),
        *(("m", 1e3, "м"), ("in", 25.4, "inch inches дюйм"), ("mil", 0.0254, "mils")),
    ),
    "capacitance": (
        *(
            ("pF", 1, "пф picofarads"),
            ("fF", 1e-3, "фф femtofarads"),
            ("nF", 1e3, "нф"),
            ("µF", 1e6, "uf мкф"),
        ),
        ("F", 1e12, "ф"),
    ),
    # A gaussmeter reads B in the air of the gap, where 1 G is 1 Oe.
    "field": (
        *(("A/cm", 1, "а/см"), ("A/m", 0.01, "а/м"), ("kA/m", 10, "ка/м")),
        *(("Oe", A_PER_CM_IN_OE, "э oersted эрстед"), ("kOe", 1e3 * A_PER_CM_IN_OE, "кэ")),
        *(("G", A_PER_CM_IN_OE, "gs gauss гс"), ("kG", 1e3 * A_PER_CM_IN_OE, "kgs кгс")),
        *(("mT", 10 * A_PER_CM_IN_OE, "мтл"), ("T", 1e4 * A_PER_CM_IN_OE, "тл tesla")),
    ),
    "current": (("A", 1, "а amp amps ampere amperes"), ("mA", 1e-3, "ма")),
    "voltage": (("V", 1, "в volt volts"), ("mV", 1e-3, "мв"), ("µV", 1e-6, "uv мкв")),
    "power": (("mW", 1, "мвт"), ("W", 1e3, "вт"), ("µW", 1e-3, "uw мквт"), ("nW", 1e-6, "нвт")),
    "time": (
        *(("s", 1, "с sec сек"), ("ms", 1e-3, "мс"), ("µs", 1e-6, "us мкс"), ("ns", 1e-9, "нс")),
        *(("ps", 1e-12, "пс"), ("min", 60, "мин minutes"), ("h", 3600, "ч hours")),
        ("days", 86400, "day сут"),
    ),
    "volume": (("ml", 1, "мл cm3 см3"), ("µl", 1e-3, "ul мкл")),
    "conductivity": (("S/m", 1, "см/м"), ("MS/m", 1e6, "мсм/м")),
    "pressure": (("kPa", 1, "кпа"), ("hPa", 0.1, "гпа mbar"), ("Pa", 1e-3, "па")),
    "resistance": (("Ω", 1, "ohm ohms ом"),),
    "temperature": (("°C", 1, "c °с"),),
    "level": (("dB", 1, "дб"),),
    "power level": (("dBm", 1, "дбм"),),
    "share": (("%", 1, "percent"),),
}
UNITS = {
    spelling.casefold(): Unit(symbol, measures, size)
    for measures, units in _KINDS.items()
    for symbol, size, others in units
    for spelling in (symbol, *others.split())
}
# In these a number may well run into thousands, so 9,081 is not clear.
SMALL_UNITS = ("Hz", "kHz", "MHz", "µm", "fF", "A/cm", "A/m", "Oe", "G", "mA", "ms", "Pa", "hPa")


def unit_named(spelling: str) -> Unit | None:
    return UNITS.get(spelling.strip(" .()[]").casefold())


def unit_of_key(key: str) -> Unit | None:
    """Keys end in their unit, as `f_hz` and `bias_a_per_cm` do."""
    ending = re.search(r"_([a-z]+(?:_per_[a-z]+)?)$", key)
    is_unit = ending and ending[1] != "min"
    return unit_named(ending[1].replace("_per_", "/")) if ending and is_unit else None


def unit_in(name: str, *measures: str) -> Unit | None:
    """The last word of a column's name that is a unit of one of these."""
    per = re.sub(r"[ ·*.](c?m|с?м)\^?(?:-1|⁻¹)", r"/\1", name.lower()).replace("_per_", "/")
    # A program that makes words of a header splits pF into `p f`.
    per = re.sub(r"\b([fpnumkg]) (f|w|a|v|t|hz|oe)\b", r"\1\2", per)
    words = re.findall(r"[^\W\d_]+(?:/[^\W\d_]+)*", re.sub(r" ?/ ?", "/", per))
    # A slash may also stand between a quantity and its unit, as in f/GHz.
    units = (unit_named(word) or unit_named(word.partition("/")[2]) for word in reversed(words))
    return next((unit for unit in units if unit and unit.measures in measures), None)


def units_like(unit: Unit) -> list[Unit]:
    return [each for each in dict.fromkeys(UNITS.values()) if each.measures == unit.measures]


def plain_signs(text: str) -> str:
    for sign, plain in PLAIN.items():
        text = text.replace(sign, plain)
    return text


def parse_number(cell: str) -> float | None:
    try:
        # Python alone reads 1_5 as 15.
        return None if "_" in cell else float(cell)
    except ValueError:
        cell = cell.strip(" \t\"'")
    if cell.endswith(",") or len(cell) > MAX_LENGTH:
        return None
    grouped = GROUPED.fullmatch(cell)
    # One lone comma is a decimal mark; digits are grouped only if nothing else makes sense.
    if grouped and (
        grouped["mark"] not in ",." or grouped["rest"] or cell.count(grouped["mark"]) > 1
    ):
        cell = cell.replace(grouped["mark"], "")
    try:
        return float(cell.replace(",", ".").replace("е", "e").replace("Е", "e"))
    except ValueError:
        return None


def split_unit(text: str) -> tuple[str, str] | None:
    """The number, and whatever follows it."""
    text = plain_signs(text).strip()
    parts = WITH_UNIT.fullmatch(text) if len(text) <= MAX_LENGTH else None
    return (parts[1], parts[2]) if parts else None


def in_unit(text: str, wanted: Unit | None) -> float:
    """A typed number, perhaps with a unit of its own. The ValueError says what to write."""
    digits, spelling = split_unit(text) or ("", "")
    number, given = parse_number(digits), unit_named(spelling) if spelling else wanted
    if number is None or not math.isfinite(number):
        raise ValueError("it is not a number")
    if spelling and not wanted:
        raise ValueError("it should be a plain number, with no unit")
    if wanted and not (given and given.measures == wanted.measures):
        symbols = ", ".join(each.symbol for each in units_like(wanted))
        raise ValueError(f"{spelling} is no unit of {wanted.measures}: use {symbols}")
    may_be_grouped = spelling.isascii() and (given is None or given.symbol in SMALL_UNITS)
    if may_be_grouped and COULD_BE_THOUSANDS.fullmatch(digits):
        raise ValueError(
            "its comma may mark decimals or thousands: write "
            f"{digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    if given is None or wanted is None or given == wanted:
        return number
    # So that 9081.033777 MHz is the very number that 9081033777 is.
    return float(f"{number * given.size / wanted.size:.15g}")


def thru_magnitude(text: str) -> float:
    """A linear magnitude, a level in dB, or for a trace of power the power that the thru passes."""
    digits, spelling = split_unit(text) or ("", "")
    number, unit = parse_number(digits), unit_named(spelling)
    measures = unit.measures if unit else spelling
    if number is None or measures not in ("", "level", "power level", "power"):
        raise ValueError("give a linear magnitude such as 0.87, or a level such as -1.2 dB")
    if measures == "level" and number > 0:
        raise ValueError(f"write a loss as -{digits} dB, and a gain as a linear magnitude")
    if measures.endswith("level"):
        number = 10 ** (min(number, 300) / 20)
    elif unit and number > 0:
        number = math.sqrt(number * unit.size)
    if not 1e-12 < number <= 1e6:
        raise ValueError("a magnitude must be above zero, and at most 1e6; a level needs its dB")
    return number


def quoted(text: object, length: int = 60) -> str:
    """A person's own words, cut short for a message."""
    words = " ".join(str(text)[: 4 * length].split())
    return f"'{words[:length]}{'…' * (len(words) > length)}'"
