"""Flags that several commands share, and the kinds of value that a person types."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, BadParameter, Option

from firmware_host.units import quoted
from services.cli.typed import instant, length
from services.paths import example_methods

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Address:
    host: str
    port: int


def address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16):
        raise BadParameter(f"write {quoted(text)} as HOST:PORT, such as 127.0.0.1:1883")
    return Address(host.strip("[]"), int(port))


def size(text: str) -> tuple[str, float]:
    key, equals, value = text.partition("=")
    if not equals:
        raise BadParameter(f"write {quoted(text)} as KEY=MM, such as thickness_mm=5.132")
    return key.strip().lower(), length(value)


def picture(text: str) -> Path:
    if Path(text).suffix.lower() not in PLOT_SUFFIXES:
        raise BadParameter(f"{text} is no picture: end it in {', '.join(PLOT_SUFFIXES)}")
    return Path(text)


def word(text: str) -> str:
    return text.lower()


AsJson = Annotated[bool, Option("--json", help="One JSON object a line.")]
ConfigFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        readable=False,
        help="The station's config. `cavityqc help` says the default.",
    ),
]
StateDir = Annotated[
    Path | None,
    Option(metavar="FOLDER", readable=False, help="Or its state directory."),
]
MethodName = Annotated[
    str, Option(parser=word, metavar="NAME", help=f"One of {', '.join(example_methods())}.")
]
ResultKey = Annotated[
    str | None,
    Argument(help="A seq, an id or a sample id, or seq:7 or sample:7. Without it, the newest."),
]
Lot = Annotated[str | None, Option(help="Only this lot.")]
Since = Annotated[
    str | None,
    Option(parser=instant, metavar="TIME", help="Such as 2026-12-21 or 21.12.2026; UTC if bare."),
]
Until = Annotated[str | None, Option(parser=instant, metavar="TIME", help="This one is left out.")]
VerdictName = Annotated[
    Literal["PASS", "FAIL", "MARGINAL", "INVALID"] | None,
    Option(case_sensitive=False, help="Only this verdict."),
]
PlotFile = Annotated[
    Path | None,
    Option(parser=picture, metavar="FILE", help=f"Draw it: {', '.join(PLOT_SUFFIXES)}."),
]
