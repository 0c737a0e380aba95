"""How the station learns that a sample has come and gone."""

from collections.abc import Sequence

from firmware_host.errors import Code, Fault
from firmware_host.methods.core.procedure import Method, Procedure
from firmware_host.resonance.search import Peak, nearest_peak

SETTLE_S = 0.5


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


TRIGGERS = {"command": ByCommand, "auto": Automatic, "handshake": ByLine}
