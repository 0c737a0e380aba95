"""Alarms. Each is announced when it rises and when it clears, with its remedy."""

import logging

from firmware_host.errors import BadInput, Problem
from services.station.ledger import Ledger
from services.store.records import Json

log = logging.getLogger(__name__)
ABOUT_THE_PAST = ("suspect", "clock")


class Alarms:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.active: dict[str, Json] = {}

    def set(self, code: str, problem: Problem | None, holds: bool = False) -> None:
        """None clears it. An alarm that `holds` has stopped the verdicts."""
        before = self.active.get(code)
        if problem is None:
            if before:
                del self.active[code]
                log.info("Cleared: %s", code)
                self._ledger.announce("alarm", before | {"active": False})
            return
        words = {"cause": problem.cause, "remedy": problem.remedy}
        if before and (before["remedy"], before["holds"]) == (problem.remedy, holds):
            # The same trouble with a new reading is not news.
            self.active[code] = before | words
            return
        since = self._ledger.envelope()["time"]
        alarm = {"code": code, "active": True, "holds": holds, "acknowledged": False}
        self.active[code] = alarm | {"since": since} | words
        log.log(logging.ERROR if holds else logging.WARNING, "%s: %s", code, problem)
        self._ledger.announce("alarm", self.active[code])

    def acknowledge(self, code: str) -> None:
        """An alarm about the past goes away. One about the present stays until its cause does."""
        if code not in self.active:
            raise BadInput(
                f"No alarm {code!r} is active", f"Active are: {', '.join(self.active) or 'none'}"
            )
        self.active[code] = self.active[code] | {"acknowledged": True}
        if code in ABOUT_THE_PAST:
            self.set(code, None)
        else:
            self._ledger.announce("alarm", self.active[code])
