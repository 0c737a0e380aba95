"""Everything that a station says to its brokers goes through here."""

import logging
import time
from contextlib import suppress

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault, Problem
from services.config.setup import Setup
from services.mqtt.link import Link
from services.mqtt.publisher import Publisher
from services.mqtt.sparkplug import EdgeNode
from services.records.envelope import Envelope, Json
from services.records.events import Event
from services.records.status import LinkStatus
from services.store.store import Store

log = logging.getLogger(__name__)

DRAIN_PATIENCE_S = 3.0


class Announcer:
    def __init__(self, setup: Setup, store: Store, clock: Clock) -> None:
        self._station, self._store, self._clock = setup.config.station, store, clock
        offline = self.envelope().wire() | {"time": None, "online": False, "state": "offline"}
        mqtt, sparkplug = setup.config.mqtt, setup.config.sparkplug
        self.publisher = Publisher(mqtt, setup.state_dir, offline) if mqtt else None
        self.links: dict[Code, Link] = {Code.BROKER: self.publisher} if self.publisher else {}
        """By the alarm that each one raises."""
        if mqtt and sparkplug:
            node = EdgeNode(
                mqtt, sparkplug.located(setup.path.parent), setup.state_dir, self._station.name
            )
            self.links[Code.SPARKPLUG] = node

    def envelope(self) -> Envelope:
        station = self._station
        return Envelope(
            station=station.name, time=self._clock.timestamp(), simulated=station.simulated
        )

    def offer(self, topic: str, body: Json) -> None:
        """The newest `status`, `stats` or `telemetry`."""
        for link in self.links.values():
            link.offer(topic, self.envelope().wire() | body)

    def announce(self, event: Event) -> None:
        """Through the outbox, or straight to the broker when the database is what failed."""
        try:
            self._store.events.add(event, publish=self.envelope())
        except Problem:
            if self.publisher:
                self.publisher.send_unstored(event.kind, self.envelope().wire() | event.wire())
        if self.publisher:
            self.publisher.wake()

    def backlog(self) -> int:
        return max((link.backlog(self._store) for link in self.links.values()), default=0)

    def drain(self) -> None:
        """Wait for the outbox for as long as it shrinks. The network runs on real time."""
        for link in self.links.values():
            link.hurry()
        deadline_s, before = time.monotonic() + DRAIN_PATIENCE_S, None
        with suppress(Fault):
            while (depth := self.backlog()) and time.monotonic() < deadline_s:
                if before and depth < before:
                    deadline_s = time.monotonic() + DRAIN_PATIENCE_S
                before = depth
                time.sleep(0.02)
            if depth:
                log.warning("%d messages wait in the outbox for a broker.", depth)

    def status(self) -> LinkStatus | None:
        if self.publisher is None:
            return None
        problem = self.publisher.problem
        words = (problem.cause, problem.remedy) if problem else None
        return LinkStatus(connected=self.publisher.connected, problem=words)
