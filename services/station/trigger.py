"""How the station learns that a sample has come and gone."""

from typing import Any

from firmware_host.errors import Fault
from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.ferrite.rod_mode import RodProcedure

SETTLE_S = 0.5
SEAT_WAIT_S, SEAT_POLL_S = 0.5, 0.02


class Trigger:
    """By command. The AFC tells whether the cavity is empty, and a person says when to measure."""

    poll_s = 0.2
    is_attended = True

    def __init__(self, procedure: Procedure[Any, Any]) -> None:
        self._procedure, self._lines = procedure, procedure.rig.lines
        self._clock = procedure.rig.clock

    def is_occupied(self) -> bool:
        return self._procedure.track_empty() is None

    def wants_verdict(self) -> bool:
        return False

    def require_in_place(self) -> None:
        """A rod half in looks like a whole rod of lower ε′, so only a sensor can tell."""
        if not self._lines.has("seated"):
            return
        for _ in range(round(SEAT_WAIT_S / SEAT_POLL_S)):
            if self._lines.read("seated"):
                return
            self._clock.sleep(SEAT_POLL_S)
        raise Fault(
            "sample",
            "The seat sensor sees no sample at the bottom of the nest",
            "Check the feeder and the nest, and present the sample again",
        )


class Automatic(Trigger):
    """The empty resonance leaves, and the spectrum comes to rest."""

    poll_s = 0.1
    is_attended = False
    _still_since_s: float | None = None

    def is_occupied(self) -> bool:
        occupied = super().is_occupied()
        if not occupied:
            self._still_since_s = None
        return occupied

    def wants_verdict(self) -> bool:
        now_s = self._clock.monotonic_s()
        assert isinstance(self._procedure, RodProcedure)
        if not self._procedure.is_at_rest() or self._still_since_s is None:
            self._still_since_s = now_s
        return now_s - self._still_since_s >= SETTLE_S


class Handshake(Trigger):
    poll_s = 0.02
    is_attended = False
    _announced = False

    def is_occupied(self) -> bool:
        self._announced = self._lines.read("part_present")
        return self._announced

    def wants_verdict(self) -> bool:
        return True

    def require_in_place(self) -> None:
        if self._announced and not self._lines.read("part_present"):
            raise Fault(
                "sample",
                "`part_present` fell before `done` rose",
                "Have the PLC leave the sample in until `done`",
            )
        super().require_in_place()


TRIGGERS = {"command": Trigger, "auto": Automatic, "handshake": Handshake}
