"""The bench work for a rod in the E₀₁₀ cavity: its bias, its size and its resonance."""

import math
from collections.abc import Callable
from typing import Any

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.procedure import Sizes
from firmware_host.methods.core.readings import Readings
from firmware_host.methods.core.transcript import (
    gauged_mm,
    reading_of,
    summarise_empty,
    summarise_loaded,
    surroundings_of,
)
from firmware_host.methods.core.unmeasurable import Unmeasurable
from firmware_host.methods.ferrite.least_loss import LossBound
from firmware_host.methods.ferrite.rod import Rod
from firmware_host.methods.ferrite.rod_mode import RodMode
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.meter import Evidence

PLAUSIBLE_SIZE_MM = 0.06
STANDARD_SIZES_MM = {"diameter_mm": (1.58, 1.60), "side_mm": (1.10, 1.12)}
# The standard's rods are made within 0.02 mm.
UNGAUGED_SIZE_U_MM = rectangular(0.01)


class RodReader:
    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus, self._rig = apparatus, apparatus.rig
        self.mode = RodMode(apparatus)

    def check(self, rod: Rod) -> None:
        rod.check_fit(self._apparatus.cavity)
        if self._rig.settings.magnet:
            self._rig.settings.magnet.current_for_a(rod.bias_a_per_cm or 0)
        elif rod.bias_a_per_cm:
            raise BadInput(
                f"A bias of {rod.bias_a_per_cm:g} A/cm needs a magnet",
                "Add [magnet] to the config, or take a recipe without bias",
            )

    def prepare(self, rod: Rod) -> None:
        if self._rig.magnet:
            self._rig.magnet.prepare(rod.bias_a_per_cm or 0)
        if self._rig.gauge:
            self._rig.gauge.read_mm()

    def read(
        self,
        rod: Rod,
        typed: Sizes,
        evidence: Evidence,
        readings_of: Callable[[dict[str, Any]], Readings] | None = None,
    ) -> dict[str, Any]:
        """As the keys of its readings. With `readings_of`, a missing resonance bounds its loss."""
        empty, summary = self.mode.empty, evidence.summary
        resonance = empty.require().resonance
        if self._rig.magnet:
            self._rig.magnet.hold(rod.bias_a_per_cm or 0)
        size = self._size(rod, typed)
        sample = dict(rod) | size | dict(typed)
        summary.diameter_mm, summary.side_mm = sample["diameter_mm"], sample["side_mm"]
        evidence.flags += _size_flags(rod.size_key, sample)

        def keys() -> dict[str, Any]:
            if self._rig.magnet:
                summary.bias_a_per_cm = sample["bias_a_per_cm"] = self._rig.magnet.read_back()
            carried = empty.carried()
            summarise_empty(summary, resonance, carried["f_hz"], self._apparatus.cavity)
            return surroundings_of(self._apparatus) | {"sample": sample, "empty": carried}

        try:
            loaded, cable_u_db = self.mode.find_loaded(evidence)
        except Fault as fault:
            # Only a gauge or a seat sensor shows that what moved the resonance is a rod.
            is_rod = rod.size_key in size or self._rig.lines.has("seated")
            can_prove = is_rod and fault.code in (Code.RESONANCE, Code.CABLE)
            if not (readings_of and can_prove and (survey := self.mode.sound_survey())):
                raise
            known = keys()
            bound = LossBound(
                survey, resonance, self._apparatus, lambda it: readings_of(known | {"loaded": it})
            )
            raise Unmeasurable(fault, bound) from None
        summarise_loaded(summary, loaded, self._apparatus.cavity)
        shape_u = math.hypot(loaded.shape_u, self._ripple_u(loaded.width_hz))
        reading = reading_of(loaded, cable_u_db) | {"shape_u_percent": 100 * shape_u}
        return keys() | {"loaded": reading}

    def _ripple_u(self, width_hz: float) -> float:
        """Of Q, relative. The ports' ripple curves across a lossy rod's wide peak."""
        mismatch = self._apparatus.mismatch
        turn_rad = min(math.pi * width_hz * mismatch.round_trips_s / 2, math.pi / 2)
        return min(2 * mismatch.reflection * (1 - math.cos(turn_rad)), 0.4)

    def _size(self, rod: Rod, typed: Sizes) -> dict[str, float]:
        gauge = self._rig.gauge
        if rod.size_key in typed:
            return {}
        if gauge is None:
            is_stated = "size_u_mm" in rod.model_fields_set
            return {"size_u_mm": rod.size_u_mm if is_stated else UNGAUGED_SIZE_U_MM}
        size_mm = gauged_mm(gauge, rod.size_mm, PLAUSIBLE_SIZE_MM)
        if rod.diameter_mm:
            return {"diameter_mm": size_mm, "size_u_mm": gauge.u_mm}
        # The gauge sees one side. The other is like it only as nearly as rods are made.
        return {
            "side_mm": size_mm,
            "size_u_mm": gauge.u_mm,
            "second_side_mm": rod.second_side_mm or size_mm,
            "second_side_u_mm": UNGAUGED_SIZE_U_MM,
        }


def _size_flags(key: str, sample: dict[str, Any]) -> list[str]:
    (low_mm, high_mm), size_mm = STANDARD_SIZES_MM[key], sample[key]
    if low_mm - 2 * sample["size_u_mm"] <= size_mm <= high_mm + 2 * sample["size_u_mm"]:
        return []
    name = key.removesuffix("_mm")
    return [f"{name} {size_mm:.3f} mm is outside the standard's {low_mm:g} to {high_mm:g}"]
