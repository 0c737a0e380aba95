"""The reference sample: when it is due, and whether it still reads as certified."""

import logging

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault, Problem
from firmware_host.measurands import EPS_REAL, TAN_DELTA, Estimates
from services.config.sections import ReferenceSettings
from services.health.alarms import Alarms
from services.mqtt.announcer import Announcer
from services.quality.suspects import Suspects
from services.records.events import ReferenceCheck
from services.records.record import StoredAttempt
from services.store.store import Store

log = logging.getLogger(__name__)


class ReferenceChecks:
    def __init__(
        self, store: Store, announcer: Announcer, alarms: Alarms, suspects: Suspects, clock: Clock
    ) -> None:
        self._store, self._announcer, self._alarms = store, announcer, alarms
        self._suspects, self._clock = suspects, clock
        # Nobody knows what happened while the daemon was down, so it starts with a check due.
        self._passed_s: float | None = None
        self._last: ReferenceCheck | None = None
        self._samples_since = 0

    def recall(self) -> None:
        self._last = next(iter(self._store.events.of(ReferenceCheck, newest=1)), None)

    def count_sample(self) -> None:
        self._samples_since += 1

    def is_due(self, settings: ReferenceSettings | None) -> bool:
        return settings is not None and (
            self._passed_s is None
            or self._clock.monotonic_s() - self._passed_s > settings.every_hours * 3600
            or self._samples_since >= settings.every_samples
        )

    def failure(self, settings: ReferenceSettings | None) -> Fault | None:
        """A failed check stops the verdicts until one passes, across restarts too."""
        if settings is None or self._last is None or self._last.passed:
            return None
        return Fault(
            Code.REFERENCE,
            f"The reference sample failed its check: {self._last.finding}",
            f"Clean the cavity and {settings.sample_id}, check the gauge's zero and the magnet, "
            "and measure the reference again",
        )

    def note_overdue(self, settings: ReferenceSettings) -> None:
        remedy = f"Present {settings.sample_id}, or run `cavityqc measure --reference`"
        self._alarms.set(Code.REFERENCE_DUE, Problem("The reference check is overdue", remedy))

    def note_unmeasured(self, problem: Problem) -> None:
        self._alarms.set(Code.REFERENCE_DUE, problem)

    def judge(
        self, estimates: Estimates, attempts: list[StoredAttempt], settings: ReferenceSettings
    ) -> ReferenceCheck:
        eps_real, tan_delta = estimates[EPS_REAL].value, estimates[TAN_DELTA].value
        eps_percent = 100 * (eps_real / settings.eps_real - 1)
        check = ReferenceCheck(
            **dict(self._announcer.envelope()),
            sample_id=settings.sample_id,
            passed=abs(eps_percent) <= settings.eps_tolerance_percent
            and abs(tan_delta - settings.tan_delta) <= settings.tan_delta_tolerance,
            eps_real=eps_real,
            tan_delta=tan_delta,
            finding=f"ε′ {eps_real:.3f} is {eps_percent:+.2f} % from its certificate, "
            f"and tan δ is {tan_delta:.3g} against {settings.tan_delta:.3g}",
            last_seq=self._store.records.last_seq(),
            attempts=attempts,
        )
        previous, self._last, self._samples_since = self._last, check, 0
        self._passed_s = self._clock.monotonic_s() if check.passed else None
        if not check.passed and (previous is None or previous.passed):
            first_seq = previous.last_seq + 1 if previous else 1
            self._suspects.mark(first_seq, check.last_seq, "the reference sample then failed")
        self._store.events.add(check)
        log.info("Reference %s: %s", "passed" if check.passed else "FAILED", check.finding)
        self._alarms.set(Code.REFERENCE_DUE, None)
        return check
