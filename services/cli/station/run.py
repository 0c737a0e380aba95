"""`run`."""

import logging

from services.cli.options import AsJson, ConfigFile
from services.cli.output import result_line, say, start_logging
from services.cli.target import Target
from services.disk import locked_state

log = logging.getLogger(__name__)


def run(config: ConfigFile = None, as_json: AsJson = False) -> None:
    """Run the daemon."""
    from firmware_host.clock import Clock
    from services.config.setup import load_setup
    from services.daemon import Daemon, stop_signals
    from services.records.software import SOFTWARE

    start_logging(logging.INFO)
    setup = load_setup(Target(config, None).config_path())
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
