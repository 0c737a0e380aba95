"""The bench work for a ferrite rod: bias, size, and finding the mode that the rod has moved."""

from collections.abc import Sequence
from typing import Any, TypeVar

from firmware_host.calibration import Calibration
from firmware_host.drivers.rig import Rig
from firmware_host.errors import BadInput, Fault
from firmware_host.methods.core.procedure import MAX_DRIFT, Empty, Procedure, gauged_mm, reading_of
from firmware_host.methods.ferrite.cable_check import CableCheck, Sighting
from firmware_host.methods.ferrite.rod import HoledCavity, Rod
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.physics.uncertainty import rectangular
from firmware_host.resonance.meter import Evidence, Resonance, coupling_db
from firmware_host.resonance.search import Peak, find_peaks, nearest_peak, newcomers, survey
from firmware_host.resonance.skirts import Loss, Survey, background_loss, loss_since

RodT = TypeVar("RodT", bound=Rod)

# The band, and how far the empty mode may be from the drawing, relative to the empty frequency.
BAND = (0.80, 1.015)
EMPTY_REACH = 0.01
SURVEY_Q = 5800
CLEARANCE_WIDTHS = 4
# A survey's coarse points misjudge a peak's height times width by up to this.
SURVEY_COUPLING_ERROR_DB = 9.0
PLAUSIBLE_SIZE_MM = 0.06
# The standard's rods are made within 0.02 mm.
UNGAUGED_SIZE_U_MM = rectangular(0.01)


class RodProcedure(Procedure[HoledCavity, RodT]):
    min_empty_q = 4000
    _empty_survey: Survey

    def __init__(
        self, rig: Rig, cavity: HoledCavity, calibration: Calibration, sample: RodT
    ) -> None:
        super().__init__(rig, cavity, calibration, sample)
        self._cables = CableCheck(cavity.coupling_tolerance_db)
        self._last_seen: Sequence[Peak] | None = None

    @property
    def insertion_loss_range_db(self) -> tuple[float, float]:
        return 12.0, 15.0

    @staticmethod
    def band_hz(cavity: HoledCavity) -> tuple[float, float]:
        f_hz = cavity.empty_f_hz(STANDARD_AIR_PERMITTIVITY)
        return round(BAND[0] * f_hz, -7), round(BAND[1] * f_hz, -7)

    def check(self, sample: RodT) -> None:
        sample.check_fit(self.cavity)
        if self.rig.settings.magnet:
            self.rig.settings.magnet.current_for_a(sample.bias_a_per_cm or 0)
        elif sample.bias_a_per_cm:
            raise BadInput(
                f"A bias of {sample.bias_a_per_cm:g} A/cm needs a magnet",
                "Add [magnet] to the config, or take a recipe without bias",
            )

    def prepare(self, sample: RodT) -> None:
        self._hold_bias(sample)
        if self.rig.gauge:
            self.rig.gauge.read_mm()

    def find_empty(self, evidence: Evidence) -> tuple[Resonance, tuple[Peak, ...]]:
        meter, seen = self.meter, self._survey(Evidence())
        baseline = self.calibration.empty
        f_hz = baseline.f_hz if baseline else self.cavity.empty_f_hz(self.rig.conditions.air[0])
        peak = nearest_peak(seen.peaks, f_hz, (4 * MAX_DRIFT if baseline else EMPTY_REACH) * f_hz)
        if peak is None:
            raise Fault(
                "cavity",
                f"The empty cavity's resonance is not near {f_hz / 1e9:.3f} GHz",
                "Take out any rod, check the cables, and check the sizes in [cavity]",
            )
        resonance = meter.measure("empty", peak.f_hz, peak.width_hz, evidence)
        self._require_steady_path(seen, peak)
        self._empty_survey = seen
        return resonance, tuple(other for other in seen.peaks if other is not peak)

    def measure_empty(self) -> Empty:
        self._cables.forget_last()
        return super().measure_empty()

    def confirm_empty(self) -> bool:
        confirmed = super().confirm_empty()
        if confirmed:
            self._cables.confirm()
        else:
            self._cables.forget_last()
        self._last_seen = None
        return confirmed

    def is_at_rest(self) -> bool:
        """Whether whatever is in the cavity has stopped moving."""
        before, self._last_seen = self._last_seen, self._survey(Evidence()).peaks
        return (
            before is not None
            and len(before) == len(self._last_seen)
            and all(nearest_peak(before, p.f_hz, 2 * p.width_hz) for p in self._last_seen)
        )

    def read_rod(self, sample: RodT, evidence: Evidence) -> dict[str, Any]:
        self._cables.forget_last()
        self.reference()
        self._hold_bias(sample)
        as_found = self._size(sample) | self.typed_sizes
        evidence.summary |= {sample.size_key: as_found[sample.size_key]}
        loaded, cable_u_db = self._find_loaded(evidence)
        if self.rig.magnet:
            as_found["bias_a_per_cm"] = self.rig.magnet.read_back()
            evidence.summary["bias_a_per_cm"] = as_found["bias_a_per_cm"]
        return self.common_readings(loaded, evidence, sample) | {
            "loaded": reading_of(loaded, cable_u_db),
            "sample": sample.model_dump() | as_found,
        }

    def _hold_bias(self, sample: RodT) -> None:
        if self.rig.magnet:
            self.rig.magnet.hold(sample.bias_a_per_cm or 0)

    def _size(self, sample: RodT) -> dict[str, float | None]:
        gauge = self.rig.gauge
        if sample.size_key in self.typed_sizes:
            return {**self.typed_sizes}
        if gauge is None:
            stated = "size_u_mm" in sample.model_fields_set
            u_mm = sample.size_u_mm if stated else UNGAUGED_SIZE_U_MM
            return {sample.size_key: sample.size_mm, "size_u_mm": u_mm}
        size_mm = gauged_mm(gauge, sample.size_mm, PLAUSIBLE_SIZE_MM)
        if sample.diameter_mm:
            return {"diameter_mm": size_mm, "size_u_mm": gauge.u_mm}
        # The gauge sees one side. The other is like it only as nearly as rods are made.
        return {
            "side_mm": size_mm,
            "size_u_mm": gauge.u_mm,
            "second_side_mm": sample.second_side_mm or size_mm,
            "second_side_u_mm": UNGAUGED_SIZE_U_MM,
        }

    def _survey(self, evidence: Evidence) -> Survey:
        start_hz, stop_hz = self.rig.band_hz
        evidence.traces["survey"] = survey(self.rig.source, start_hz, stop_hz, start_hz / SURVEY_Q)
        return Survey(evidence.traces["survey"], find_peaks(evidence.traces["survey"]))

    def _find_loaded(self, evidence: Evidence) -> tuple[Resonance, float]:
        """The rod's resonance, and its `cable_u_db`."""
        empty, meter, mismatch = self.reference(), self.meter, self.mismatch
        # The whole band is surveyed, so that a lone candidate is known to be alone.
        seen = self._survey(evidence)
        moved = newcomers(seen.peaks, empty.other_modes)
        if nearest_peak(moved, empty.resonance.f_hz, MAX_DRIFT * empty.resonance.f_hz):
            raise Fault(
                "sample", "The cavity is empty: its resonance has not moved", "Check the rod feeder"
            )
        candidates = []
        for peak in moved:
            loss_db = meter.insertion_loss_db(peak.f_hz, peak.magnitude)
            rough = self._sighting(peak.f_hz, peak.f_hz / peak.width_hz, loss_db)
            error = self._cables.coupling_loss(rough, empty.resonance.f_hz, mismatch)
            if len(moved) == 1 or not error.exceeds(SURVEY_COUPLING_ERROR_DB):
                candidates.append(peak)
        if len(candidates) != 1:
            places = ", ".join(f"{peak.f_hz / 1e9:.3f}" for peak in candidates)
            raise Fault(
                "resonance",
                f"The rod's mode cannot be told from others: {places} GHz all fit"
                if candidates
                else "The rod's resonance is nowhere in the band, or is hidden by another mode",
                "Check the cables, the bias, and that the rod is of the recipe's material",
            )
        (peak,) = candidates
        for other in empty.other_modes:
            # So near, the two may have swapped places, and each distorts the other.
            if abs(other.f_hz - peak.f_hz) < CLEARANCE_WIDTHS * (other.width_hz + peak.width_hz):
                raise Fault(
                    "resonance",
                    f"The rod's mode lies on another mode, at {other.f_hz / 1e9:.3f} GHz",
                    "Move it with another bias, or measure this rod in another cavity",
                )

        loaded = meter.measure("loaded", peak.f_hz, peak.width_hz, evidence)
        self._require_steady_path(seen, peak)
        (empty_peak,) = (p for p in self._empty_survey.peaks if p not in empty.other_modes)
        background = background_loss(self._empty_survey, seen, (empty_peak, peak))
        rod = self._sighting(loaded.f_hz, loaded.q_loaded, loaded.insertion_loss_db, background)
        cable_u_db = self._cables.judge(rod, empty.resonance.f_hz, mismatch)
        del evidence.traces["survey"]
        return loaded, cable_u_db

    def _sighting(
        self, f_hz: float, q_loaded: float, loss_db: float, background: Loss | None = None
    ) -> Sighting:
        empty = self.reference().resonance
        empty_db = coupling_db(empty.q_loaded, empty.insertion_loss_db)
        return Sighting(f_hz, coupling_db(q_loaded, loss_db) - empty_db, background)

    def _require_steady_path(self, seen: Survey, measured: Peak) -> None:
        """A survey speaks for the cables only if they stayed so until its mode was measured."""
        loss = loss_since(self.rig.source, seen, (measured,))
        if loss and loss.exceeds(self.cavity.coupling_tolerance_db):
            raise Fault(
                "resonance",
                f"The level changed by {-loss.db:+.1f} dB during the measurement",
                "Tighten the cables, and keep them still",
            )
