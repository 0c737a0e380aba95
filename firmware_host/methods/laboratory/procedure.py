"""Measuring a dielectric: find its mode among the others, and average the repeats."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.procedure import Method, Sizes
from firmware_host.methods.core.readings import SINGLE_TRACE_Q_U_PERCENT
from firmware_host.methods.core.transcript import (
    reading_of,
    summarise_empty,
    summarise_loaded,
    surroundings_of,
)
from firmware_host.methods.laboratory.empty_fixture import EmptyFixture
from firmware_host.methods.laboratory.evaluation import DielectricReadings, Geometry
from firmware_host.methods.laboratory.intake import require_way_to_q, stated_band_hz, take_in
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.laboratory.tuning import AxisUse, Predict, Tuning
from firmware_host.methods.modes.chart import NO_EMPTY_SPECTRUM
from firmware_host.methods.modes.drawings import Drawing
from firmware_host.methods.modes.search import Identified, ModeSearch
from firmware_host.methods.modes.spectrum import narrowest_width_hz
from firmware_host.physics.loss import skin_depth_mm
from firmware_host.physics.waves import Mode, ModeName
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.mismatch import DB_PER_NEPER

LEVEL_Q_U_PERCENT = 5.0


@dataclass(frozen=True)
class Handling:
    """How one method's bench work differs from the others'."""

    name: str
    readings: type[DielectricReadings]
    turn: str
    """The prompt between two repeats."""
    draw: Callable[[FixtureModel, float], Drawing] | None
    """The empty fixture, from its present length in mm. None if it has no resonance."""
    axis: AxisUse | None = None

    @property
    def has_empty(self) -> bool:
        return self.draw is not None

    def method(self, clause: str, **declared: Any) -> Method:
        procedure = partial(DielectricProcedure, self)
        return Method(
            self.name,
            self.readings.standard,
            clause,
            self.readings,
            procedure,
            stated_band_hz,
            **declared,
        )


class DielectricProcedure:
    def __init__(self, handling: Handling, apparatus: Apparatus) -> None:
        self.apparatus, self._handling = apparatus, handling
        self._model, use = FixtureModel(handling.readings, apparatus), handling.axis
        self._tuning = Tuning(self._model, use) if use and use.name in apparatus.rig.axes else None
        self.piston = self._tuning.piston if self._tuning else None
        self._fixture = EmptyFixture(self._model, self._tuning) if handling.has_empty else None
        self.empty = self._fixture.cavity if self._fixture else None

    def check(self, sample: Any) -> None:
        apparatus, handling = self.apparatus, self._handling
        cavity, least = apparatus.cavity, apparatus.standard.min_repeats
        if (sample.repeats or least) < least:
            raise BadInput("sample.repeats is too few", f"The standard asks for {least}")
        ways = ["bandwidth", *["length"] * bool(handling.axis), *["level"] * handling.has_empty]
        require_way_to_q(cavity, tuple(ways))
        if handling.axis and self.piston is None and cavity.q_from == "length":
            name = handling.axis.name
            raise BadInput(f"It needs a {name}", f"Add [{name}] to the config")
        if not handling.has_empty and cavity.conductivity_s_per_m is None:
            raise BadInput(
                "The plates' loss is unknown",
                "Give cavity.conductivity_s_per_m; `cavityqc calibrate walls` then measures it",
            )
        handling.readings.check_sizes(cavity, sample)
        if sample.eps_guess is None:
            raise BadInput("sample.eps_guess is missing", "Give the material's rough ε′")
        self._check_reach(sample)

    def prepare(self, sample: Any) -> None:
        if self._fixture:
            self._fixture.rest(sample)
        self.apparatus.sample = sample

    def drawing(self) -> Drawing | None:
        if self._handling.draw is None:
            return None
        piston, length_mm = self.piston, self.apparatus.cavity.length_mm
        if piston:
            is_homed = piston.axis.position_mm is not None
            length_mm = piston.length_mm if is_homed else piston.resting_mm(self.apparatus.sample)
        return self._handling.draw(self._model, length_mm)

    def is_occupied(self) -> bool:
        if self.empty:
            return self.empty.track() is None
        sample = self.apparatus.sample
        mode = self._expected(sample)
        reach_hz = mode.f_hz * sample.eps_window_percent / 100
        edges_hz = mode.f_hz - reach_hz, mode.f_hz + reach_hz
        return bool(self.apparatus.spectrum.peaks_between(*edges_hz, narrowest_width_hz(mode)))

    def measure(self, sample: Any, typed: Sizes, evidence: Evidence) -> DielectricReadings:
        apparatus, rig = self.apparatus, self.apparatus.rig
        began = self.empty.require().conditions if self.empty else rig.conditions
        sample = take_in(apparatus, sample, typed, self.is_occupied, evidence)
        count, found = sample.repeats or apparatus.standard.min_repeats, None
        repeats: list[dict[str, Any]] = []
        for number in range(1, count + 1):
            if repeats:
                rig.ask(f"{self._handling.turn} ({number} of {count})")
            found = self._find(sample, found, evidence)
            repeats.append(self._read(sample, found, f"loaded {number}", evidence))
            self._make_room(sample)
        rig.refresh_conditions()
        evidence.flags += apparatus.standard.drift_findings(began, rig.conditions)
        table = surroundings_of(apparatus)
        table |= {"sample": sample, "loaded": repeats}
        if self._fixture:
            table["empty"] = self._fixture.keys(sample)
            empty = self._fixture.cavity.require().resonance
            summarise_empty(evidence.summary, empty, table["empty"]["f_hz"], apparatus.cavity)
        if self.piston:
            self.piston.axis.verify()
            self._make_room(sample)
            evidence.flags += self.piston.flags()
            length_u_mm = self.piston.length_u_mm(apparatus.cavity.length_u_mm)
            table["cavity"] = apparatus.cavity.model_copy(update={"length_u_mm": length_u_mm})
        del evidence.traces["survey"]
        return self._handling.readings(method=self._handling.name, **table)

    def _check_reach(self, sample: Any) -> None:
        low_hz, high_hz = self.apparatus.rig.band_hz
        modes = {"empty": self._geometry(sample).empty, "loaded": self._expected(sample)}
        for name, mode in modes.items():
            if mode and not low_hz < mode.f_hz < high_hz:
                raise BadInput(
                    f"The {name} resonance, near {mode.f_hz / 1e9:.3f} GHz, is outside the band",
                    "Check cavity.band_ghz, the mode's indices and the sample's size",
                )
        if tuning := self._tuning:
            for shift_mm in (0.0, self._plan(sample, sample.eps_guess)[1]):
                tuning.piston.require_reach(tuning.piston.resting_mm(sample) - shift_mm, sample)

    def _geometry(self, sample: Any, shift_mm: float = 0.0) -> Geometry:
        empty = self._fixture.keys(sample) if self._fixture else {}
        return self._model.geometry(sample, empty, shift_mm)

    def _predictor(self, sample: Any) -> Predict:
        return lambda eps, p, shift_mm: self._model.loaded(self._geometry(sample, shift_mm), eps, p)

    def _plan(self, sample: Any, eps: float) -> tuple[int, float]:
        if self._tuning:
            return self._tuning.plan(sample, eps, self._predictor(sample))
        return self.apparatus.cavity.p, 0.0

    def _expected(self, sample: Any) -> Mode:
        return self._predictor(sample)(sample.eps_guess, *self._plan(sample, sample.eps_guess))

    def _make_room(self, sample: Any) -> None:
        """Let the sample be reached."""
        if self.piston and self._fixture:
            self.piston.go(self._fixture.length_mm, sample)

    def _find(self, sample: Any, earlier: Identified | None, evidence: Evidence) -> Identified:
        if earlier and (same := self._search(sample, earlier.mode.eps_real).follow(earlier)):
            return same
        return self._search(sample, sample.eps_guess).identify(
            sample.eps_guess,
            sample.eps_window_percent / 100,
            sample.mode_between_ghz,
            self._fixture.spectrum(sample) if self._fixture else NO_EMPTY_SPECTRUM,
            evidence,
        )

    def _search(self, sample: Any, eps: float) -> ModeSearch:
        """It sets the piston for a sample of this ε′."""
        (p, shift_mm), cavity = self._plan(sample, eps), self.apparatus.cavity
        if tuning := self._tuning:
            nominal_mm = tuning.piston.resting_mm(sample)
            shift_mm = nominal_mm - tuning.piston.go(nominal_mm - shift_mm, sample)
        skin_mm = (
            self._fixture.skin_at_10_ghz_mm()
            if self._fixture
            else skin_depth_mm(1e10, cavity.conductivity_s_per_m)
        )
        wanted = ModeName("H" if p else "E", 0, cavity.m, p)
        resonator = self._geometry(sample, shift_mm).resonator
        return ModeSearch(self.apparatus.spectrum, resonator, wanted, skin_mm)

    def _read(
        self, sample: Any, found: Identified, name: str, evidence: Evidence
    ) -> dict[str, Any]:
        peak, tuning, fixture = found.peak, self._tuning, self._fixture
        if tuning and tuning.piston.holds_frequency:
            model = partial(self._predictor(sample), found.mode.eps_real, found.p)
            peak = tuning.seek(sample, peak, model)
        loaded = self.apparatus.meter.measure(name, peak.f_hz, peak.width_hz, evidence)
        summarise_loaded(evidence.summary, loaded, self.apparatus.cavity)
        reading = reading_of(loaded, self.apparatus.cable_u_db)
        if self.empty and self.apparatus.cavity.q_from == "level":
            reading = self._by_level(reading, loaded, self.empty.require().resonance)
        reading["q_scatter_u_percent"] = SINGLE_TRACE_Q_U_PERCENT
        if tuning and fixture:
            evidence.summary.shift_mm = fixture.length_mm - tuning.piston.length_mm
            reading |= tuning.shift_keys(sample, tuning.piston.length_mm)
            reading |= tuning.q_by_detuning(sample, loaded, found.mode)
        return reading

    def _by_level(
        self, reading: dict[str, Any], loaded: Resonance, empty: Resonance
    ) -> dict[str, Any]:
        """It takes the coupling as unchanged, which neither a sample nor the ports leave it."""
        ripple_db = self.apparatus.mismatch.coupling_change_u_db(loaded.f_hz - empty.f_hz)
        return {key: reading[key] for key in ("f_hz", "f_u_hz")} | {
            "level_change_db": empty.insertion_loss_db - loaded.insertion_loss_db,
            "q_u_percent": math.hypot(LEVEL_Q_U_PERCENT, 100 * ripple_db / DB_PER_NEPER),
        }
