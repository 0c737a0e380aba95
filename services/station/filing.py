"""A sample's record is stored first, and only then made known."""

import logging
from collections.abc import Callable
from dataclasses import replace

from firmware_host.errors import Fault
from services.config.recipe import Recipe
from services.quality.statistics import Statistics
from services.records.envelope import to_json
from services.records.record import Record
from services.records.result import Result
from services.store.store import Store

log = logging.getLogger(__name__)


class Filing:
    def __init__(self, store: Store, statistics: Statistics) -> None:
        self._records, self._statistics = store.records, statistics
        self.listeners: list[Callable[[Result], None]] = []
        self.last_result: Result | None = None
        self._waiting: tuple[Record, Recipe] | None = None

    def recall(self) -> None:
        self.last_result = self._records.newest()

    def file(self, record: Record, recipe: Recipe) -> Result:
        """Number it and store it. If the disk refuses, it waits for `store_waiting`."""
        self._waiting = record, recipe
        if not record.result.seq:
            seq = self._records.last_seq() + 1
            record = replace(record, result=record.result.model_copy(update={"seq": seq}))
            self._waiting = record, recipe
        result = record.result
        # An earlier try may have committed although it reported a failure.
        if self._records.last_seq() < result.seq:
            self._records.append(record, self._statistics.totals_with(result))
        self._statistics.publish(result.lot, recipe)
        self._waiting, self.last_result = None, result
        for listener in self.listeners:
            listener(result)
        return result

    def store_waiting(self) -> None:
        if self._waiting:
            self.file(*self._waiting)

    def store_or_log(self) -> None:
        try:
            self.store_waiting()
        except Fault:
            assert self._waiting
            log.error(
                "This result could not be stored: %s", to_json(self._waiting[0].result.wire())
            )
