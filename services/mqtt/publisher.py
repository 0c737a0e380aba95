"""The station's JSON topics."""

import time
from collections import deque
from pathlib import Path
from typing import Any

from firmware_host.errors import Fault
from services.config.mqtt import MqttSettings
from services.mqtt.delivery import Delivery
from services.mqtt.link import GOODBYE_S, Link
from services.mqtt.namesake import Namesake
from services.mqtt.session import Session, Will
from services.records.envelope import to_json
from services.store.store import Store

MAX_UNSTORED = 100
MAX_COMMAND_BYTES = 2048


class Publisher(Link):
    def __init__(self, settings: MqttSettings, state_dir: Path, offline: dict[str, Any]) -> None:
        """`offline` is the status to leave behind; it names the station."""
        self._settings, self._root = settings, f"{settings.prefix}/{offline['station']}"
        super().__init__(state_dir, self._root, settings.client_id)
        self.commands: deque[tuple[bytes, bool]] = deque(maxlen=MAX_UNSTORED)
        """What came on `cmd`, each with whether it was retained. The measuring thread reads it."""
        self._will = Will(f"{self._root}/status", to_json(offline), retain=True)
        self._namesake = Namesake(self._will.topic)
        self._retained: dict[str, str] = {}
        self._unstored: deque[tuple[str, str]] = deque(maxlen=MAX_UNSTORED)

    def offer(self, topic: str, payload: dict[str, Any]) -> None:
        if topic != "telemetry":
            # The newest value wins, and is sent again on each connection.
            self._retained[topic] = to_json(payload)
            self.wake()
        elif self.connected:
            self.send_unstored(topic, payload)

    def backlog(self, store: Store) -> int:
        return store.outbox.depth()

    def send_unstored(self, topic: str, payload: dict[str, Any]) -> None:
        """For what is of no use later, or could not be stored."""
        self._unstored.append((topic, to_json(payload)))
        self.wake()

    def connect(self) -> Session:
        return Session.open(self._settings, self.client_id, self._will)

    def serve(self, session: Session) -> None:
        # An acknowledgement lost in a power cut only sends a duplicate, so it need not sync.
        with Store(self.state_dir, durable=False) as store:
            delivery = Delivery(session, self._root, store.outbox)
            self._namesake.trouble = None
            self.subscribe_if_allowed(session, self._will.topic)
            if self._settings.commands:
                delivery.subscribe("cmd")
            while not self.stopping.is_set():
                try:
                    self._send(delivery)
                    delivery.settle(self.pump(session, 1.0))
                except Fault as lost:
                    # Some brokers hang up after a refusal, which is then the real news.
                    raise next(iter(delivery.refusals.values()), lost) from None
                self._read(session, delivery)
                if delivery.has_been_answered or delivery.trouble():
                    self.report(delivery.trouble() or self._namesake.trouble)
            self._retained["status"] = str(self._will.payload)
            deadline_s = time.monotonic() + GOODBYE_S
            self._send(delivery)
            while delivery.in_flight and time.monotonic() < deadline_s:
                delivery.settle(self.pump(session, 0.1))
                self._send(delivery, from_outbox=False)

    def _read(self, session: Session, delivery: Delivery) -> None:
        while session.messages:
            message = session.messages.popleft()
            payload = bytes(message.payload[: MAX_COMMAND_BYTES + 1])
            if message.topic == f"{self._root}/cmd":
                self.commands.append((payload, message.retain))
            elif self._namesake.says_offline(message):
                delivery.repeat_retained()

    def _send(self, delivery: Delivery, from_outbox: bool = True) -> None:
        for topic, payload in list(self._retained.items()):
            if delivery.retain(topic, payload) and topic == "status":
                self._namesake.own.append(payload.encode())
        while self._unstored and delivery.room():
            delivery.send(*self._unstored.popleft())
        if from_outbox:
            delivery.send_from_outbox()
