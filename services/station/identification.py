"""Which sample is in: its id, whether it is the reference, and the lot that a scan sets."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from firmware_host.errors import BadInput, Code, Fault, Problem
from services.config.sections import checked_label
from services.health.latches import Latches
from services.modbus.exchange import Presentation
from services.station.equipment import Equipment
from services.station.job import Job


@dataclass(frozen=True)
class Identity:
    sample_id: str | None = None
    is_reference: bool = False


@contextmanager
def _from_the_plc() -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        cause = f"The PLC's id, lot or recipe was refused: {error.cause.rpartition('.toml: ')[2]}"
        raise Fault(Code.SAMPLE, cause, error.remedy) from None


class Identification:
    def __init__(self, equipment: Equipment, job: Job, latches: Latches) -> None:
        self._equipment, self._job, self._latches = equipment, job, latches
        self._was_in = False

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

    def name_presented(self, presented: Presentation) -> Identity:
        with _from_the_plc():
            return Identity(checked_label(presented.sample_id) if presented.sample_id else None)

    def take_presented_job(self, presented: Presentation) -> None:
        """An empty lot or recipe keeps the one in force."""
        lot, recipe = presented.lot, presented.recipe
        with _from_the_plc():
            if lot and (lot != self._job.lot or Code.LOT in self._latches.faults):
                self._job.set_lot(lot)
            if recipe and recipe.lower() != self._equipment.recipe.name:
                self._job.set_recipe(recipe)

    def notice_departure(self, is_ready: bool) -> None:
        """A sample that came and went unmeasured, in a pause or a hold, takes its id with it."""
        is_in = not is_ready and self._is_announced()
        if self._was_in and not (is_in or is_ready):
            self.forget_scan()
        self._was_in = is_in

    def forget_scan(self) -> None:
        self._was_in = False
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

    def _is_announced(self) -> bool:
        plc, lines = self._equipment.plc, self._equipment.rig.lines
        if plc and plc.plc_is_in_charge:
            return plc.presentation() is not None
        return lines.has("part_present") and lines.read("part_present")
