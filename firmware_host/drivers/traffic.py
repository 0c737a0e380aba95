"""What went over the wire of each instrument that has `log_commands`, for the support file."""

import logging
from collections import deque
from typing import Literal

from firmware_host.clock import Clock

log = logging.getLogger(__name__)
Direction = Literal["<-", "->"]
MAX_CHARACTERS = 200
RECENT: deque[str] = deque(maxlen=2000)


def note(name: str, direction: Direction, text: str) -> None:
    """`<-` is to the instrument. Of a trace only the start is kept."""
    if len(text) > MAX_CHARACTERS:
        text = f"{text[:MAX_CHARACTERS]}… ({len(text)} characters)"
    line = f"{name} {direction} {text if text.isprintable() else ascii(text)}"
    RECENT.append(f"{Clock().timestamp()} {line}")
    log.info("%s", line)
