"""Alarms. Each is announced when it rises and when it clears, with its remedy."""

import logging

from firmware_host.errors import BadInput, Code, Problem
from services.mqtt.announcer import Announcer
from services.records.events import Alarm, Doubt

log = logging.getLogger(__name__)

ABOUT_THE_PAST = (Code.SUSPECT, Code.CLOCK)


class Alarms:
    def __init__(self, announcer: Announcer) -> None:
        self._announcer = announcer
        self.active: dict[Code, Alarm] = {}

    def set(
        self, code: Code, problem: Problem | None, holds: bool = False, about: Doubt | None = None
    ) -> None:
        """None clears it. An alarm that `holds` has stopped the verdicts."""
        before = self.active.get(code)
        if problem is None:
            if before:
                del self.active[code]
                log.info("Cleared: %s", code)
                self._announcer.announce(before.model_copy(update={"active": False}))
            return
        if before and (before.remedy, before.holds) == (problem.remedy, holds):
            # The same trouble with a new reading is not news.
            self.active[code] = before.model_copy(update={"cause": problem.cause})
            return
        since = self._announcer.envelope().time
        self.active[code] = Alarm(
            code=code,
            holds=holds,
            since=since,
            cause=problem.cause,
            remedy=problem.remedy,
            first_seq=about.first_seq if about else None,
            last_seq=about.last_seq if about else None,
        )
        log.log(logging.ERROR if holds else logging.WARNING, "%s: %s", code, problem)
        self._announcer.announce(self.active[code])

    def acknowledge(self, name: str) -> Code:
        """An alarm about the past goes away. One about the present stays until its cause does."""
        if name not in self.active:
            raise BadInput(
                f"No alarm {name!r} is active", f"Active are: {', '.join(self.active) or 'none'}"
            )
        code = Code(name)
        self.active[code] = self.active[code].model_copy(update={"acknowledged": True})
        if code in ABOUT_THE_PAST:
            self.set(code, None)
        else:
            self._announcer.announce(self.active[code])
        return code

    def status(self) -> list[Alarm]:
        return list(self.active.copy().values())
