"""The station's JSON topics."""

import socket
import time
import zlib
from collections import deque
from contextlib import closing
from pathlib import Path
from typing import Any

from firmware_host.errors import Fault
from services.mqtt.delivery import WINDOW, Delivery
from services.mqtt.link import GOODBYE_S, Link
from services.mqtt.session import Session, Will
from services.mqtt.settings import MqttSettings
from services.store.database import Database, to_json
from services.store.outbox import Outbox

MAX_UNSTORED = 100


class Publisher(Link):
    def __init__(self, settings: MqttSettings, state_dir: Path, offline: dict[str, Any]) -> None:
        """`offline` is the status to leave behind; it names the station."""
        super().__init__()
        self._settings, self._state_dir = settings, state_dir
        self._root = f"{settings.prefix}/{offline['station']}"
        self._will = Will(f"{self._root}/status", to_json(offline), retain=True)
        self._retained: dict[str, str] = {}
        self._unstored: deque[tuple[str, str]] = deque(maxlen=MAX_UNSTORED)

    def retain(self, topic: str, payload: dict[str, Any]) -> None:
        """The newest value wins, and is sent again on each connection."""
        self._retained[topic] = to_json(payload)
        self.wake()

    def send_unstored(self, topic: str, payload: dict[str, Any]) -> None:
        """For what is of no use later, or could not be stored."""
        self._unstored.append((topic, to_json(payload)))
        self.wake()

    def connect(self) -> Session:
        # The same id at each start makes the broker drop a dead connection before its will fires.
        place = f"{socket.gethostname()}:{self._state_dir.resolve()}:{self._root}"
        return Session.open(self._settings, f"cavityqc{zlib.crc32(place.encode()):08x}", self._will)

    def serve(self, session: Session) -> None:
        # An acknowledgement lost in a power cut only sends a duplicate, so it need not sync.
        with closing(Database(self._state_dir, durable=False)) as database:
            delivery = Delivery(session, self._root, Outbox(database))
            while not self.stopping.is_set():
                try:
                    self._offer(delivery)
                    delivery.settle(self.pump(session, 1.0))
                except Fault as lost:
                    # Some brokers hang up after a refusal, which is then the real news.
                    raise next(iter(delivery.refusals.values()), lost) from None
                if delivery.refusals:
                    self.problem = next(iter(delivery.refusals.values()))
                elif delivery.has_been_answered:
                    self.mark_healthy()
            self._retained["status"] = str(self._will.payload)
            deadline_s = time.monotonic() + GOODBYE_S
            self._offer(delivery)
            while delivery.in_flight and time.monotonic() < deadline_s:
                delivery.settle(self.pump(session, 0.1))
                self._offer(delivery, from_outbox=False)

    def _offer(self, delivery: Delivery, from_outbox: bool = True) -> None:
        for topic, payload in list(self._retained.items()):
            delivery.retain(topic, payload)
        while self._unstored and len(delivery.in_flight) < WINDOW:
            delivery.send(*self._unstored.popleft())
        if from_outbox:
            delivery.send_from_outbox()
