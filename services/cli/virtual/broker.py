"""A broker on loopback for the demo: Mosquitto if it is on PATH, else amqtt if it is installed."""

import ctypes
import importlib.util
import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

HOST, USUAL_PORT = "127.0.0.1", 18830
START_TIMEOUT_S = 20.0
SET_PARENT_DEATH_SIGNAL = 1
AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    listeners = {"default": {"type": "tcp", "bind": sys.argv[1]}}
    await Broker({"listeners": listeners, "plugins": anonymous}).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


@dataclass(frozen=True)
class LocalBroker:
    name: str
    address: tuple[str, int]


@contextmanager
def _free_port() -> Iterator[int]:
    # The named socket keeps two demos that start together off the same port.
    with socket.socket(socket.AF_UNIX) as claim:
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                claim.bind(f"\0cavityqc-demo-{USUAL_PORT}")
                probe.bind((HOST, USUAL_PORT))
            except OSError:
                probe.bind((HOST, 0))
            port = probe.getsockname()[1]
        yield port


def _commands(folder: Path, port: int) -> Iterator[tuple[str, list[str]]]:
    if mosquitto := shutil.which("mosquitto"):
        # Were it to change user, it would outlive a demo that is killed.
        user = f"user {pwd.getpwuid(0).pw_name}\n" if os.getuid() == 0 else ""
        config = folder / "mosquitto.conf"
        config.write_text(f"listener {port} {HOST}\nallow_anonymous true\n{user}")
        yield "Mosquitto", [mosquitto, "-c", str(config)]
    if importlib.util.find_spec("amqtt"):
        yield "amqtt", [sys.executable, "-c", AMQTT, f"{HOST}:{port}"]


@contextmanager
def local_broker(folder: Path) -> Iterator[LocalBroker | None]:
    with _free_port() as port:
        yield from _first_that_starts(folder, port)


def _first_that_starts(folder: Path, port: int) -> Iterator[LocalBroker | None]:
    prctl = ctypes.CDLL(None).prctl
    for name, command in _commands(folder, port):
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # In its own session it lives through Ctrl-C, while the outbox drains.
            start_new_session=True,
            preexec_fn=lambda: prctl(SET_PARENT_DEATH_SIGNAL, signal.SIGKILL),
        ) as process:
            try:
                if _is_listening(process, port):
                    yield LocalBroker(name, (HOST, port))
                    return
            finally:
                process.kill()
    yield None


def _is_listening(process: "subprocess.Popen[bytes]", port: int) -> bool:
    deadline_s = time.monotonic() + START_TIMEOUT_S
    while process.poll() is None and time.monotonic() < deadline_s:
        time.sleep(0.05)
        with suppress(OSError), socket.create_connection((HOST, port), 1):
            return process.poll() is None
    return False
