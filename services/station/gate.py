"""The one place that says whether a sample may be measured, and the holds that keep it shut."""

from firmware_host.errors import Code, Fault
from services.health.alarms import Alarms
from services.quality.reference import ReferenceChecks
from services.station.equipment import Equipment
from services.station.filing import Filing


class Gate:
    def __init__(
        self, equipment: Equipment, filing: Filing, reference: ReferenceChecks, alarms: Alarms
    ) -> None:
        self._equipment, self._filing = equipment, filing
        self._reference, self._alarms = reference, alarms
        self.holds: dict[Code, Fault] = {}

    def require_open(self, for_production: bool = False) -> None:
        """Nothing is measured that cannot be stored, or judged by limits that are in doubt."""
        self._filing.store_waiting()
        if refusal := self._equipment.config_refusal or self._equipment.calibration_hold:
            raise refusal
        if for_production and (failure := self.reference_failure()):
            raise failure

    def reference_failure(self) -> Fault | None:
        return self._reference.failure(self._equipment.setup.config.reference)

    def hold(self, fault: Fault) -> None:
        self.holds[fault.code] = fault
        self._alarms.set(fault.code, self._equipment.explained(fault), holds=True)

    def explain_holds(self) -> None:
        """A paused station does not look again, so its holds would keep their old words."""
        for fault in self.holds.values():
            self.hold(fault)

    def release(self) -> None:
        while self.holds:
            self._alarms.set(self.holds.popitem()[0], None)
