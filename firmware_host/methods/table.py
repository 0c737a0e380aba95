"""Every method, by the name that recipes and readings use."""

from dataclasses import dataclass
from typing import Any

from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.core.readings import Readings
from firmware_host.methods.dielectric.cutoff import CutoffProcedure, CutoffReadings
from firmware_host.methods.dielectric.fixed_length import (
    FixedFrequencyProcedure,
    FixedFrequencyReadings,
    FixedLengthProcedure,
    FixedLengthReadings,
)
from firmware_host.methods.dielectric.plates import PlatesProcedure, PlatesReadings
from firmware_host.methods.dielectric.reentrant import ReentrantProcedure, ReentrantReadings
from firmware_host.methods.dielectric.split import SplitProcedure, SplitReadings
from firmware_host.methods.dielectric.te_rod import TeRodProcedure, TeRodReadings
from firmware_host.methods.dielectric.tm_rod import TmRodProcedure, TmRodReadings
from firmware_host.methods.ferrite.ferrite_1 import Ferrite1Procedure, Ferrite1Readings
from firmware_host.methods.ferrite.ferrite_2 import Ferrite2Readings
from firmware_host.methods.ferrite.second_cavity import Ferrite2Procedure
from firmware_host.methods.laboratory.plane_wave import (
    CoaxialProcedure,
    CoaxialReadings,
    OpticalProcedure,
    OpticalReadings,
)


@dataclass(frozen=True)
class Method:
    source: str
    readings: type[Readings]
    procedure: type[Procedure[Any, Any]]

    @property
    def cavity(self) -> Any:
        """The model of a config's [cavity]."""
        return self.readings.model_fields["cavity"].annotation

    @property
    def sample(self) -> Any:
        """The model of a recipe's [sample]."""
        return self.readings.model_fields["sample"].annotation


METHODS = {
    method.procedure.name: method
    for method in (
        Method("GOST R 71432-2024 §4", Ferrite1Readings, Ferrite1Procedure),
        Method("GOST R 71432-2024 §5", Ferrite2Readings, Ferrite2Procedure),
        Method("GOST R 8.623-2015 §7", FixedFrequencyReadings, FixedFrequencyProcedure),
        Method("GOST R 8.623-2015 §8", FixedLengthReadings, FixedLengthProcedure),
        Method("GOST R 8.623-2015 §9", SplitReadings, SplitProcedure),
        Method("GOST R 8.623-2015 §10", PlatesReadings, PlatesProcedure),
        Method("GOST R 8.623-2015 §11", CutoffReadings, CutoffProcedure),
        Method("GOST R 8.623-2015 §12", TeRodReadings, TeRodProcedure),
        Method("GOST 27496.2-87 A1", ReentrantReadings, ReentrantProcedure),
        Method("GOST 27496.2-87 A2", CoaxialReadings, CoaxialProcedure),
        Method("GOST 27496.2-87 A3", TmRodReadings, TmRodProcedure),
        Method("GOST 27496.2-87 A5", OpticalReadings, OpticalProcedure),
    )
}
