"""`safe-state`, which follows a daemon that could not end in order."""

from contextlib import chdir, closing
from pathlib import Path

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import say
from services.cli.target import Target
from services.config.wiring import Wiring, read_wiring, state_dir_started_from
from services.disk import locked_state


def safe_state(
    config: ConfigFile = None, state_dir: StateDir = None, as_json: AsJson = False
) -> None:
    """Lower the lines and zero the magnet, with no daemon."""
    # Whatever lies in the present folder must not divert it from the real bench.
    folder, wiring = _last_wiring(Target(config, state_dir, may_be_here=False))
    # lgpio makes a FIFO in the working directory.
    with locked_state(folder), chdir(folder):
        try:
            _lower_lines(wiring)
        finally:
            _zero_magnet(wiring)
    say(as_json, {"safe": True}, "The magnet is off, and every output line is low.")


def _last_wiring(target: Target) -> tuple[Path, Wiring]:
    folder = target.given_state_dir or state_dir_started_from(target.config_path())
    if folder and (wiring := read_wiring(folder)):
        return folder, wiring
    if folder:
        raise BadInput(f"No daemon has saved its wiring in {folder}", "Give --config")
    from services.config.setup import load_config, wiring_of

    path = target.config_path()
    return target.state_dir(), wiring_of(load_config(path), path)


def _lower_lines(wiring: Wiring) -> None:
    from firmware_host.drivers.pins import Outputs, Pins

    with closing(Pins(**wiring.gpio)) as pins, closing(Outputs(pins)) as outputs:
        for pin in wiring.output_pins:
            outputs.set(pin, high=False)


def _zero_magnet(wiring: Wiring) -> None:
    if wiring.magnet:
        from firmware_host.clock import Clock
        from firmware_host.drivers.magnet import Magnet
        from firmware_host.drivers.magnet_settings import MagnetSettings

        Magnet(MagnetSettings(**wiring.magnet), Clock(), lambda: None).switch_off()
