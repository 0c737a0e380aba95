"""Samples that the station fails on, one after another or too often."""

from collections import deque

from firmware_host.errors import Code, Fault, Problem
from services.health.alarms import Alarms
from services.health.latches import Latches

IN_A_ROW, AMONG = 5, 20


class InvalidRun:
    def __init__(self, alarms: Alarms, latches: Latches) -> None:
        self._alarms, self._latches = alarms, latches
        self._were_invalid: deque[bool] = deque(maxlen=AMONG)

    def count(self, problem: Problem | None, is_attended: bool) -> None:
        """A person at the bench sees each INVALID, so only an unattended station holds."""
        self._were_invalid.appendleft(problem is not None)
        if problem is None:
            self._alarms.set(Code.INVALID_RUN, None)
            return
        run, total = [*self._were_invalid, False].index(False), sum(self._were_invalid)
        if run < IN_A_ROW and total < AMONG / 2:
            return
        which = f"{run} samples in a row" if run >= IN_A_ROW else f"{total} recent samples"
        cause = f"{which} were INVALID. {problem.cause}"
        if is_attended:
            self._alarms.set(Code.INVALID_RUN, Problem(cause, problem.remedy))
        else:
            remedy = f"{problem.remedy}. Then run `cavityqc acknowledge invalid-run`"
            self._latches.latch(Fault(Code.INVALID_RUN, cause, remedy))
            self._were_invalid.clear()
