"""What one connection has in flight. A message leaves the outbox once the broker accepts it."""

import time
from contextlib import suppress

from firmware_host.errors import Code, Fault, Problem
from services.mqtt.session import Session
from services.store.outbox import Outbox

# Mosquitto's default for messages in flight.
WINDOW = 20
ACK_TIMEOUT_S = 30.0
REFUSAL_PAUSE_S = 5.0


class Delivery:
    def __init__(self, session: Session, root: str, outbox: Outbox) -> None:
        self._session, self._root, self._outbox = session, root, outbox
        self.in_flight: dict[int, tuple[str, int | None]] = {}
        self.refusals: dict[str, Fault] = {}
        self.has_been_answered = False
        self._retained: dict[str, str] = {}
        self._cursor = 0
        self._delivered: list[int] = []
        self._progress_s = time.monotonic()
        self._rewind_s: float | None = None

    def send(self, topic: str, payload: str, number: int | None = None, keep: bool = False) -> None:
        if not self.in_flight:
            self._progress_s = time.monotonic()
        mid = self._session.publish(f"{self._root}/{topic}", payload, retain=keep)
        self.in_flight[mid] = topic, number

    def subscribe(self, topic: str) -> None:
        self.in_flight[self._session.subscribe(f"{self._root}/{topic}")] = topic, None

    def retain(self, topic: str, payload: str) -> None:
        if self._retained.get(topic) != payload and (topic, None) not in self.in_flight.values():
            self._retained[topic] = payload
            self.send(topic, payload, keep=True)

    def send_from_outbox(self) -> None:
        if len(self.in_flight) > WINDOW // 2:
            return
        if self._rewind_s is not None:
            if self.in_flight or time.monotonic() < self._rewind_s:
                return
            self._cursor, self._rewind_s = 0, None
            self._retained.clear()
        try:
            batch = self._outbox.waiting(self._cursor, WINDOW - len(self.in_flight))
            newest = self._outbox.newest_result()
        except Problem:
            # The station reports a failing database; status must go on flowing meanwhile.
            return
        for number, topic, payload in batch:
            self.send(topic, payload, number)
            self._cursor = number
        if newest:
            self.retain("latest", newest)

    def settle(self, acks: list[tuple[int, str | None]]) -> None:
        for mid, refusal in acks:
            topic, number = self.in_flight.pop(mid)
            self._progress_s, self.has_been_answered = time.monotonic(), True
            if refusal is None:
                self.refusals.pop(topic, None)
                self._delivered += [number] if number else []
                continue
            self.refusals[topic] = Fault(
                Code.BROKER,
                f"The broker refused the station on {self._root}/{topic}: {refusal}",
                "Allow that topic in the broker's ACL; results wait in the outbox",
            )
            if topic == "result":
                self._rewind_s = time.monotonic() + REFUSAL_PAUSE_S
        if self._delivered:
            with suppress(Fault):
                self._outbox.acknowledge(self._delivered)
                self._delivered = []
        if self.in_flight and time.monotonic() - self._progress_s > ACK_TIMEOUT_S:
            raise Fault(
                Code.BROKER,
                f"The broker has acknowledged nothing for {ACK_TIMEOUT_S:g} s",
                "Check the broker's load; results wait in the outbox",
            )
