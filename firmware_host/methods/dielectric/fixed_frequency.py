"""`fixed-frequency`: GOST R 8.623-2015 §7. The piston brings a disc back to the empty frequency."""

from typing import Any

from firmware_host.methods.core.scope import Scope
from firmware_host.methods.dielectric.fixed_length import TURN, FixedLengthReadings
from firmware_host.methods.laboratory.cylinder import H0_STEPS, draw_h0
from firmware_host.methods.laboratory.procedure import Handling
from firmware_host.methods.laboratory.tuning import AxisUse


class FixedFrequencyReadings(FixedLengthReadings):
    scope = Scope((6, 20), (1.2, 200), (5e-5, 1e-2), ((10, 0.5), (60, 1), (100, 2), (200, 3)), 3e-5)

    @classmethod
    def design(cls, eps: float, f_hz: float) -> dict[str, Any]:
        table = super().design(eps, f_hz)
        air_half_wave_mm = table["cavity"]["length_mm"] / table["cavity"]["p"]
        return table | {"shift_mm": air_half_wave_mm - table["sample"]["thickness_mm"]}


METHOD = Handling(
    "fixed-frequency", FixedFrequencyReadings, TURN, draw_h0, AxisUse(holds_frequency=True)
).method("§7", calibration_steps=H0_STEPS, needs=("piston",))
