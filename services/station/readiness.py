"""Between samples: prove the bench, and measure the empty cavity again when it is due."""

from contextlib import suppress
from dataclasses import asdict

from firmware_host.clock import Clock
from firmware_host.drivers.ambient import Conditions
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.empty_cavity import EmptyCavity, Soundness
from services.quality.suspects import Suspects
from services.station.equipment import Equipment
from services.store.kept import Kept

HISTORY = "empty cavity"
IDLE_CHECK_S = 10.0
# With a sample in the way the empty cavity may be overdue, but not by more than this factor.
OVERDUE_FACTOR = 3


class Readiness:
    def __init__(self, equipment: Equipment, kept: Kept, suspects: Suspects, clock: Clock) -> None:
        self._equipment, self._suspects, self._clock = equipment, suspects, clock
        self._kept = kept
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
                self.measure_empty(empty)
                self._samples_since_empty = 0
        except Fault as fault:
            if fault.code in (Code.CABLE, Code.CAVITY):
                self._doubt_unconfirmed("the empty cavity then failed its check")
            raise
        self._needs_check, self._unconfirmed = False, []
        self._idle_check_s = self._clock.monotonic_s() + IDLE_CHECK_S
        return True

    def measure_empty(self, empty: EmptyCavity) -> None:
        """Against its history, which is kept so that neither a reload nor a restart wipes it."""
        baseline = self._equipment.procedure.apparatus.calibration.empty
        calibrated = baseline.time.isoformat() if baseline else None
        kept = None if empty.history else self._kept.get(HISTORY)
        if kept and kept.pop("calibrated") == calibrated:
            empty.history = Soundness(**kept | {"conditions": Conditions(**kept["conditions"])})
        empty.measure()
        if empty.change:
            self._doubt_unconfirmed(f"the empty cavity had then changed by {empty.change}")
        assert empty.history
        kept = asdict(empty.history) | {"calibrated": calibrated}
        del kept["monotonic_s"]
        # A disk that refuses this will refuse the next result too, and hold the station then.
        with suppress(Fault):
            self._kept.set(HISTORY, kept)

    def drop_overdue_empty(self) -> None:
        empty = self._equipment.procedure.empty
        if empty and self._staleness(by_temperature=False) > OVERDUE_FACTOR:
            empty.reading = None

    def _doubt_unconfirmed(self, why: str) -> None:
        if self._unconfirmed:
            self._suspects.mark(self._unconfirmed[0], self._unconfirmed[-1], why)
            self._unconfirmed = []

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
