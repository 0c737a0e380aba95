"""`ferrite-2`: GOST R 71432-2024 §5. A second cavity measures the rod's magnetic loss."""

import math

from firmware_host.errors import BadInput
from firmware_host.methods.core.quantities import Length
from firmware_host.methods.core.readings import (
    Evaluation,
    Reading,
    Values,
    q_unloaded_of,
    values_of,
)
from firmware_host.methods.core.scope import trim_flags
from firmware_host.methods.ferrite.rod import RodReadings, equal_area_radius_mm, solve_rod
from firmware_host.physics.gyrotropic import circular_permeabilities
from firmware_host.physics.uncertainty import rectangular
from firmware_host.physics.waves import J1_ZEROS, wavenumber_per_mm
from firmware_host.schema import Strict

PEAKS = ("empty", "lower", "upper")
# μ″⊥ is measured at one frequency and used at another. It goes as a power of f, of either sign.
MAX_DISPERSION_POWER = 3.0


class SecondCavity(Strict):
    diameter_mm: Length
    length_mm: Length
    empty: Reading
    lower: Reading
    upper: Reading


def _radius_mm(values: Values) -> float:
    k = wavenumber_per_mm(values["e110.empty.f_hz"])
    return J1_ZEROS[0] / (k * math.sqrt(values["air_permittivity"]))


def _permeability(values: Values, mu_perp: complex) -> tuple[complex, list[complex]]:
    """One turn between the two cavities: ε from this μ⊥, and from that ε a better μ⊥."""
    eps, tan_delta = solve_rod(values, mu_perp.real, -mu_perp.imag)
    losses = {peak: 1 / q_unloaded_of(values, f"e110.{peak}") for peak in PEAKS}
    wavenumbers = [
        wavenumber_per_mm(values[f"e110.{peak}.f_hz"])
        * (1 + 0.5j * (losses[peak] - losses["empty"]))
        for peak in PEAKS[1:]
    ]
    sizes = _radius_mm(values), equal_area_radius_mm(values), values["air_permittivity"]
    for _ in range(6):
        inverses = circular_permeabilities(wavenumbers, eps * (1 - 1j * tan_delta), mu_perp, *sizes)
        mu_perp = 2 / sum(inverses)
    if not 0.05 < mu_perp.real < 20:
        raise BadInput(
            "No permeability gives these two E₁₁₀ peaks",
            "Check e110's three frequencies, and keep the bias away from ferromagnetic resonance",
        )
    return mu_perp, inverses


class Ferrite2Readings(RodReadings):
    e110: SecondCavity

    def evaluate(self) -> Evaluation:
        inputs = self.rod_inputs()
        for peak in PEAKS:
            inputs |= getattr(self.e110, peak).inputs(f"e110.{peak}")
        values, settled = values_of(inputs), 1 + 0j
        flags = self.geometry_flags(values)
        flags += trim_flags("diameter (E₁₁₀)", self.e110.diameter_mm, 2 * _radius_mm(values))
        for _ in range(20):
            before, (settled, inverses) = settled, _permeability(values, settled)
            if abs(settled - before) < 1e-7:
                break

        detuning = abs(values["loaded.f_hz"] / values["e110.empty.f_hz"] - 1)
        change_u = rectangular(MAX_DISPERSION_POWER * detuning * abs(settled.imag))
        inputs["dispersion.mu_imag"] = (0.0, change_u)

        def model(values: Values) -> tuple[float, float]:
            mu_perp, _ = _permeability(values, settled)
            return solve_rod(values, mu_perp.real, values["dispersion.mu_imag"] - mu_perp.imag)

        budget = self.budget(model, inputs)
        plus, minus = (1 / inverse for inverse in inverses)
        extras = {
            "eps_real_standard": self.standard_value(values, settled.real, round_constants=True),
            "mu_perp_real": settled.real,
            "mu_perp_imag": -settled.imag,
            "mu_real": (plus + minus).real / 2,
            "kappa_real": abs((plus - minus).real) / 2,
        }
        return Evaluation(budget, (*flags, *self.result_flags(budget)), extras)
