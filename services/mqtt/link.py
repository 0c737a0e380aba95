"""A thread that keeps a broker connected, so that measuring never waits for the network."""

import logging
import os
import socket
import threading
import zlib
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_host.errors import Code, Fault
from services.mqtt.session import Session
from services.store.store import Store

log = logging.getLogger(__name__)
FIRST_RETRY_S, LAST_RETRY_S = 0.25, 15.0
GOODBYE_S = 2.0


class Link(ABC):
    def __init__(self, state_dir: Path, name: str) -> None:
        self.state_dir = state_dir
        # The same id at each start makes the broker drop a dead connection before its will fires.
        place = f"{socket.gethostname()}:{state_dir.resolve()}:{name}"
        self.client_id = f"cavityqc{zlib.crc32(place.encode()):08x}"
        self.connected = False
        self.problem: Fault | None = None
        self.stopping = threading.Event()
        self._retry_s = FIRST_RETRY_S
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

    def pump(self, session: Session, timeout_s: float) -> list[tuple[int, str | None]]:
        acks = session.pump(timeout_s, [self._waker])
        with suppress(BlockingIOError):
            os.eventfd_read(self._waker)
        return acks

    def mark_healthy(self) -> None:
        self.problem, self._retry_s = None, FIRST_RETRY_S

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

    def _run(self) -> None:
        while not self.stopping.is_set():
            session, orderly = None, False
            try:
                session = self.connect()
                self.connected = True
                self.serve(session)
                orderly = True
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
                    session.close(orderly)
            if not orderly:
                self._retry_now.wait(self._retry_s)
                self._retry_now.clear()
                self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)
