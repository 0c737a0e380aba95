"""The reference sample: when it is due, and whether it still reads as certified."""

import logging
import math

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault, Problem
from firmware_host.measurands import EPS_REAL, TAN_DELTA, Estimates
from services.config.sections import ReferenceSettings
from services.health.alarms import Alarms
from services.health.latches import Latches
from services.mqtt.announcer import Announcer
from services.quality.suspects import Suspects
from services.records.events import ReferenceCheck
from services.records.record import StoredAttempt
from services.store.store import Store

log = logging.getLogger(__name__)
TRIES = 3
# A check that falls due while `ready` stands is asked for with the next `ready`.
GRACE_S = 60.0
CARE = "Clean the cavity and the reference sample, and check the gauge's zero and the magnet"


class ReferenceChecks:
    def __init__(
        self,
        store: Store,
        announcer: Announcer,
        alarms: Alarms,
        latches: Latches,
        suspects: Suspects,
        clock: Clock,
    ) -> None:
        self._store, self._announcer, self._alarms = store, announcer, alarms
        self._latches, self._suspects, self._clock = latches, suspects, clock
        # Nobody knows what happened while the daemon was down, so it starts with a check due.
        self._passed_s: float | None = None
        self._last: ReferenceCheck | None = None
        self._samples_since = self._unmeasured = 0

    def recall(self) -> None:
        self._last = next(iter(self._store.events.of(ReferenceCheck, newest=1)), None)

    def count_sample(self) -> None:
        self._samples_since += 1

    def is_due(self, settings: ReferenceSettings | None, grace_s: float = 0.0) -> bool:
        return settings is not None and (
            self._passed_s is None
            or self._clock.monotonic_s() - self._passed_s > settings.every_hours * 3600 + grace_s
            or self._samples_since >= settings.every_samples
        )

    def is_overdue(self, settings: ReferenceSettings) -> bool:
        return self.is_due(settings, GRACE_S)

    def failure(self, settings: ReferenceSettings | None) -> Fault | None:
        """A failed check stops the verdicts until one passes, across restarts too."""
        if settings is None or self._last is None or self._last.passed:
            return None
        return Fault(
            Code.REFERENCE,
            f"The reference sample failed its check: {self._last.finding}",
            f"{CARE}. Then put {settings.sample_id} in, and run `cavityqc measure --reference` "
            "(on a line, after `cavityqc pause`)",
        )

    def note_overdue(self, settings: ReferenceSettings) -> None:
        remedy = f"Present {settings.sample_id}, or run `cavityqc measure --reference`"
        self._alarms.set(Code.REFERENCE_DUE, Problem("The reference check is overdue", remedy))

    def note_unmeasured(self, problem: Problem) -> None:
        self._alarms.set(Code.REFERENCE_DUE, problem)
        self._unmeasured += 1
        if self._unmeasured >= TRIES and Code.REFERENCE not in self._latches.faults:
            cause = f"The reference sample could not be measured in {TRIES} tries. {problem.cause}"
            self._latch(cause, problem.remedy)

    def judge(
        self, estimates: Estimates, attempts: list[StoredAttempt], settings: ReferenceSettings
    ) -> ReferenceCheck:
        eps_real, tan_delta = estimates[EPS_REAL].value, estimates[TAN_DELTA].value
        eps_percent = 100 * (eps_real / settings.eps_real - 1)
        own_percent = 100 * estimates[EPS_REAL].u95 / eps_real
        allowed_percent = settings.eps_tolerance_percent or own_percent
        allowed_tan_delta = settings.tan_delta_tolerance or math.hypot(
            estimates[TAN_DELTA].u95, settings.tan_delta_u95
        )
        check = ReferenceCheck(
            **dict(self._announcer.envelope()),
            sample_id=settings.sample_id,
            passed=abs(eps_percent) <= allowed_percent
            and abs(tan_delta - settings.tan_delta) <= allowed_tan_delta,
            eps_real=eps_real,
            tan_delta=tan_delta,
            finding=f"ε′ {eps_real:.3f} is {eps_percent:+.2f} % from its certificate "
            f"(±{allowed_percent:.2f} % allowed), and tan δ is {tan_delta:.3g} against "
            f"{settings.tan_delta:.3g} (±{allowed_tan_delta:.2g} allowed)",
            last_seq=self._store.records.last_seq(),
            attempts=attempts,
        )
        previous, self._last, self._samples_since = self._last, check, 0
        self._passed_s = self._clock.monotonic_s() if check.passed else None
        if check.passed:
            self._unmeasured = 0
            self._latches.release(Code.REFERENCE)
        else:
            # Tried often enough, a bench that is just outside would pass by noise.
            self._latch(f"The reference sample failed its check: {check.finding}", CARE)
        if not check.passed and (previous is None or previous.passed):
            first_seq = previous.last_seq + 1 if previous else 1
            self._suspects.mark(first_seq, check.last_seq, "the reference sample then failed")
        self._store.events.add(check)
        log.info("Reference %s: %s", "passed" if check.passed else "FAILED", check.finding)
        self._alarms.set(Code.REFERENCE_DUE, None)
        return check

    def _latch(self, cause: str, remedy: str) -> None:
        remedy += ". Then run `cavityqc acknowledge reference`, and the check is made again"
        self._latches.latch(Fault(Code.REFERENCE, cause, remedy))
        self._unmeasured = 0
