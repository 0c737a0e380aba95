"""The control socket's address and its client. It imports little, so `status` stays quick."""

import json
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput, Code, Fault

SOCKET_NAME = "control.sock"
SILENCE_S = 10.0


class NoDaemon(Fault):
    pass


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """Through a descriptor, because a socket's path may not pass 108 bytes."""
    folder = os.open(state_dir, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)


def ask(
    state_dir: Path,
    command: str,
    on_progress: Callable[[str], None] = lambda text: None,
    on_prompt: Callable[[str, socket.socket], bool] = lambda text, wire: False,
    **arguments: Any,
) -> dict[str, Any]:
    """`on_prompt` says whether the step was confirmed here. It gives up once the wire has news."""
    try:
        with socket_address(state_dir) as address, socket.socket(socket.AF_UNIX) as wire:
            wire.settimeout(SILENCE_S)
            wire.connect(address)
            wire.sendall(json.dumps({"command": command, "arguments": arguments}).encode() + b"\n")
            # Unbuffered, so that the wire itself shows whether the daemon has gone on.
            with wire.makefile("rb", buffering=0) as lines:
                for reply in map(json.loads, lines):
                    if "answer" in reply:
                        return dict(reply["answer"])
                    if "cause" in reply:
                        words = reply["cause"], reply["remedy"]
                        raise BadInput(*words) if reply["bad_input"] else Fault(Code.DAEMON, *words)
                    if "progress" in reply:
                        on_progress(reply["progress"])
                    elif on_prompt(reply["prompt"], wire):
                        # The daemon may just have finished; its answer is still to be read.
                        with suppress(BrokenPipeError):
                            wire.sendall(b"%d\n" % reply["number"])
        raise ConnectionResetError
    except PermissionError:
        raise Fault(
            Code.DAEMON,
            f"This user may not open {state_dir / SOCKET_NAME}",
            "Join its group (`sudo usermod -aG cavityqc $USER`) and log in again",
        ) from None
    except OSError:
        raise NoDaemon(
            Code.DAEMON,
            f"No daemon answers on {state_dir}",
            "Start it with `sudo systemctl start cavityqc`; if it stops again, "
            "`journalctl -u cavityqc` says why. For another station, give --config",
        ) from None
