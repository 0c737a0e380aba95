"""Between samples: prove the bench, and measure the empty cavity again when it is due."""

from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault
from services.quality.suspects import Suspects
from services.station.equipment import Equipment

IDLE_CHECK_S = 10.0
# With a sample in the way the empty cavity may be overdue, but not by more than this factor.
OVERDUE_FACTOR = 3


class Readiness:
    def __init__(self, equipment: Equipment, suspects: Suspects, clock: Clock) -> None:
        self._equipment, self._suspects, self._clock = equipment, suspects, clock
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
            if magnet := self._equipment.rig.magnet:
                magnet.read_back()
            empty = self._equipment.procedure.empty
            self._needs_check = empty is not None and not empty.confirm()
        self._needs_check |= self._staleness() >= 1
        return self._needs_check

    def prepare(self) -> bool:
        """False if a sample has come in meanwhile. The empty reference then stays for it."""
        equipment, procedure = self._equipment, self._equipment.procedure
        equipment.rig.source.connect()
        procedure.apparatus.require_thru()
        procedure.prepare(equipment.recipe.sample)
        try:
            empty = procedure.empty
            if empty and (not (empty.reading and empty.confirm()) or self._staleness() >= 1):
                if empty.reading and equipment.trigger.is_occupied():
                    return False
                empty.measure()
                self._samples_since_empty = 0
        except Fault as fault:
            if (seqs := self._unconfirmed) and fault.code in (Code.CABLE, Code.CAVITY):
                self._suspects.mark(seqs[0], seqs[-1], "the empty cavity then failed its check")
                self._unconfirmed = []
            raise
        self._needs_check, self._unconfirmed = False, []
        self._idle_check_s = self._clock.monotonic_s() + IDLE_CHECK_S
        return True

    def drop_overdue_empty(self) -> None:
        empty = self._equipment.procedure.empty
        if empty and self._staleness(by_temperature=False) > OVERDUE_FACTOR:
            empty.reading = None

    def _staleness(self, by_temperature: bool = True) -> float:
        """1 is due."""
        empty, settings = self._equipment.procedure.empty, self._equipment.setup.config.empty
        if empty is None or empty.reading is None:
            return float(empty is not None)
        warming_k = self._equipment.rig.conditions.warming_since_k(empty.reading.conditions) or 0
        return max(
            (self._clock.monotonic_s() - empty.reading.monotonic_s) / 60 / settings.every_minutes,
            self._samples_since_empty / settings.every_samples,
            abs(warming_k) / settings.every_kelvin * by_temperature,
        )
