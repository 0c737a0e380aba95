"""Every method, by the name that recipes and readings use."""

from dataclasses import dataclass
from typing import Any

from firmware_host.methods.ferrite1 import Ferrite1Procedure, Ferrite1Readings
from firmware_host.methods.procedure import Procedure
from firmware_host.methods.readings import Readings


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
    "ferrite-1": Method("GOST R 71432-2024 §4", Ferrite1Readings, Ferrite1Procedure),
}
