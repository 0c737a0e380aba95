"""A real Mosquitto on loopback, and a subscriber to it."""

import json
import os
import pwd
import shutil
import socket
import subprocess
import sys
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from services.cli.virtual.broker import AMQTT
from tests.support import wait_for

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        """`settings` follow a listener on a free port of loopback."""
        assert MOSQUITTO, "Mosquitto is missing: `make test` installs it"
        self.folder, self.settings, self.port = folder, settings, free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process, self._subscribers = None, []

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {pwd.getpwuid(os.getuid()).pw_name}\nmax_queued_messages 100000\n"
            f"persistence true\npersistence_location {self.folder}/\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        self.process = subprocess.Popen([MOSQUITTO, "-c", config], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_open(self.port))

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def subscribe(self, topic="cavityqc/#", prepare=lambda client: None):
        self._subscribers.append(Subscriber(self.port, topic, len(self._subscribers), prepare))
        return self._subscribers[-1]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for subscriber in self._subscribers:
            subscriber.client.disconnect()
            subscriber.client.loop_stop()
        self.stop()


class Amqtt(Mosquitto):
    """A second broker, which shares no code with the first and speaks only MQTT 3.1.1."""

    def start(self):
        command = [sys.executable, "-c", AMQTT, self.address]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for(lambda: is_open(self.port))


class Subscriber:
    """Its session outlives a restart of the broker, as a dashboard's should."""

    def __init__(self, port, topic, number, prepare):
        self.messages, ready = [], threading.Event()
        self.client = client = Client(CallbackAPIVersion.VERSION2, f"sub{number}", False)
        client.reconnect_delay_set(0.1, 0.2)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        prepare(client)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert ready.wait(30)

    def on(self, leaf):
        return [json.loads(m.payload) for m in list(self.messages) if m.topic.endswith(f"/{leaf}")]
