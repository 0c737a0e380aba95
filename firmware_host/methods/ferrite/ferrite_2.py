"""`ferrite-2`: GOST R 71432-2024 §5. A second cavity measures the rod's magnetic loss."""

import math

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.empty_cavity import Found
from firmware_host.methods.core.procedure import Method, Sizes
from firmware_host.methods.core.quantities import Length
from firmware_host.methods.core.readings import (
    Evaluation,
    Reading,
    Values,
    q_unloaded_of,
    values_of,
)
from firmware_host.methods.core.scope import trim_flags
from firmware_host.methods.core.standard import GOST_R_71432
from firmware_host.methods.core.transcript import reading_of
from firmware_host.methods.ferrite.drawing import FerriteDrawing
from firmware_host.methods.ferrite.rod import Rod, RodReadings, equal_area_radius_mm, solve_rod
from firmware_host.methods.ferrite.rod_mode import peaks_in_band, rod_band_hz
from firmware_host.methods.ferrite.rod_reader import RodReader
from firmware_host.methods.ferrite.second_cavity import SecondCavity, screw_figures
from firmware_host.physics.gyrotropic import circular_permeabilities
from firmware_host.physics.uncertainty import rectangular
from firmware_host.physics.waves import J1_ZEROS, wavenumber_per_mm
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.schema import Strict

PEAKS = ("empty", "lower", "upper")
# μ″⊥ is measured at one frequency and used at another. It goes as a power of f, of either sign.
MAX_DISPERSION_POWER = 3.0
MIN_SECOND_Q = 7000


class SecondCavityReadings(Strict):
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
    e110: SecondCavityReadings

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

        budget = self.rod_budget(model, inputs, settled.real)
        plus, minus = (1 / inverse for inverse in inverses)
        extras = {
            "eps_real_standard": self.standard_value(values, settled.real, round_constants=True),
            "mu_perp_real": settled.real,
            "mu_perp_imag": -settled.imag,
            "mu_real": (plus + minus).real / 2,
            "kappa_real": abs((plus - minus).real) / 2,
        }
        return Evaluation(budget, (*flags, *self.result_flags(budget)), extras)


class Ferrite2Procedure:
    piston = None
    _second_empty: Resonance

    def __init__(self, apparatus: Apparatus) -> None:
        self.apparatus, self._reader = apparatus, RodReader(apparatus)
        self._second, self.empty = SecondCavity(apparatus), self._reader.mode.empty
        self.empty.find = self._find_both_empty

    def check(self, sample: Rod) -> None:
        self._reader.check(sample)
        if not sample.bias_a_per_cm:
            raise BadInput("It needs a bias to split the resonance", "Give sample.bias_a_per_cm")
        self._second.check()

    def prepare(self, sample: Rod) -> None:
        self.apparatus.rig.select(second_cavity=False)
        self._reader.prepare(sample)

    def drawing(self) -> FerriteDrawing:
        return FerriteDrawing(self.apparatus)

    def is_occupied(self) -> bool:
        return self.empty.track() is None

    def measure(self, sample: Rod, typed: Sizes, evidence: Evidence) -> Ferrite2Readings:
        table, rig, cavity = (
            self._reader.read(sample, typed, evidence),
            self.apparatus.rig,
            self.apparatus.cavity,
        )
        rig.ask("Move the rod to the E₁₁₀ cavity")
        try:
            self._require_sound_cables()
            lower, upper = self._second.read_doublet(evidence)
            self.prepare(sample)
            self._require_sound_cables()
        finally:
            # Back in the first cavity, it can be measured again or unloaded as usual.
            rig.ask("Move the rod back to the E₀₁₀ cavity")
        if self._second_empty.q_loaded < MIN_SECOND_Q:
            evidence.flags.append(f"the E₁₁₀ cavity's loaded Q is under {MIN_SECOND_Q}")
        # Both cavities are of one metal and in one room, so they drift alike.
        drift = table["empty"]["f_hz"] / self.empty.require().resonance.f_hz
        carried = {
            "f_hz": self._second_empty.f_hz * drift,
            "drift_u_hz": table["empty"]["drift_u_hz"],
        }
        e110 = {
            "diameter_mm": cavity.e110_diameter_mm,
            "length_mm": cavity.e110_length_mm,
            "empty": reading_of(self._second_empty) | carried,
            "lower": lower,
            "upper": upper,
        }
        return Ferrite2Readings.model_validate(table | {"method": METHOD.name, "e110": e110})

    def _find_both_empty(self, evidence: Evidence) -> Found:
        self._second_empty = self._second.measure_empty(evidence)
        return self._reader.mode.find_empty(evidence)

    def _require_sound_cables(self) -> None:
        """While the rod is in the second cavity, the first is empty and shows the cables' loss."""
        apparatus, change_db = self.apparatus, self.empty.level_change_db()
        if change_db is None or self.empty.tracked_hz is None:
            raise Fault(
                Code.SAMPLE,
                "The E₀₁₀ cavity does not show its empty resonance",
                "Move the rod to the E₁₁₀ cavity when asked, and tighten the cables",
            )
        shift_hz = self.empty.tracked_hz - self.empty.require().resonance.f_hz
        ripple_db = apparatus.mismatch.coupling_change_db(shift_hz)
        if abs(change_db) > apparatus.cavity.coupling_tolerance_db + ripple_db:
            raise Fault(
                Code.CABLE,
                f"The empty E₀₁₀ cavity's level changed by {change_db:+.1f} dB during the sample",
                "Tighten the cables",
            )


METHOD = Method(
    "ferrite-2",
    GOST_R_71432,
    "§5",
    Ferrite2Readings,
    Ferrite2Procedure,
    rod_band_hz,
    calibration_steps=("thru", "empty", "field", "hole"),
    needs=("analyzer", "switches"),
    quick_look=peaks_in_band,
    read_screws=screw_figures,
)
