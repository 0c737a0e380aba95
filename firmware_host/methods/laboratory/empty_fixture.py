"""A laboratory fixture with no sample in: where its mode is, and at what length it was read."""

from typing import Any

from firmware_host.calibration import Baseline
from firmware_host.errors import Code, Fault
from firmware_host.methods.core.empty_cavity import MAX_DRIFT, EmptyCavity, Found
from firmware_host.methods.laboratory.model import FixtureModel
from firmware_host.methods.laboratory.tuning import Tuning
from firmware_host.methods.modes.chart import EmptySpectrum, name_empty_peaks
from firmware_host.methods.modes.drawings import LAB_REACH
from firmware_host.methods.modes.spectrum import narrowest_width_hz
from firmware_host.physics.loss import skin_depth_from_empty_mm, unloaded_q
from firmware_host.resonance.meter import Evidence
from firmware_host.resonance.search import Peak


class EmptyFixture:
    def __init__(self, model: FixtureModel, tuning: Tuning | None) -> None:
        self._model, self._tuning, self._apparatus = model, tuning, model.apparatus
        self.cavity = EmptyCavity(model.apparatus, self._find)
        self.cavity.baseline = self._baseline
        # The empty resonance is where it is expected only with the piston at rest.
        self.cavity.before_tracking = lambda: self.rest(self._apparatus.sample)
        self.length_mm = 0.0
        self._q_keys: dict[str, Any] = {}

    def rest(self, sample: Any) -> None:
        """Bring the piston to the length at which this sample is put in."""
        if tuning := self._tuning:
            is_same = tuning.piston.resting_mm(sample) == tuning.piston.resting_mm(
                self._apparatus.sample
            )
            if not (tuning.piston.keeps_its_zero() and is_same):
                self.cavity.reading = None
            length_mm = self.length_mm if self.cavity.reading else tuning.piston.resting_mm(sample)
            tuning.piston.go(length_mm, sample)

    def keys(self, sample: Any) -> dict[str, Any]:
        """Of its reading, for this sample. None at all until it has been measured."""
        if self.cavity.reading is None:
            return {}
        shift = self._tuning.shift_keys(sample, self.length_mm) if self._tuning else {}
        return self.cavity.carried() | shift | self._q_keys

    def skin_at_10_ghz_mm(self) -> float:
        empty = self.cavity.require().resonance
        q_unloaded = unloaded_q(empty.q_loaded, empty.insertion_loss_db)
        mode = self._model.bare_empty(self._apparatus.sample)
        return skin_depth_from_empty_mm(1e10, mode, q_unloaded)

    def spectrum(self, sample: Any) -> EmptySpectrum:
        reading, rig = self.cavity.require(), self._apparatus.rig
        own, emptied = reading.resonance, self._model.geometry(sample, self.keys(sample)).emptied
        assert emptied
        peaks = [Peak(own.f_hz, own.swept.amplitude, own.width_hz), *reading.other_modes]
        return name_empty_peaks(emptied, rig.conditions.air[0], peaks, rig.band_hz)

    def _baseline(self) -> Baseline | None:
        """A plunger's empty cavity is longer for a thicker sample, and so lower in frequency."""
        stored, sample = self._apparatus.calibration.empty, self._apparatus.sample
        if stored is None or stored.length_mm is None or self._tuning is None:
            return stored
        shift_mm = self._tuning.piston.resting_mm(sample) - stored.length_mm
        if abs(shift_mm) < 1e-9:
            return stored
        ratio = self._model.bare_empty(sample).f_hz / self._model.bare_empty(sample, shift_mm).f_hz
        return stored.model_copy(update={"f_hz": stored.f_hz * ratio})

    def _find(self, evidence: Evidence) -> Found:
        apparatus, sample, tuning = self._apparatus, self._apparatus.sample, self._tuning
        self.rest(sample)
        spectrum, mode, baseline = (
            apparatus.spectrum,
            self._model.bare_empty(sample),
            self._baseline(),
        )
        f_hz, reach = (baseline.f_hz, 2 * MAX_DRIFT) if baseline else (mode.f_hz, LAB_REACH)
        peak = spectrum.sharpest(
            spectrum.peaks_between(f_hz * (1 - reach), f_hz * (1 + reach), narrowest_width_hz(mode))
        )
        if peak is None:
            raise Fault(
                Code.CAVITY,
                f"No one resonance near {f_hz / 1e9:.3f} GHz stands out as the empty cavity's",
                "Take out any sample, check the cables, or run `cavityqc calibrate cavity`",
            )
        if tuning and tuning.piston.holds_frequency:
            peak = tuning.seek(sample, peak, lambda _: mode)
        empty = apparatus.meter.measure("empty", peak.f_hz, peak.width_hz, evidence)
        if tuning:
            self.length_mm = tuning.piston.length_mm
            self._q_keys = tuning.q_by_detuning(sample, empty, mode)
        peaks = spectrum.peaks_between(*apparatus.rig.band_hz, empty.width_hz)
        return empty, tuple(p for p in peaks if abs(p.f_hz - empty.f_hz) > empty.width_hz)
