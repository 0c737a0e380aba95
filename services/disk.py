"""Files in the state directory: the daemon's lock, and writes that survive a power cut."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_host.errors import BadInput, Code, Fault


@contextmanager
def locked_state(state_dir: Path) -> Iterator[None]:
    """The kernel drops the lock with its process, so a crash leaves nothing to clean up."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(state_dir / "daemon.lock", os.O_RDONLY | os.O_CREAT, 0o660)
    except OSError as error:
        raise BadInput(
            f"The state directory {state_dir} cannot be used ({error.strerror})",
            "Choose another, or give this user the right to write there",
        ) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Fault(
                Code.DAEMON,
                f"A cavityqc daemon is already running on {state_dir}",
                "Stop it first (`sudo systemctl stop cavityqc`), or use another state directory",
            ) from None
        yield
    finally:
        os.close(descriptor)


def write_durably(path: Path, content: bytes) -> None:
    draft = path.with_name(path.name + ".new")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
