"""Which station a command means, and how to ask its daemon."""

import os
import select
import socket
import sys
import termios
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.toml_json import read_table
from services.cli.output import progress, warn
from services.config.wiring import read_wiring, state_dir_started_from
from services.control.client import NoDaemon, ask
from services.paths import DEFAULT_CONFIG, DEFAULT_STATE_DIR

CONFIG_VARIABLE = "CAVITYQC_CONFIG"
LOCAL_CONFIG, LOCAL_DEMO = Path("station.toml"), Path(".demo")


class Target:
    def __init__(
        self, config: Path | None, state_dir: Path | None, may_be_here: bool = True
    ) -> None:
        """With neither flag: the variable, then the present folder, then the installed station."""
        if config and state_dir:
            raise BadInput("--config and --state-dir both name the station", "Give one of them")
        self.given_config, self.given_state_dir = config, state_dir
        if config or state_dir:
            return
        if named := os.environ.get(CONFIG_VARIABLE):
            self.given_config = Path(named).expanduser()
            warn(f"Using {named}, from {CONFIG_VARIABLE}.")
        elif may_be_here and LOCAL_CONFIG.is_file():
            self.given_config = LOCAL_CONFIG
            if LOCAL_CONFIG.resolve() != DEFAULT_CONFIG:
                warn(f"Using {LOCAL_CONFIG} in this folder.")
        elif may_be_here and (demo := next(filter(_is_a_demo, (LOCAL_DEMO, Path())), None)):
            self.given_state_dir = demo
            warn(f"Using the demo's results in {demo.resolve()}.")

    def state_dir(self) -> Path:
        """It reads one key only, so that a station with a broken config can still be reached."""
        if self.given_state_dir:
            return self.given_state_dir
        path = self.given_config or DEFAULT_CONFIG
        try:
            table = read_table(path)
        except BadInput:
            if last_used := state_dir_started_from(path):
                return last_used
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
        if wiring := read_wiring(self.given_state_dir):
            return Path(wiring.config)
        try:
            return Path(ask(self.given_state_dir, "status")["config"])
        except NoDaemon:
            cause = f"This needs the config, and {self.given_state_dir} does not say which it is"
            raise BadInput(cause, "Give --config in place of --state-dir") from None

    def request(self, command: str, /, **arguments: Any) -> dict[str, Any]:
        """It shows the daemon's progress, and passes its prompts to the keyboard."""
        with progress() as show:

            def prompt(text: str, wire: socket.socket) -> bool:
                show("")
                return await_enter(f"{text}.", unless=wire)

            return ask(self.state_dir(), command, show, prompt, **arguments)


def _is_a_demo(folder: Path) -> bool:
    return (folder / "bench/station.toml").is_file() and (folder / "results.sqlite").is_file()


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
