"""Which station a command means, and how to ask its daemon."""

import os
import select
import socket
import sys
import termios
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.toml_json import read_table
from services.cli.output import progress, warn
from services.control.client import NoDaemon, ask
from services.paths import DEFAULT_CONFIG, DEFAULT_STATE_DIR


@dataclass(frozen=True)
class Target:
    given_config: Path | None
    given_state_dir: Path | None

    def __post_init__(self) -> None:
        if self.given_config and self.given_state_dir:
            raise BadInput("--config and --state-dir both name the station", "Give one of them")

    def state_dir(self) -> Path:
        """It reads one key only, so that a station with a broken config can still be reached."""
        if self.given_state_dir:
            return self.given_state_dir
        path = self.given_config or DEFAULT_CONFIG
        try:
            table = read_table(path)
        except BadInput:
            if self.given_config:
                raise
            return DEFAULT_STATE_DIR
        for name, section in table.items():
            if name.lower() == "station" and isinstance(section, dict):
                for key, value in section.items():
                    if key.lower() == "state_dir":
                        return path.parent / Path(str(value).strip()).expanduser()
        return DEFAULT_STATE_DIR

    def config_path(self) -> Path:
        if not self.given_state_dir:
            return self.given_config or DEFAULT_CONFIG
        try:
            return Path(ask(self.given_state_dir, "status")["config"])
        except NoDaemon:
            cause = "This needs the config, which only a running daemon can name for --state-dir"
            raise BadInput(cause, "Give --config") from None

    def request(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        """It shows the daemon's progress, and passes its prompts to the keyboard."""
        with progress() as show:

            def prompt(text: str, wire: socket.socket) -> bool:
                show("")
                return await_enter(f"{text}.", unless=wire)

            return ask(self.state_dir(), command, show, prompt, **arguments)


def await_enter(instruction: str, unless: socket.socket | None = None) -> bool:
    """False if the daemon speaks first: the step was then confirmed elsewhere, or timed out."""
    keyboard = sys.stdin.fileno()
    if sys.stdin.isatty():
        # An Enter that was meant for an earlier prompt must not confirm this one.
        termios.tcflush(keyboard, termios.TCIFLUSH)
    warn(f"{instruction} Then press Enter.")
    while unless not in select.select([keyboard, *filter(None, [unless])], [], [])[0]:
        typed = os.read(keyboard, 1)
        if typed == b"\n":
            return True
        if not typed:
            remedy = "Run it from a terminal"
            raise BadInput("Nobody pressed Enter, so the step is called off", remedy)
    warn("The station no longer waits for that step.")
    return False
