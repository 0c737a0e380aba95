"""Which sample is in: its id, whether it is the reference, and the lot that a scan sets."""

from dataclasses import dataclass

from firmware_host.errors import Code, Fault, Problem
from services.health.latches import Latches
from services.station.equipment import Equipment
from services.station.job import Job


@dataclass(frozen=True)
class Identity:
    sample_id: str | None = None
    is_reference: bool = False


class Identification:
    def __init__(self, equipment: Equipment, job: Job, latches: Latches) -> None:
        self._equipment, self._job, self._latches = equipment, job, latches

    def take_scanned_lot(self) -> None:
        if reader := self._equipment.rig.barcode:
            reader.poll()
            lot = reader.take_lot()
            try:
                if lot is not None:
                    self._job.set_lot(lot)
            except Problem as error:
                # The next samples are not of the old lot, whichever theirs is.
                cause = f"A scanned lot was refused: {error.cause}"
                remedy = "Scan the lot's label again, or run `cavityqc lot NAME`"
                self._latches.latch(Fault(Code.LOT, cause, remedy))

    def forget_scan(self) -> None:
        if reader := self._equipment.rig.barcode:
            reader.forget_id()

    def identify(self, stated: Identity, has_asked_for_reference: bool) -> Identity:
        """What a person has stated comes before a scan, and an id before what was asked for."""
        rig, reference = self._equipment.rig, self._equipment.setup.config.reference
        sample_id = stated.sample_id
        if rig.barcode and not (sample_id or stated.is_reference):
            sample_id = rig.barcode.take_id()
            self.take_scanned_lot()
        if reference is None:
            return Identity(sample_id)
        if sample_id:
            return Identity(sample_id, stated.is_reference or sample_id == reference.sample_id)
        was_asked_for = has_asked_for_reference and self._equipment.trigger.fetches_reference()
        return Identity(None, stated.is_reference or was_asked_for)
