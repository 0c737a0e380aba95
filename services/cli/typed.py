"""Quantities that a person types after a flag, with or without their unit."""

from collections.abc import Iterator
from contextlib import contextmanager

from typer import BadParameter

from firmware_host.units import UNITS, in_unit, quoted, thru_magnitude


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


def length(text: str) -> float:
    with about(text):
        return in_unit(text, UNITS["mm"])


def thru_level(text: str) -> float:
    with about(text):
        return thru_magnitude(text)
