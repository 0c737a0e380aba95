"""What a method declares, and what a station asks of it on the bench."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from firmware_host.errors import BadInput
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.empty_cavity import EmptyCavity
from firmware_host.methods.core.piston import Piston
from firmware_host.methods.core.readings import Readings
from firmware_host.methods.core.standard import Standard
from firmware_host.methods.modes.drawings import Drawing
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.search import Peak

Sizes = Mapping[str, float]
"""Of the sample in hand, from the person who measured it. They overrule the gauge."""


class Procedure(Protocol):
    @property
    def apparatus(self) -> Apparatus: ...

    @property
    def empty(self) -> EmptyCavity | None:
        """None where the sample itself is the resonator."""

    @property
    def piston(self) -> Piston | None: ...

    def check(self, sample: Any) -> None:
        """Refuse a recipe that this bench cannot run. It touches no instrument."""

    def prepare(self, sample: Any) -> None:
        """Bring the bench to the recipe's conditions, and prove that it is there."""

    def drawing(self) -> Drawing | None:
        """None for a fixture whose empty frequency does not follow from a size."""

    def is_occupied(self) -> bool:
        """By the spectrum alone."""

    def measure(self, sample: Any, typed: Sizes, evidence: Evidence) -> Readings: ...


@dataclass(frozen=True)
class Method:
    name: str
    standard: Standard
    clause: str
    readings: type[Readings]
    procedure: Callable[[Apparatus], Procedure]
    band_hz: Callable[[Any], tuple[float, float]]
    """From the model of [cavity]."""
    calibration_steps: tuple[str, ...] = ("thru", "empty")
    needs: tuple[str, ...] = ()
    """The config's sections that it cannot do without."""
    quick_look: Callable[[Apparatus], Sequence[Peak]] | None = None
    """The peaks, fast enough to see a sample come to rest. The `auto` trigger needs it."""
    read_screws: Callable[[Apparatus], dict[str, float | bool]] | None = None

    @property
    def source(self) -> str:
        return f"{self.standard.name} {self.clause}"

    @property
    def cavity(self) -> Any:
        """The model of a config's [cavity]."""
        return self.readings.model_fields["cavity"].annotation

    @property
    def sample(self) -> Any:
        """The model of a recipe's [sample]."""
        return self.readings.model_fields["sample"].annotation

    def start(self, apparatus: Apparatus) -> Procedure:
        for section in self.needs:
            if getattr(apparatus.rig.settings, section) is None:
                raise BadInput(f"{self.name} needs [{section}]", "Add that section to the config")
        return self.procedure(apparatus)
