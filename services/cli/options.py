"""Flags that several commands share, and the kinds of value that a person types."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

from services.paths import DEFAULT_CONFIG, DEFAULT_STATE_DIR, example_methods

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Address:
    host: str
    port: int


def address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16):
        raise BadParameter(f"write {text!r} as HOST:PORT, such as 127.0.0.1:1883")
    return Address(host.strip("[]"), int(port))


def quantity(text: str | float) -> float:
    """A number, perhaps with a decimal comma or a unit of frequency."""
    match = re.fullmatch(r"(.*?)\s*(?:([kmg]?)hz)?", str(text).strip().lower().replace(",", "."))
    try:
        assert match
        number = float(match[1]) * 1000.0 ** " kmg".index(match[2] or " ")
    except (AssertionError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise BadParameter(f"{text!r} is not a number")
    return number


def positive(text: str | float) -> float:
    if (number := quantity(text)) <= 0:
        raise BadParameter(f"{text!r} must be above zero")
    return number


def size(text: str) -> tuple[str, float]:
    key, equals, value = text.partition("=")
    if not equals:
        raise BadParameter(f"write {text!r} as KEY=MM, such as thickness_mm=5.132")
    return key.strip().lower(), quantity(value)


def instant(text: str) -> str:
    """In the form in which results keep their time, so that the two compare as text."""
    try:
        when = datetime.fromisoformat(text.strip().upper())
        when = when.astimezone(UTC) if when.tzinfo else when
    except (ValueError, OverflowError):
        raise BadParameter(f"write {text!r} like 2026-12-21 or 2026-12-21T08:00+03:00") from None
    return when.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


def picture(text: str) -> Path:
    if Path(text).suffix.lower() not in PLOT_SUFFIXES:
        raise BadParameter(f"{text} is no picture: end it in {', '.join(PLOT_SUFFIXES)}")
    return Path(text)


def word(text: str) -> str:
    return text.lower()


AsJson = Annotated[bool, Option("--json", help="One JSON object a line.")]
ConfigFile = Annotated[
    Path | None,
    Option(metavar="FILE", readable=False, help=f"The station's config ({DEFAULT_CONFIG})."),
]
StateDir = Annotated[
    Path | None,
    Option(metavar="FOLDER", readable=False, help=f"Or its state directory ({DEFAULT_STATE_DIR})."),
]
MethodName = Annotated[
    str, Option(parser=word, metavar="NAME", help=f"One of {', '.join(example_methods())}.")
]
ResultKey = Annotated[
    str | None,
    Argument(help="A seq, an id or a sample id, or seq:7 or sample:7. Without it, the newest."),
]
Lot = Annotated[str | None, Option(help="Only this lot.")]
Since = Annotated[str | None, Option(parser=instant, metavar="TIME", help="ISO 8601; UTC if bare.")]
Until = Annotated[str | None, Option(parser=instant, metavar="TIME", help="This one is left out.")]
VerdictName = Annotated[
    Literal["PASS", "FAIL", "MARGINAL", "INVALID"] | None,
    Option(case_sensitive=False, help="Only this verdict."),
]
PlotFile = Annotated[
    Path | None,
    Option(parser=picture, metavar="FILE", help=f"Draw it: {', '.join(PLOT_SUFFIXES)}."),
]
