"""Whether the cables were sound while a rod was in, although the ports' ripple moves its coupling.

There are two witnesses: the background of the other modes, and the rod's own coupling.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median_high, median_low

from firmware_host.errors import Code, Fault
from firmware_host.physics.uncertainty import NORMAL_COVERAGE_FACTOR, rectangular
from firmware_host.resonance.mismatch import DB_PER_NEPER, Mismatch
from firmware_host.resonance.skirts import Loss

# A rod lowers the coupling by up to this for each neper that it lowers the frequency. Half is a
# WR-90 feed's phase constant, and half the field that the rod draws from the wall.
COUPLING_SLOPE_DB = 45.0
# A peak whose 1/Q_external is a further factor of √2 off is not taken for a rod's mode at all.
MAX_ODDITY_DB = 3.0
# The fewest whose median outvotes one odd rod.
NEIGHBOURS = 3
REMEMBERED_RODS = 256
# The most that a reading's `cable_u_db` takes.
MAX_U_DB = 10.0


@dataclass(frozen=True)
class Sighting:
    """A resonance, against the empty cavity."""

    f_hz: float
    coupling_db: float = 0.0
    background: Loss | None = None


class CableCheck:
    def __init__(self, tolerance_db: float) -> None:
        self._tolerance_db = tolerance_db
        self._known: deque[Sighting] = deque(maxlen=REMEMBERED_RODS)
        self._unconfirmed: Sighting | None = None

    def confirm(self) -> None:
        """The empty cavity was sound after the last rod, so that rod shows how rods look."""
        if self._unconfirmed:
            self._known.appendleft(self._unconfirmed)
        self.forget_last()

    def forget_last(self) -> None:
        self._unconfirmed = None

    def coupling_loss(self, rod: Sighting, empty_hz: float, mismatch: Mismatch) -> Loss:
        """Against the known cases nearest in frequency. Of two, either may be the right one."""
        cases = _nearest([*self._known, Sighting(empty_hz)], rod.f_hz, NEIGHBOURS)
        losses = [_against(rod, case, mismatch) for case in cases]
        low_db = median_low(loss.db - loss.doubt_db for loss in losses)
        high_db = median_high(loss.db + loss.doubt_db for loss in losses)
        return Loss((low_db + high_db) / 2, (high_db - low_db) / 2)

    def clears(self, rod: Sighting, like: Sighting, empty_hz: float, mismatch: Mismatch) -> bool:
        """It couples as the `like` rod did, a witness is for the cables, and none is against."""
        witnesses = [self.coupling_loss(rod, empty_hz, mismatch), self._background_loss(rod)]
        heard, tolerance_db = [witness for witness in witnesses if witness], self._tolerance_db
        if any(loss.exceeds(tolerance_db) for loss in (*heard, _against(rod, like, mismatch))):
            return False
        return any(witness.is_within(tolerance_db) for witness in heard)

    def judge(self, rod: Sighting, empty_hz: float, mismatch: Mismatch) -> float:
        """Refuse a rod that was read through a loss. Else the `cable_u_db` of what may hide."""
        tolerance_db = self._tolerance_db
        if _against(rod, Sighting(empty_hz), mismatch).exceeds(tolerance_db + MAX_ODDITY_DB):
            raise _fault(f"The rod's coupling is {rod.coupling_db:+.1f} dB from the empty cavity's")
        self._unconfirmed = rod
        coupling = self.coupling_loss(rod, empty_hz, mismatch)
        background = self._background_loss(rod)
        witnesses = [coupling, background] if background else [coupling]
        if any(witness.is_within(tolerance_db) for witness in witnesses):
            return rectangular(tolerance_db)
        if background and background.exceeds(tolerance_db):
            raise _fault(f"The other modes are {-background.db:+.1f} dB from their usual level")
        if coupling.exceeds(tolerance_db):
            raise _fault(
                f"The cavity's coupling is {-coupling.db:+.1f} dB from what such a rod should give"
            )
        unseen_db = min(witness.db + witness.doubt_db for witness in witnesses)
        return _cable_u_db(max(unseen_db, tolerance_db))

    def _background_loss(self, rod: Sighting) -> Loss | None:
        """Less what rods do to the background on this bench, once two of them agree on it."""
        if rod.background is None:
            return None
        cases = _nearest([*self._known], rod.f_hz, NEIGHBOURS + 1)
        votes_db = [0.0, *(case.background.db for case in cases if case.background)]
        usual_db = min(median_low(votes_db), median_high(votes_db), key=abs)
        return Loss(rod.background.db - usual_db, rod.background.doubt_db)


def _nearest(cases: list[Sighting], f_hz: float, count: int) -> list[Sighting]:
    return sorted(cases, key=lambda case: abs(case.f_hz - f_hz))[:count]


def _against(rod: Sighting, known: Sighting, mismatch: Mismatch) -> Loss:
    half_fall_db = COUPLING_SLOPE_DB / 2 * math.log(known.f_hz / rod.f_hz)
    return Loss(
        known.coupling_db - half_fall_db - rod.coupling_db,
        abs(half_fall_db) + mismatch.coupling_change_db(known.f_hz - rod.f_hz),
    )


def _cable_u_db(unseen_db: float) -> float:
    """The budget is linear in dB, while a loss hides |S21| in proportion."""
    bound_db = DB_PER_NEPER * math.expm1(unseen_db / DB_PER_NEPER)
    if bound_db <= MAX_U_DB:
        return rectangular(bound_db)
    return min(bound_db / NORMAL_COVERAGE_FACTOR, MAX_U_DB)


def _fault(cause: str) -> Fault:
    return Fault(Code.CABLE, cause, "Tighten the cables, and check that the rod is seated")
