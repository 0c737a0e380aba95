"""The reference sample's schedule, and the list of results that a failed check puts in doubt."""

from firmware_host.clock import Clock
from firmware_host.errors import Fault, Problem
from services.config.setup import ReferenceSettings
from services.health.alarms import Alarms
from services.quality.inspection import Inspection
from services.station.ledger import Ledger
from services.store.records import Json


class Assurance:
    def __init__(self, ledger: Ledger, alarms: Alarms, clock: Clock) -> None:
        self._ledger, self._alarms, self._clock = ledger, alarms, clock
        # Nobody knows what happened while the daemon was down, so it starts with a check due.
        self._passed_s: float | None = None
        self._last_check: Json | None = None
        self.samples_since_check = 0

    def load(self) -> None:
        self._last_check = next(iter(self._ledger.records.events("reference", newest=1)), None)
        if pending := self._ledger.records.state("suspect"):
            self._alarms.set("suspect", _suspect_problem(pending))

    def is_due(self, settings: ReferenceSettings | None) -> bool:
        return settings is not None and (
            self._passed_s is None
            or self._clock.monotonic_s() - self._passed_s > settings.every_hours * 3600
            or self.samples_since_check >= settings.every_samples
        )

    def failure(self, settings: ReferenceSettings | None) -> Fault | None:
        """A failed check stops the verdicts until one passes, across restarts too."""
        if settings is None or self._last_check is None or self._last_check["passed"]:
            return None
        return Fault(
            "reference",
            f"The reference sample failed its check: {self._last_check['finding']}",
            f"Clean the cavity and {settings.sample_id}, check the gauge's zero and the magnet, "
            "and measure the reference again",
        )

    def record_check(self, inspection: Inspection, settings: ReferenceSettings) -> Json:
        eps_real, tan_delta = inspection.values["eps_real"], inspection.values["tan_delta"]
        eps_percent = 100 * (eps_real / settings.eps_real - 1)
        passed = (
            abs(eps_percent) <= settings.eps_tolerance_percent
            and abs(tan_delta - settings.tan_delta) <= settings.tan_delta_tolerance
        )
        records, previous = self._ledger.records, self._last_check
        check: Json = self._ledger.envelope() | {
            "sample_id": settings.sample_id,
            "passed": passed,
            "eps_real": eps_real,
            "tan_delta": tan_delta,
            "finding": f"ε′ {eps_real:.3f} is {eps_percent:+.2f} % from its certificate, "
            f"and tan δ is {tan_delta:.3g} against {settings.tan_delta:.3g}",
            "last_seq": records.last_seq(),
            "attempts": [attempt.detail() for attempt in inspection.attempts],
        }
        self._last_check, self._passed_s = check, self._clock.monotonic_s() if passed else None
        self.samples_since_check = 0
        if not passed and (previous is None or previous["passed"]):
            first_seq = previous["last_seq"] + 1 if previous else 1
            self.suspect(first_seq, check["last_seq"], "the reference sample then failed")
        records.add_event("reference", check)
        return check

    def suspect(self, first_seq: int, last_seq: int, why: str) -> None:
        if first_seq <= last_seq:
            doubt = {"first_seq": first_seq, "last_seq": last_seq, "why": why}
            self._ledger.records.add_event("suspect", self._ledger.envelope() | doubt)
            self._ledger.records.set_state("suspect", doubt)
            self._alarms.set("suspect", None)
            self._alarms.set("suspect", _suspect_problem(doubt))

    def acknowledge_suspects(self) -> None:
        self._ledger.records.set_state("suspect", None)


def _suspect_problem(doubt: Json) -> Problem:
    return Problem(
        f"Results {doubt['first_seq']} to {doubt['last_seq']} are suspect: {doubt['why']}",
        "List them with `cavityqc results --suspect`, measure those samples again, "
        "and run `cavityqc acknowledge suspect`",
    )
