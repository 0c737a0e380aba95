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
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from services.cli.options import Address
from services.cli.output import warn

HOST, USUAL_PORT = "127.0.0.1", 18830
TOPICS = "cavityqc/demo"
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
    address: Address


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
def _local_broker(folder: Path) -> Iterator[LocalBroker | None]:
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
                    yield LocalBroker(name, Address(HOST, port))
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


@contextmanager
def demo_broker(folder: Path) -> Iterator[Address | None]:
    with _local_broker(folder) as broker:
        if broker is None:
            warn(
                "No broker was found, so the results wait in the outbox. Install Mosquitto or the "
                "`broker` extra, or give --broker HOST:PORT."
            )
            yield None
            return
        warn(f"Started {broker.name} on {broker.address.host}:{broker.address.port}.")
        with _subscriber(broker.address.host, broker.address.port):
            yield broker.address


@contextmanager
def _subscriber(host: str, port: int) -> Iterator[None]:
    """Stands where a dashboard would, and counts what arrives."""
    received: set[bytes] = set()
    subscribed, client = threading.Event(), Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(f"{TOPICS}/result", qos=1)  # type: ignore[assignment]
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: received.add(bytes(message.payload))
    client.connect_async(host, port)
    client.loop_start()
    subscribed.wait(5)
    try:
        yield
        time.sleep(0.2)
        warn(f"A subscriber to {TOPICS}/result received {len(received)} results.")
    finally:
        client.disconnect()
        client.loop_stop()


def subscribe_command(broker: Address) -> str:
    host, port = broker.host, broker.port
    amqtt_sub = Path(sys.executable).with_name("amqtt_sub")
    if amqtt_sub.exists() and not shutil.which("mosquitto_sub"):
        return f"{amqtt_sub} --url mqtt://{host}:{port} -t '{TOPICS}/#'"
    return f"mosquitto_sub -h {host} -p {port} -v -t '{TOPICS}/#'"
