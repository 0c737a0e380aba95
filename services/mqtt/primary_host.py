"""The Sparkplug host that an edge node waits for."""

import json
from contextlib import suppress

from firmware_host.errors import Code, Fault


class PrimaryHost:
    def __init__(self, name: str) -> None:
        self._name = name
        self.topic, self.old_topic = f"spBv1.0/STATE/{name}", f"STATE/{name}"
        self.is_online = False
        self._time_ms = 0
        self._speaks_version_2 = False

    def hear(self, topic: str, payload: bytes) -> None:
        """A message that is malformed, or older than one already seen, changes nothing."""
        if topic == self.old_topic:
            self._speaks_version_2 = payload == b"ONLINE"
        elif topic == self.topic:
            with suppress(ValueError, KeyError, TypeError, RecursionError):
                state = json.loads(payload)
                if isinstance(state["online"], bool) and state["timestamp"] >= self._time_ms:
                    self.is_online, self._time_ms = state["online"], state["timestamp"]

    def absence(self) -> Fault:
        cause = f"The Sparkplug node waits for its primary host {self._name!r} on {self.topic}"
        if self._speaks_version_2:
            return Fault(
                Code.SPARKPLUG,
                f"{cause}, but that host is online on Sparkplug 2's topic {self.old_topic}",
                "Switch the host to Sparkplug 3.0, or remove sparkplug.primary_host",
            )
        return Fault(
            Code.SPARKPLUG,
            cause,
            "Start that host, or correct sparkplug.primary_host; its results are kept meanwhile",
        )
