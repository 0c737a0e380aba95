"""How the station learns that a sample has come and gone."""

from collections.abc import Sequence

from firmware_host.errors import Code, Fault
from firmware_host.methods.core.procedure import Method, Procedure
from firmware_host.resonance.search import Peak, nearest_peak
from services.modbus.exchange import Exchange, Presentation

SETTLE_S = 0.5
# After this long, a resonance that has not come back is left to the check of the empty cavity.
MAX_UNANNOUNCED_S = 30.0


class ByCommand:
    """The AFC tells whether the cavity is empty, and a person says when to measure."""

    poll_s = 0.2
    is_attended = True

    def __init__(self, method: Method, procedure: Procedure) -> None:
        self._method, self._procedure, self._rig = method, procedure, procedure.apparatus.rig

    def is_occupied(self) -> bool:
        return self._procedure.is_occupied()

    def wants_verdict(self) -> bool:
        return False

    def fetches_reference(self) -> bool:
        """Whether a robot brings the reference when the station asks for it."""
        return False

    def take_presentation(self) -> Presentation | None:
        """What the line has said of the sample that is in."""
        return None

    def is_answer_void(self) -> bool:
        """Whether the line can no longer take a verdict for the sample that is in."""
        return False

    def require_in_place(self) -> None:
        self._rig.lines.require_seated()


class Automatic(ByCommand):
    """The empty resonance leaves, and the spectrum comes to rest."""

    poll_s = 0.1
    is_attended = False
    _last_seen: Sequence[Peak] | None = None
    _still_since_s = 0.0

    def is_occupied(self) -> bool:
        occupied = super().is_occupied()
        if not occupied:
            self._last_seen = None
        return occupied

    def wants_verdict(self) -> bool:
        assert self._method.quick_look
        now_s, before = self._rig.clock.monotonic_s(), self._last_seen
        self._last_seen = seen = self._method.quick_look(self._procedure.apparatus)
        if not (
            before is not None
            and len(before) == len(seen)
            and all(nearest_peak(before, peak.f_hz, 2 * peak.width_hz) for peak in seen)
        ):
            self._still_since_s = now_s
        return now_s - self._still_since_s >= SETTLE_S


class ByLine(ByCommand):
    poll_s = 0.02
    is_attended = False
    _announced = False

    def is_occupied(self) -> bool:
        self._announced = self._rig.lines.read("part_present")
        return self._announced

    def wants_verdict(self) -> bool:
        return True

    def fetches_reference(self) -> bool:
        return self._rig.lines.has("reference")

    def require_in_place(self) -> None:
        if self._announced and not self._rig.lines.read("part_present"):
            raise Fault(
                Code.SAMPLE,
                "`part_present` fell before `done` rose",
                "Have the PLC leave the sample in until `done`",
            )
        super().require_in_place()


class ByPlc(ByCommand):
    """`part_present` is a register."""

    poll_s = 0.02
    is_attended = False

    def __init__(self, method: Method, procedure: Procedure, plc: Exchange) -> None:
        super().__init__(method, procedure)
        self._plc, self._announced_s = plc, self._rig.clock.monotonic_s()

    def is_occupied(self) -> bool:
        plc = self._plc
        if presented := plc.presentation():
            plc.in_hand, self._announced_s = presented, self._rig.clock.monotonic_s()
        elif plc.in_hand and not self._is_left_in():
            plc.in_hand = None
        return plc.in_hand is not None

    def wants_verdict(self) -> bool:
        return self._plc.presentation() is self._plc.in_hand

    def fetches_reference(self) -> bool:
        return True

    def take_presentation(self) -> Presentation | None:
        if self._plc.in_hand:
            self._plc.in_hand.is_taken = True
        return self._plc.in_hand

    def is_answer_void(self) -> bool:
        in_hand = self._plc.in_hand
        return in_hand is not None and (not in_hand.is_taken or self._withdrawal() is not None)

    def require_in_place(self) -> None:
        if why := self._withdrawal():
            raise Fault(Code.SAMPLE, why, "Check the PLC's program, and present the sample again")
        super().require_in_place()

    def _withdrawal(self) -> str | None:
        # Asking is what makes the exchange notice a heartbeat that has stopped.
        self._plc.presentation()
        in_hand = self._plc.in_hand
        return in_hand.withdrawal if in_hand and in_hand.is_taken else None

    def _is_left_in(self) -> bool:
        """A PLC that restarts clears `part_present`, whatever is in the cavity."""
        if self._rig.lines.has("seated"):
            return self._rig.lines.read("seated")
        is_recent = self._rig.clock.monotonic_s() - self._announced_s < MAX_UNANNOUNCED_S
        return is_recent and super().is_occupied()


TRIGGERS = {"command": ByCommand, "auto": Automatic, "handshake": ByLine}
