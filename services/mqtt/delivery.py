"""What one connection has in flight. A message leaves the outbox once the broker accepts it."""

import time
from contextlib import suppress

from firmware_host.errors import Code, Fault, Problem
from services.mqtt.reasons import TooLarge
from services.mqtt.session import Ack, Session
from services.store.outbox import Outbox

REFUSAL_PAUSE_S = 5.0
# Where nothing is retained, this is how long a new subscriber waits for the status.
REPEAT_S = 30.0
# Messages that are too large take no room in the window, so a turn needs an end of its own.
MAX_BATCHES_A_TURN = 50


class Delivery:
    def __init__(self, session: Session, root: str, outbox: Outbox) -> None:
        self._session, self._root, self._outbox = session, root, outbox
        self.in_flight: dict[int, tuple[str, int | None]] = {}
        self.refusals: dict[str, Fault] = {}
        self.has_been_answered = False
        self._too_large: dict[str, Fault] = {}
        self._left_behind: Fault | None = None
        """About a stored message that is too large. Only a new connection brings a new limit."""
        self._held_back: set[str] = set()
        """Refused topics. They wait for the next try, and the others pass them."""
        self._retained: dict[str, str] = {}
        self._cursor = 0
        self._delivered: list[int] = []
        self._retry_at_s: float | None = None
        self._repeat_at_s = time.monotonic() + REPEAT_S

    def trouble(self) -> Fault | None:
        others = (*self.refusals.values(), *self._too_large.values())
        return self._left_behind or self.refusals.get("result") or next(iter(others), None)

    def room(self) -> int:
        return max(self._session.terms.window - len(self.in_flight), 0)

    def send(self, topic: str, payload: str, number: int | None = None, keep: bool = False) -> None:
        try:
            mid = self._session.publish(f"{self._root}/{topic}", payload, retain=keep)
        except TooLarge as fault:
            self._too_large[topic] = fault
            if number:
                self._left_behind = self._left_behind or fault
            return
        self._too_large.pop(topic, None)
        self.in_flight[mid] = topic, number

    def subscribe(self, topic: str) -> None:
        self.in_flight[self._session.subscribe(f"{self._root}/{topic}")] = topic, None

    def retain(self, topic: str, payload: str) -> bool:
        """Whether it was sent now. If not, it has been, or is to be offered again."""
        is_on_its_way = (topic, None) in self.in_flight.values()
        if self._retained.get(topic) == payload or is_on_its_way or not self.room():
            return False
        self._retained[topic] = payload
        self.send(topic, payload, keep=True)
        return True

    def repeat_retained(self) -> None:
        self._retained.clear()

    def send_from_outbox(self) -> None:
        now_s, terms = time.monotonic(), self._session.terms
        if not terms.retain and now_s >= self._repeat_at_s:
            self._repeat_at_s = now_s + REPEAT_S
            self.repeat_retained()
        if self._retry_at_s is not None and now_s >= self._retry_at_s:
            if self.in_flight:
                return
            self._try_again()
        if len(self.in_flight) > terms.window // 2:
            return
        for _ in range(MAX_BATCHES_A_TURN):
            try:
                newest = self._outbox.newest_result()
                batch = self._outbox.waiting(self._cursor, self.room(), self._held_back)
            except Problem:
                # The station reports a failing database; status must go on flowing meanwhile.
                return
            if newest:
                self.retain("latest", newest)
            for number, topic, payload in batch[: self.room()]:
                self.send(topic, payload, number)
                self._cursor = number
            if not (batch and self.room()):
                return

    def _try_again(self) -> None:
        self._cursor, self._retry_at_s = 0, None
        self._held_back.clear()
        for topic in self.refusals:
            self._retained.pop(topic, None)
        if "cmd" in self.refusals:
            self.subscribe("cmd")

    def settle(self, acks: list[Ack]) -> None:
        for mid, refusal in acks:
            topic, number = self.in_flight.pop(mid)
            self.has_been_answered = True
            if refusal is None:
                self._delivered += [number] if number else []
                if topic not in self._held_back:
                    self.refusals.pop(topic, None)
                continue
            self.refusals[topic] = Fault(
                Code.BROKER,
                f"The broker refused the station on {self._root}/{topic}: {refusal}",
                "Allow that topic in the broker's ACL, or raise the limit that is named; results "
                "wait in the outbox",
            )
            self._held_back |= {topic} if number else set()
            self._retry_at_s = self._retry_at_s or time.monotonic() + REFUSAL_PAUSE_S
        if self._delivered:
            with suppress(Fault):
                self._outbox.acknowledge(self._delivered)
                self._delivered = []
