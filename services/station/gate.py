"""The one place that says whether a sample may be measured, and the holds that keep it shut."""

from firmware_host.errors import Code, Fault
from services.health.alarms import Alarms
from services.health.host import require_disk_space
from services.health.latches import Latches
from services.quality.reference import ReferenceChecks
from services.station.equipment import Equipment
from services.station.filing import Filing
from services.station.states import State

# Holds that a probe can lift, with a sample in or not.
DEVICES = (
    *(Code.ANALYZER, Code.GENERATOR, Code.DETECTOR, Code.GAUGE, Code.BARCODE_READER),
    *(Code.PISTON_GAUGE, Code.PLUNGER_GAUGE, Code.GPIO),
)
# A person who measures the reference is looking for the cause of these.
ABOUT_PRODUCTION = (Code.REFERENCE, Code.INVALID_RUN, Code.LOT)


class Gate:
    def __init__(
        self,
        equipment: Equipment,
        filing: Filing,
        reference: ReferenceChecks,
        latches: Latches,
        alarms: Alarms,
    ) -> None:
        self._equipment, self._filing, self._latches = equipment, filing, latches
        self._reference, self._alarms = reference, alarms
        self.holds: dict[Code, Fault] = {}

    def require_sound_setup(self) -> None:
        """Nothing is measured that cannot be stored, or judged by limits that are in doubt."""
        self._filing.store_waiting()
        if refusal := self._equipment.config_refusal or self._equipment.calibration_hold:
            raise refusal.with_traceback(None)

    def require_open(self, is_reference: bool, by_a_person: bool) -> None:
        """For the sample that is in. It may have come just as `ready` fell, so look again first."""
        self.require_sound_setup()
        if self.holds:
            self.probe_devices()
            require_disk_space(self._equipment.setup)
            self.release(Code.STORE, Code.CONFIG, Code.MAGNET, Code.HANDSHAKE)
        refusals = self.holds | self._latches.faults
        if is_reference:
            for code in ABOUT_PRODUCTION:
                if by_a_person or code not in self._latches.faults:
                    refusals.pop(code, None)
        elif failure := self._reference_failure():
            refusals.setdefault(Code.REFERENCE, failure)
        for refusal in refusals.values():
            raise refusal.with_traceback(None)

    def open(self) -> None:
        """The bench has proved itself. That ends every hold but those that wait for a person."""
        waiting = dict(self._latches.faults)
        failure = self._reference_failure()
        if failure and not self._equipment.trigger.fetches_reference():
            waiting.setdefault(Code.REFERENCE, failure)
        self.release(*(self.holds.keys() - waiting.keys()))
        for fault in waiting.values():
            self.hold(fault)

    def shown_as(self, answer: State) -> State:
        """Beside a hold, no line says anything good of a sample."""
        return State.REFUSED if self.holds else answer

    def probe_devices(self, but: Code | None = None) -> None:
        """Hold for each device that does not answer, and for no other."""
        dead = {fault.code: fault for fault in self._equipment.rig.dead_devices()}
        self.release(*(code for code in DEVICES if code not in (*dead, but)))
        for code in dead.keys() - {but}:
            self.hold(dead[code])

    def hold(self, fault: Fault) -> None:
        self.holds[fault.code] = fault
        self._alarms.set(fault.code, self._equipment.explained(fault), holds=True)

    def show_latches(self) -> None:
        for fault in self._latches.faults.values():
            self.hold(fault)

    def explain_holds(self) -> None:
        """A paused station does not look again, so its holds would keep their old words."""
        for fault in self.holds.values():
            self.hold(fault)

    def release(self, *codes: Code) -> None:
        for code in codes:
            if code in self.holds and code not in self._latches.faults:
                del self.holds[code]
                self._alarms.set(code, None)

    def _reference_failure(self) -> Fault | None:
        return self._reference.failure(self._equipment.setup.config.reference)
