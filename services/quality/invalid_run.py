"""Samples that the station failed on, one after another."""

from firmware_host.errors import Code, Problem
from services.health.alarms import Alarms

ALARMING_RUN = 5


class InvalidRun:
    def __init__(self, alarms: Alarms) -> None:
        self._alarms, self._length = alarms, 0

    def count(self, problem: Problem | None) -> None:
        self._length = self._length + 1 if problem else 0
        if problem is None:
            self._alarms.set(Code.INVALID_RUN, None)
        elif self._length >= ALARMING_RUN:
            cause = f"{self._length} samples in a row were INVALID. {problem.cause}"
            self._alarms.set(Code.INVALID_RUN, Problem(cause, problem.remedy))
