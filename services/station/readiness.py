"""Between samples: prove the bench, and measure the empty cavity again when it is due."""

from firmware_host.clock import Clock
from firmware_host.errors import Fault
from services.quality.reference import Assurance
from services.station.equipment import Workplace

IDLE_CHECK_S = 10.0
# With a sample in the way the empty cavity may be overdue, but not by more than this factor.
OVERDUE_FACTOR = 3


class Readiness:
    def __init__(self, place: Workplace, assurance: Assurance, clock: Clock) -> None:
        self._place, self._assurance, self._clock = place, assurance, clock
        self._needs_check = True
        self._idle_check_s = self._postponed_until_s = 0.0
        self._samples_since_empty = 0
        self._unconfirmed: list[int] = []
        """Results with a verdict since the empty cavity was last seen to be sound."""

    def recheck(self) -> None:
        self._needs_check = True

    def count_sample(self, seq_with_verdict: int | None) -> None:
        self._samples_since_empty += 1
        self._unconfirmed += [seq_with_verdict] if seq_with_verdict else []

    def postpone(self, delay_s: float) -> None:
        self._postponed_until_s = self._clock.monotonic_s() + delay_s

    def is_postponed(self) -> bool:
        return self._clock.monotonic_s() < self._postponed_until_s

    def is_due(self) -> bool:
        if not self._needs_check and self._clock.monotonic_s() >= self._idle_check_s:
            self._idle_check_s = self._clock.monotonic_s() + IDLE_CHECK_S
            magnet = self._place.rig.magnet
            if magnet:
                magnet.read_back()
            procedure = self._place.procedure
            self._needs_check = procedure.has_empty and not procedure.confirm_empty()
        self._needs_check |= self._staleness() >= 1
        return self._needs_check

    def prepare(self) -> bool:
        """False if a sample has come in meanwhile. The empty reference then stays for it."""
        procedure, rig = self._place.procedure, self._place.rig
        rig.source.connect()
        procedure.require_thru()
        procedure.prepare(self._place.recipe.sample)
        try:
            is_sound = not procedure.has_empty or (procedure.empty and procedure.confirm_empty())
            if not is_sound or self._staleness() >= 1:
                if procedure.empty and self._place.trigger.is_occupied():
                    return False
                procedure.measure_empty()
                self._samples_since_empty = 0
        except Fault as fault:
            if (seqs := self._unconfirmed) and fault.code in ("cable", "cavity"):
                self._assurance.suspect(seqs[0], seqs[-1], "the empty cavity then failed its check")
                self._unconfirmed = []
            raise
        self._needs_check, self._unconfirmed = False, []
        self._idle_check_s = self._clock.monotonic_s() + IDLE_CHECK_S
        return True

    def drop_overdue_empty(self) -> None:
        if self._staleness(by_temperature=False) > OVERDUE_FACTOR:
            self._place.procedure.empty = None

    def _staleness(self, by_temperature: bool = True) -> float:
        """1 is due."""
        empty, settings = self._place.procedure.empty, self._place.setup.config.empty
        if empty is None:
            return float(self._place.procedure.has_empty)
        warming_k = self._place.rig.conditions.warming_since_k(empty.conditions) or 0
        return max(
            (self._clock.monotonic_s() - empty.monotonic_s) / 60 / settings.every_minutes,
            self._samples_since_empty / settings.every_samples,
            abs(warming_k) / settings.every_kelvin * by_temperature,
        )
