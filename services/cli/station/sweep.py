"""`sweep`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, PlotFile, StateDir
from services.cli.target import Target
from services.cli.typed import frequency

LIVE_PAUSE_S = 0.2

Edge = Annotated[
    float | None, Option(parser=frequency, metavar="HZ", help="Without it, the band's.")
]


def sweep(
    start: Edge = None,
    stop: Edge = None,
    output: Annotated[
        Path | None, Option(metavar="FILE.s2p", help="Write it as Touchstone.")
    ] = None,
    plot: PlotFile = None,
    live: Annotated[bool, Option("--live", help="Again and again, until Ctrl-C.")] = False,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Draw the band, list its peaks, and record it."""
    from services.cli.station.sweeping import present, sweeper

    if output and output.suffix.lower() != ".s2p":
        raise BadInput(f"--output {output} is no Touchstone file", "End it in .s2p")
    with sweeper(Target(config, state_dir), start, stop, live) as take:
        present(take(), output, plot, live, as_json)
        with suppress(KeyboardInterrupt):
            while live:
                time.sleep(LIVE_PAUSE_S)
                present(take(), output, plot, live, as_json)
