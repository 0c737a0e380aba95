"""`run`, and the safe state that follows a daemon which could not end in order."""

import logging
from argparse import Namespace

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from services.cli.output import result_line, say, start_logging
from services.cli.target import config_path
from services.config.setup import load_setup
from services.daemon import Daemon, stop_signals
from services.disk import locked_state
from services.station.recording import SOFTWARE

log = logging.getLogger(__name__)


def run(args: Namespace) -> None:
    start_logging(logging.INFO)
    setup = load_setup(args.config)
    with locked_state(setup.state_dir), stop_signals() as stop:
        daemon = Daemon(setup, Clock())
        daemon.ledger.listeners.append(lambda result: say(args, result, result_line(result)))
        daemon.attendant.should_stop = stop.is_set
        with daemon.running():
            log.info("%s runs station %s from %s", SOFTWARE, setup.config.station.name, setup.path)
            if daemon.screen_url:
                log.info("The screen is at %s", daemon.screen_url)
            daemon.run_until(stop.is_set)


def safe_state(args: Namespace) -> None:
    setup = load_setup(config_path(args))
    recipe = setup.recipe(setup.config.station.recipe)
    with locked_state(setup.state_dir):
        rig = setup.procedure(recipe, Calibration(), Clock()).rig
        try:
            rig.lines.show()
        finally:
            rig.release_pins()
            if rig.magnet:
                rig.magnet.switch_off()
    say(args, {"safe": True}, "The magnet is off, and every output line is low.")
