"""What a station hands to a method: the instruments, the fixture, and what is known of both."""

from dataclasses import dataclass
from typing import Any

from firmware_host.calibration import Calibration, Thru
from firmware_host.drivers.rig import Rig
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.standard import Standard
from firmware_host.methods.modes.spectrum import Spectrum
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.meter import Meter
from firmware_host.resonance.mismatch import Mismatch


@dataclass
class Apparatus:
    rig: Rig
    standard: Standard
    cavity: Any
    """The method's own model of [cavity], with the calibrated values in it."""
    sample: Any
    """The recipe's sample that the fixture was last prepared for."""
    calibration: Calibration

    def __post_init__(self) -> None:
        self.rig.adopt(self.calibration)
        if (empty := self.calibration.empty) and empty.coupling_ratio:
            measured = empty.model_dump(include={"coupling_ratio", "coupling_ratio_u_percent"})
            self.cavity = self.cavity.model_copy(update=measured)

    @property
    def meter(self) -> Meter:
        return Meter(
            self.rig.source, self.rig.clock, self.require_thru(), self.standard.q_agreement
        )

    @property
    def mismatch(self) -> Mismatch:
        return Mismatch.of(self.require_thru())

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.rig, self.meter)

    @property
    def cable_u_db(self) -> float:
        """A cable fault under the tolerance goes unseen, so it belongs in the budget."""
        return rectangular(self.cavity.coupling_tolerance_db)

    def require_thru(self) -> Thru:
        thru, identity = self.calibration.thru, self.rig.source.identity
        if thru is None:
            raise Fault(Code.CALIBRATION, "No thru reference is stored", "Run `cavityqc calibrate`")
        # The last field of an identity is the firmware, which may be upgraded.
        if identity and identity.split(",")[:3] != thru.instrument.split(",")[:3]:
            raise Fault(
                Code.CALIBRATION,
                f"The thru reference was taken with another instrument ({thru.instrument})",
                "Run `cavityqc calibrate`",
            )
        return thru
