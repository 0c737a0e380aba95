"""The flags that `demo` and `simulate` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from services.cli.options import word

RecipeName = Annotated[
    str | None, Option(parser=word, metavar="NAME", help="An example recipe of that method.")
]
InstrumentName = Annotated[
    str,
    Option(
        parser=word,
        metavar="NAME",
        help="pna, ena, fieldfox, znb, znle, znb8, zvb, cmt, planar, siglent, micran, shockline, "
        "librevna, slow; or voltmeter, power-sensor, mcp3208.",
    ),
]
Seed = Annotated[int | None, Option(help="Without it, a random one.")]
WithFaults = Annotated[bool, Option("--faults", help="Inject faults at random.")]
PlayFolder = Annotated[Path | None, Option(metavar="FOLDER", help="Answer from trace files.")]
PlayConfig = Annotated[
    Path | None, Option(metavar="FILE", help="With --play: the recorded bench's config.")
]


@dataclass(frozen=True)
class Choices:
    method: str
    recipe: str | None
    instrument: str
    seed: int | None
    faults: bool
    play: Path | None
    config: Path | None
