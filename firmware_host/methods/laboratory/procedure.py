"""Measuring a dielectric: find its mode among the others, and average the repeats."""

import math
from typing import Any, ClassVar

from firmware_host.errors import BadInput, Fault
from firmware_host.methods.core.procedure import MAX_DRIFT, reading_of
from firmware_host.methods.core.readings import values_of
from firmware_host.methods.laboratory.evaluation import (
    DielectricReadings,
    Geometry,
    sample_inputs,
    size_inputs,
)
from firmware_host.methods.laboratory.intake import LabProcedure
from firmware_host.methods.modes.chart import NO_EMPTY_SPECTRUM, EmptySpectrum, name_empty_peaks
from firmware_host.methods.modes.search import (
    COPPER_S_PER_M,
    Found,
    ModeSearch,
    narrowest_width_hz,
)
from firmware_host.physics.loss import skin_depth_from_empty_mm, skin_depth_mm, unloaded_q
from firmware_host.physics.waves import Mode, ModeName, Resonator
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.mismatch import DB_PER_NEPER
from firmware_host.resonance.search import Peak

# How far the empty mode may be from the drawing, relative to its frequency.
EMPTY_REACH = 2.5e-3
LEVEL_Q_U_PERCENT = 5.0


class DielectricProcedure(LabProcedure):
    readings: ClassVar[type[DielectricReadings]]
    turn: ClassVar[str]
    ways_to_q: ClassVar[tuple[str, ...]] = ("bandwidth", "level")
    walls_are_known = True

    @property
    def is_8_623(self) -> bool:
        return self.readings.follows_8_623

    def geometry(self, sample: Any, loaded_shift_mm: float = 0.0) -> Geometry:
        """The model, trimmed by the empty reading if there is one."""
        known = {"loaded.shift_mm": loaded_shift_mm}
        if self.empty:
            reading = self.empty_reading(sample)
            known |= {f"empty.{key}": reading.get(key, 0.0) for key in ("f_hz", "shift_mm")}
        return self._geometry(sample, known)

    def bare_empty(self, sample: Any, shift_mm: float = 0.0) -> Mode:
        """The empty mode by the cavity's sizes alone."""
        mode = self._geometry(sample, {"empty.shift_mm": shift_mm}).empty
        assert mode
        return mode

    def _geometry(self, sample: Any, known: dict[str, float]) -> Geometry:
        values = values_of(size_inputs("cavity", self.cavity) | sample_inputs(sample)) | known
        air = {"air_permittivity": self.rig.conditions.air[0]}
        return self.readings.geometry(self.cavity, values | air)

    def check(self, sample: Any) -> None:
        super().check(sample)
        self.readings.check_sizes(self.cavity, sample)
        if sample.eps_guess is None:
            raise BadInput("sample.eps_guess is missing", "Give the material's rough ε′")
        low_hz, high_hz = self.rig.band_hz
        for name, mode in (
            ("empty", self.geometry(sample).empty),
            ("loaded", self.expected(sample)),
        ):
            if mode and not low_hz < mode.f_hz < high_hz:
                raise BadInput(
                    f"The {name} resonance, near {mode.f_hz / 1e9:.3f} GHz, is outside the band",
                    "Check cavity.band_ghz, the mode's indices and the sample's size",
                )

    def expected(self, sample: Any) -> Mode:
        mode = self.geometry(sample).resonator.resonance(
            sample.eps_guess, self.cavity.m, self.cavity.p
        )
        if mode is None:
            raise BadInput(
                "Such a sample has no such mode", "Check cavity.m, cavity.p and its size"
            )
        return mode

    def prepare(self, sample: Any) -> None:
        self.sample = sample

    def track_empty(self) -> float | None:
        if self.has_empty:
            return super().track_empty()
        mode = self.expected(self.sample)
        reach_hz = mode.f_hz * self.sample.eps_window_percent / 100
        peaks = self.spectrum.peaks_between(
            mode.f_hz - reach_hz, mode.f_hz + reach_hz, narrowest_width_hz(mode)
        )
        return None if peaks else 1.0

    def find_empty(self, evidence: Evidence) -> tuple[Resonance, tuple[Peak, ...]]:
        meter, mode = self.meter, self.bare_empty(self.sample)
        f_hz, reach = (
            (self.baseline.f_hz, 2 * MAX_DRIFT) if self.baseline else (mode.f_hz, EMPTY_REACH)
        )
        peaks = self.spectrum.peaks_between(
            f_hz * (1 - reach), f_hz * (1 + reach), narrowest_width_hz(mode)
        )
        peak = self.spectrum.sharpest(peaks)
        if peak is None:
            raise Fault(
                "cavity",
                f"No one resonance near {f_hz / 1e9:.3f} GHz stands out as the empty cavity's",
                "Take out any sample, check the cables, or run `cavityqc calibrate cavity`",
            )
        empty = self.settle_empty(
            meter.measure("empty", peak.f_hz, peak.width_hz, evidence), evidence
        )
        peaks = self.spectrum.peaks_between(*self.rig.band_hz, empty.width_hz)
        return empty, tuple(p for p in peaks if abs(p.f_hz - empty.f_hz) > empty.width_hz)

    def settle_empty(self, empty: Resonance, evidence: Evidence) -> Resonance:
        """Bring the empty resonance to where the method wants it."""
        return empty

    def measure(self, sample: Any, evidence: Evidence) -> DielectricReadings:
        began = self.reference().conditions if self.has_empty else self.rig.conditions
        sample = self.take_in(sample, evidence)
        found = None
        repeats: list[dict[str, Any]] = []
        for number in range(1, self.repeats(sample) + 1):
            if repeats:
                self.make_room(sample)
                self.rig.ask(f"{self.turn} ({number} of {self.repeats(sample)})")
            found = self.find_loaded(sample, found, evidence)
            loaded, reading = self.read_once(sample, found, f"loaded {number}", evidence)
            repeats.append(reading)
        self.make_room(sample)
        self.note_drift(began, evidence)
        del evidence.traces["survey"]
        table = self.common_readings(loaded, evidence, sample) | {"loaded": repeats}
        return self.readings(method=self.name, sample=sample, **table)

    def make_room(self, sample: Any) -> None:
        """Let the sample be reached."""

    def aim(self, sample: Any, eps: float) -> tuple[Resonator, int]:
        """Set the fixture for a sample of this ε′. Returns its model, and the loaded mode's p."""
        return self.geometry(sample).resonator, self.cavity.p

    def read_once(
        self, sample: Any, found: Found, name: str, evidence: Evidence
    ) -> tuple[Resonance, dict[str, Any]]:
        loaded = self.meter.measure(name, found.peak.f_hz, found.peak.width_hz, evidence)
        return loaded, self.loaded_reading(loaded)

    def loaded_reading(self, loaded: Resonance) -> dict[str, Any]:
        reading = reading_of(loaded, self.cable_u_db)
        if self.cavity.q_from != "level":
            return reading
        # It takes the coupling as unchanged, which neither a sample nor the ports leave it.
        empty = self.reference().resonance
        change_db = empty.insertion_loss_db - loaded.insertion_loss_db
        ripple_db = self.mismatch.coupling_change_u_db(loaded.f_hz - empty.f_hz)
        q_u_percent = math.hypot(LEVEL_Q_U_PERCENT, 100 * ripple_db / DB_PER_NEPER)
        kept = {key: reading[key] for key in ("f_hz", "f_u_hz")}
        return kept | {"level_change_db": change_db, "q_u_percent": q_u_percent}

    def find_loaded(self, sample: Any, earlier: Found | None, evidence: Evidence) -> Found:
        if earlier and (same := self._search(sample, earlier.mode.eps_real).follow(earlier)):
            return same
        return self._search(sample, sample.eps_guess).identify(
            sample.eps_guess,
            sample.eps_window_percent / 100,
            sample.mode_between_ghz,
            self._empty_spectrum(sample),
            evidence,
        )

    def _search(self, sample: Any, eps: float) -> ModeSearch:
        known = self.walls_are_known and self.cavity.conductivity_s_per_m
        skin_mm = skin_depth_mm(1e10, known or COPPER_S_PER_M)
        if self.empty:
            empty = self.empty.resonance
            q_empty = unloaded_q(empty.q_loaded, empty.insertion_loss_db)
            skin_mm = skin_depth_from_empty_mm(1e10, self.bare_empty(self.sample), q_empty)
        resonator, p = self.aim(sample, eps)
        wanted = ModeName("H" if p else "E", 0, self.cavity.m, p)
        return ModeSearch(self.spectrum, resonator, wanted, skin_mm)

    def _empty_spectrum(self, sample: Any) -> EmptySpectrum:
        emptied = self.geometry(sample).emptied
        if not (self.empty and emptied):
            return NO_EMPTY_SPECTRUM
        own = self.empty.resonance
        peaks = [Peak(own.f_hz, own.swept.amplitude, own.width_hz), *self.empty.other_modes]
        return name_empty_peaks(emptied, self.rig.conditions.air[0], peaks, self.rig.band_hz)
