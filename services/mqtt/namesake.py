"""Somebody else who writes on this station's `status` topic."""

import json
from collections import deque
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from firmware_host.errors import Code, Fault

# Far more than can be on their way back from the broker.
REMEMBERED = 200


class Namesake:
    def __init__(self, topic: str) -> None:
        self._topic = topic
        self.own: deque[bytes] = deque(maxlen=REMEMBERED)
        """What this station has lately sent there."""
        self.trouble: Fault | None = None

    def says_offline(self, message: MQTTMessage) -> bool:
        """Take note of a message. True if a will or a goodbye has replaced our status."""
        if message.topic != self._topic or message.retain or message.payload in self.own:
            return False
        online = None
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            online = json.loads(message.payload)["online"]
        if online is True:
            self.trouble = Fault(
                Code.BROKER,
                f"Another station publishes on {self._topic}, so their results are mixed",
                "Give each station its own station.name",
            )
        elif online is False:
            self.trouble = None
        return online is False
