"""The bench work that all methods share in which a sample is sized, placed and turned by hand."""

import math
from typing import Any, ClassVar

from firmware_host.errors import BadInput
from firmware_host.methods.core.procedure import Procedure, gauged_mm
from firmware_host.methods.laboratory.evaluation import MIN_INSERTION_LOSS_DB, MIN_REPEATS
from firmware_host.methods.modes.search import Spectrum
from firmware_host.resonance.meter import Evidence

PLAUSIBLE_SIZE_SHARE = 0.1
ANYTHING = (-math.inf, math.inf)


class LabProcedure(Procedure[Any, Any]):
    # These standards leave the climate to the instruments' own manuals.
    temperature_range_c = humidity_range_percent = pressure_range_kpa = ANYTHING
    min_empty_q = 0
    # A neighbour bends a real peak. GOST R 8.623 allows Q this much uncertainty.
    q_agreement = 0.05
    ways_to_q: ClassVar[tuple[str, ...]] = ("bandwidth",)

    @property
    def is_8_623(self) -> bool:
        return False

    @property
    def insertion_loss_range_db(self) -> tuple[float, float]:
        return (MIN_INSERTION_LOSS_DB, math.inf) if self.is_8_623 else ANYTHING

    @staticmethod
    def band_hz(cavity: Any) -> tuple[float, float]:
        if cavity.band_ghz is None:
            raise BadInput("cavity.band_ghz is missing", "Give the band to search, as [low, high]")
        return 1e9 * cavity.band_ghz[0], 1e9 * cavity.band_ghz[1]

    def repeats(self, sample: Any) -> int:
        return int(sample.repeats or (MIN_REPEATS if self.is_8_623 else 1))

    def check(self, sample: Any) -> None:
        if self.is_8_623 and self.repeats(sample) < MIN_REPEATS:
            raise BadInput("sample.repeats is too few", f"The standard asks for {MIN_REPEATS}")
        if self.cavity.q_from not in self.ways_to_q:
            raise BadInput(
                f"{self.name} cannot take Q from the {self.cavity.q_from}",
                f"Set cavity.q_from to {' or '.join(self.ways_to_q)}",
            )

    def track_empty(self) -> float | None:
        # The empty resonance is where it is expected only with the piston at rest.
        self.prepare(self.sample)
        return super().track_empty()

    def take_in(self, sample: Any, evidence: Evidence) -> Any:
        """The sample with its measured size, once it is in the fixture."""
        rig, key = self.rig, sample.size_key
        must_be_placed = rig.attendant.at_terminal and self.track_empty() is not None
        if rig.gauge and key not in self.typed_sizes:
            if must_be_placed:
                rig.ask(f"Put the sample under the gauge, to read its {key.removesuffix('_mm')}")
            nominal_mm = getattr(sample, key)
            size_mm = gauged_mm(rig.gauge, nominal_mm, PLAUSIBLE_SIZE_SHARE * nominal_mm)
            u_key = key.removesuffix("_mm") + "_u_mm"
            sample = sample.model_copy(update={key: size_mm, u_key: rig.gauge.u_mm})
        sample = sample.model_copy(update=self.typed_sizes)
        sizes = ("thickness_mm", "diameter_mm", "length_mm")
        evidence.summary |= {name: getattr(sample, name) for name in sizes if hasattr(sample, name)}
        if must_be_placed:
            rig.ask("Put the sample in the fixture, and close it")
        return sample

    def note_drift(self, before: Any, evidence: Evidence) -> None:
        self.rig.refresh_conditions()
        warming_k, limit_k = self.rig.conditions.warming_since_k(before), 1 if self.is_8_623 else 2
        if warming_k is not None and abs(warming_k) > limit_k:
            evidence.flags.append(f"the temperature drifted by {warming_k:+.1f} K, over ±{limit_k}")

    @property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.rig, self.meter)
