"""A thread that keeps a broker connected, so that measuring never waits for the network."""

import logging
import os
import socket
import threading
import time
import zlib
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_host.errors import Code, Fault
from services.mqtt.reasons import Dismissed, Lost, TakenOver, hang_ups
from services.mqtt.session import Ack, Session
from services.store.store import Store

log = logging.getLogger(__name__)
FIRST_RETRY_S, LAST_RETRY_S = 0.25, 15.0
GOODBYE_S = 2.0
# A connection that lasts this long has outlived the back-off of a rival station.
STEADY_S = 45.0
MAX_SHORT_CONNECTIONS = 3


class Link(ABC):
    def __init__(self, state_dir: Path, name: str, client_id: str | None) -> None:
        self.state_dir = state_dir
        # The same id at each start makes the broker drop a dead connection before its will fires.
        place = f"{socket.gethostname()}:{state_dir.resolve()}:{name}"
        self.client_id = client_id or f"cavityqc{zlib.crc32(place.encode()):08x}"
        self.connected = False
        self.problem: Fault | None = None
        self.stopping = threading.Event()
        self._retry_s = FIRST_RETRY_S
        self._opened_s = 0.0
        self._short_connections = 0
        self._instability: Fault | None = None
        """It stands until a connection has lasted, however well each one begins."""
        self._extra_subscription: int | None = None
        self._may_subscribe_extra = True
        self._retry_now = threading.Event()
        self._waker = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._thread = threading.Thread(target=self._run, name=type(self).__name__, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        os.eventfd_write(self._waker, 1)

    def hurry(self) -> None:
        """Try the broker again now, whatever the back-off has grown to."""
        self._retry_s = FIRST_RETRY_S
        self._retry_now.set()

    def stop(self) -> None:
        self.stopping.set()
        self.hurry()
        self.wake()
        self._thread.join(GOODBYE_S + 1)
        if not self._thread.is_alive():
            os.close(self._waker)

    def pump(self, session: Session, timeout_s: float) -> list[Ack]:
        acks = session.pump(timeout_s, [self._waker])
        with suppress(BlockingIOError):
            os.eventfd_read(self._waker)
        extra = self._extra_subscription
        if extra not in session.awaited:
            self._extra_subscription = None
        return [ack for ack in acks if ack[0] != extra]

    def subscribe_if_allowed(self, session: Session, topic: str) -> None:
        """For a topic that only helps to explain trouble.

        Some brokers hang up on a subscription that their ACL forbids. The next connection then
        does without it.
        """
        if self._may_subscribe_extra:
            self._extra_subscription = session.subscribe(topic, marks_retained=False)

    def report(self, trouble: Fault | None) -> None:
        """How things stand on a connection that the broker has answered."""
        if time.monotonic() - self._opened_s >= STEADY_S:
            self._instability = None
        self.problem = trouble or self._instability
        if self.problem is None:
            self._retry_s = FIRST_RETRY_S

    @abstractmethod
    def offer(self, topic: str, payload: dict[str, Any]) -> None:
        """The station's newest `status`, `stats` or `telemetry`. It never blocks."""

    @abstractmethod
    def backlog(self, store: Store) -> int:
        """How much is still to be sent."""

    @abstractmethod
    def connect(self) -> Session: ...

    @abstractmethod
    def serve(self, session: Session) -> None:
        """Work until `stopping` is set, then say goodbye. Raise a fault to start afresh."""

    def say_goodbye(self, session: Session) -> None:
        session.close(orderly=True)

    def _note_loss(self, session: Session, lost: Lost) -> Fault:
        lasted_s = time.monotonic() - self._opened_s
        log.warning("Connection %s ended after %.1f s: %s.", self.client_id, lasted_s, lost.cause)
        self._may_subscribe_extra = self._extra_subscription is None
        self._short_connections = self._short_connections + 1 if lasted_s < STEADY_S else 0
        count = self._short_connections
        if isinstance(lost, TakenOver) or count >= MAX_SHORT_CONNECTIONS:
            has_reason = isinstance(lost, Dismissed)
            self._instability = (
                lost if has_reason else hang_ups(session.address, count, self.client_id)
            )
        return self._instability or lost

    def _run(self) -> None:
        while not self.stopping.is_set():
            session, orderly = None, False
            try:
                session = self.connect()
                self.connected, self._opened_s = True, time.monotonic()
                self._extra_subscription = None
                log.info(
                    "Connected to %s as %s: %s", session.address, self.client_id, session.terms
                )
                self.serve(session)
                self.say_goodbye(session)
                orderly = True
            except Lost as lost:
                self.problem = self._note_loss(session, lost) if session else lost
            except Fault as fault:
                self.problem = fault
            # If this thread died, results would pile up unsent with nobody told.
            except Exception as error:
                log.exception("The MQTT thread failed")
                self.problem = Fault(
                    Code.BROKER, f"Publishing failed: {error!r}", "Report this bug"
                )
            finally:
                self.connected = False
                if session:
                    session.close(orderly=False)
            if not orderly:
                self._retry_now.wait(self._retry_s)
                self._retry_now.clear()
                self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)
