"""`run`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from services.cli.options import AsJson
from services.cli.output import result_line, say, start_logging
from services.disk import locked_state
from services.paths import DEFAULT_CONFIG

log = logging.getLogger(__name__)


def run(
    config: Annotated[
        Path, Option(metavar="FILE", readable=False, help="The station's config.")
    ] = DEFAULT_CONFIG,
    as_json: AsJson = False,
) -> None:
    """Run the daemon."""
    from firmware_host.clock import Clock
    from services.config.setup import load_setup
    from services.daemon import Daemon, stop_signals
    from services.records.software import SOFTWARE

    start_logging(logging.INFO)
    setup = load_setup(config)
    with locked_state(setup.state_dir), stop_signals() as stop:
        daemon = Daemon(setup, Clock())
        daemon.station.filing.listeners.append(
            lambda result: say(as_json, result.wire(), result_line(result.wire()))
        )
        daemon.prompter.should_stop = stop.is_set
        with daemon.running():
            log.info("%s runs station %s from %s", SOFTWARE, setup.config.station.name, setup.path)
            if daemon.screen_url:
                log.info("The screen is at %s", daemon.screen_url)
            daemon.run_until(stop.is_set)
