"""Everything that leaves the station: stored first, then announced."""

import logging
from collections.abc import Callable
from typing import Any

from firmware_host.clock import Clock
from firmware_host.errors import BadInput, Fault, Problem
from services.config.recipe import Recipe
from services.config.setup import Setup
from services.mqtt.link import Link
from services.mqtt.publisher import Publisher
from services.mqtt.sparkplug import EdgeNode
from services.quality.tally import Tally
from services.store.database import Database, to_json
from services.store.outbox import Outbox
from services.store.records import Json, Record, Records, Selection

log = logging.getLogger(__name__)
# Above this size a check of every page would hold up the start; `doctor` does it then.
MAX_BYTES_CHECKED_AT_START = 200e6


class Ledger:
    def __init__(self, setup: Setup, clock: Clock) -> None:
        self._settings, self._clock = setup.config.station, clock
        self.database = Database(setup.state_dir, create=True)
        self.records, self.outbox = Records(self.database), Outbox(self.database)
        offline = self.envelope() | {"time": None, "online": False, "state": "offline"}
        mqtt = setup.config.mqtt
        self.publisher = Publisher(mqtt, setup.state_dir, offline) if mqtt else None
        self.links: dict[str, Link] = {"broker": self.publisher} if self.publisher else {}
        """By the code of the alarm that each one raises."""
        if mqtt and (sparkplug := setup.config.sparkplug):
            self.links["sparkplug"] = EdgeNode(
                mqtt, sparkplug, setup.state_dir, self._settings.name
            )
        self.listeners: list[Callable[[Json], None]] = []
        self.last_result: Json | None = None
        self.stats: Json | None = None
        self.unsaved: tuple[Record, Recipe] | None = None
        self._is_sound = False

    def envelope(self) -> Json:
        settings = self._settings
        time = self._clock.timestamp()
        return {
            "schema": 1,
            "station": settings.name,
            "time": time,
            "simulated": settings.simulated,
        }

    def open(self) -> None:
        """Prove the database before anything is measured into it."""
        if self._is_sound:
            return
        owner = self.records.state("station")
        if self.database.path.stat().st_size < MAX_BYTES_CHECKED_AT_START:
            self.database.check()
        if owner not in (None, self._settings.name):
            raise BadInput(
                f"{self.database.path} holds the results of station {owner!r}",
                f"Give station {self._settings.name!r} a state directory of its own",
            )
        if owner is None:
            self.records.set_state("station", self._settings.name)
        # A link that is new to this store must mark its place before anything more is measured.
        self.backlog()
        self.last_result = next(self.records.results(Selection(), newest=1), None)
        self._is_sound = True

    def commit(self, record: Record, recipe: Recipe) -> Tally:
        """Store a record and announce it. If the disk refuses, it waits in `unsaved`."""
        self.unsaved, result = (record, recipe), record.result
        result["seq"] = result["seq"] or self.records.last_seq() + 1
        tallies = self._tallies(result["lot"], recipe)
        # An earlier try may have committed although it reported a failure.
        if self.records.last_seq() < result["seq"]:
            for tally in tallies.values():
                tally.add(result)
            self.records.append(record, {key: t.model_dump() for key, t in tallies.items()})
        self.unsaved, self.last_result = None, result
        self._publish_stats(result["lot"], recipe, tallies)
        for listener in self.listeners:
            listener(result)
        return next(iter(tallies.values()))

    def refresh_stats(self, lot: str | None, recipe: Recipe) -> None:
        self._publish_stats(lot, recipe, self._tallies(lot, recipe))

    def offer(self, topic: str, body: Json) -> None:
        for link in self.links.values():
            link.offer(topic, self.envelope() | body)

    def backlog(self) -> int:
        return max((link.backlog(self.database) for link in self.links.values()), default=0)

    def announce(self, topic: str, body: Json) -> None:
        """Through the outbox, or straight to the broker when the database is what failed."""
        try:
            self.records.add_event(topic, self.envelope() | body, topic=topic)
        except Problem:
            if self.publisher:
                self.publisher.send_unstored(topic, self.envelope() | body)
        if self.publisher:
            self.publisher.wake()

    def save_or_log(self) -> None:
        if self.unsaved:
            try:
                self.commit(*self.unsaved)
            except Fault:
                log.error("This result could not be stored: %s", to_json(self.unsaved[0].result))

    def _tallies(self, lot: str | None, recipe: Recipe) -> dict[str, Tally]:
        keys = (to_json(["lot", recipe.name, lot]), to_json(["recipe", recipe.name]))
        return {key: Tally.model_validate(self.records.state(key) or {}) for key in keys}

    def _publish_stats(self, lot: str | None, recipe: Recipe, tallies: dict[str, Tally]) -> None:
        stats: dict[str, Any] = {"lot": lot, "recipe": recipe.name}
        for scope, tally in zip(("lot", "recipe"), tallies.values(), strict=True):
            stats |= {f"{scope}_{k}": v for k, v in tally.flat(recipe.file.limits).items()}
        self.stats = stats
        self.offer("stats", stats)
