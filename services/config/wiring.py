"""The wiring of the last good start. Going safe needs nothing else, whatever the config says now.

It must load in an instant, so it imports neither pydantic nor numpy.
"""

import json
import logging
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.text import read_text
from services.disk import write_durably
from services.paths import DEFAULT_STATE_DIR

log = logging.getLogger(__name__)
WIRING_FILE = "wiring.json"
MAX_BYTES = 1 << 20
STATE_DIR_KEY = re.compile(r"""(?im)^[^#\n]*\bstate_dir\s*=\s*["']([^"'\n]+)""")


@dataclass(frozen=True)
class Wiring:
    config: str
    gpio: dict[str, Any]
    output_pins: list[int]
    """In the order in which they must fall."""
    magnet: dict[str, Any] | None

    def save(self, state_dir: Path) -> None:
        if self != read_wiring(state_dir):
            try:
                write_durably(state_dir / WIRING_FILE, json.dumps(asdict(self)).encode())
            except OSError as error:
                log.error("The wiring could not be saved for `cavityqc safe-state`: %s", error)


def read_wiring(state_dir: Path) -> Wiring | None:
    try:
        return Wiring(**json.loads((state_dir / WIRING_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def state_dir_started_from(config: Path) -> Path | None:
    """Where a daemon last ran with this config, which may since have been broken or removed."""
    config, named = config.absolute(), []
    folder = config.parent
    with suppress(BadInput):
        named = STATE_DIR_KEY.findall(read_text(config, MAX_BYTES))
    candidates = [folder / Path(name.strip()).expanduser() for name in named]
    candidates += [DEFAULT_STATE_DIR, folder, folder.parent, *folder.glob("*/")]
    started = [
        each
        for each in candidates
        if (wiring := read_wiring(each)) and Path(wiring.config) == config.resolve()
    ]
    return max(started, key=lambda each: (each / WIRING_FILE).stat().st_mtime_ns, default=None)
