"""Which station a command means."""

from argparse import Namespace
from pathlib import Path

from firmware_host.errors import BadInput
from firmware_host.files.toml_json import read_table
from services.control.client import NoDaemon, ask
from services.paths import DEFAULT_CONFIG, DEFAULT_STATE_DIR


def state_dir(args: Namespace) -> Path:
    """It reads one key only, so that a station with a broken config can still be reached."""
    if args.state_dir:
        return Path(args.state_dir)
    path: Path = args.config or DEFAULT_CONFIG
    try:
        table = read_table(path)
    except BadInput:
        if args.config:
            raise
        return DEFAULT_STATE_DIR
    for name, section in table.items():
        if name.lower() == "station" and isinstance(section, dict):
            for key, value in section.items():
                if key.lower() == "state_dir":
                    return path.parent / Path(str(value).strip()).expanduser()
    return DEFAULT_STATE_DIR


def config_path(args: Namespace) -> Path:
    if not args.state_dir:
        return Path(args.config or DEFAULT_CONFIG)
    try:
        return Path(ask(args.state_dir, "status")["config"])
    except NoDaemon:
        cause = "This needs the config, which only a running daemon can name for --state-dir"
        raise BadInput(cause, "Give --config") from None
