"""Quantities and times that a person types after a flag."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from typer import BadParameter

from firmware_host.clock import timestamp_of
from firmware_host.units import UNITS, in_unit, quoted, thru_magnitude

DAY_FIRST = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(?:,?[ T]+(\d\d?)(:.*))?")


@contextmanager
def about(text: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadParameter(f"{quoted(text)}: {error}") from None


def frequency(text: str) -> float:
    with about(text):
        if (f_hz := in_unit(text, UNITS["hz"])) <= 0:
            raise ValueError("it must be above zero")
    return f_hz


def positive(text: str) -> float:
    """With no unit, a comma is a decimal mark: none of these runs into thousands."""
    with about(text):
        if (number := in_unit(text.replace(",", "."), None)) <= 0:
            raise ValueError("it must be above zero")
    return number


def length(text: str) -> float:
    with about(text):
        return in_unit(text, UNITS["mm"])


def thru_level(text: str) -> float:
    with about(text):
        return thru_magnitude(text)


def instant(text: str) -> str:
    """In the form in which results keep their time, so that the two compare as text."""
    iso = text.strip().upper()
    if parts := DAY_FIRST.fullmatch(iso):
        day, month, year, hour, rest = parts.groups()
        iso = f"{year}-{month:0>2}-{day:0>2}" + (f"T{hour:0>2}{rest}" if hour else "")
    try:
        return timestamp_of(datetime.fromisoformat(iso))
    except (ValueError, OverflowError):
        forms = "2026-12-21, 21.12.2026 or 2026-12-21T08:00+03:00"
        raise BadParameter(f"write {quoted(text)} like {forms}") from None
