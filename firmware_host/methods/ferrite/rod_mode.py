"""Finding the E₀₁₀ resonance, empty and with a rod in, and proving the cables meanwhile."""

from collections.abc import Sequence

import numpy as np

from firmware_host.errors import Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.empty_cavity import MAX_DRIFT, EmptyCavity, Found
from firmware_host.methods.ferrite.cable_check import CableCheck, Sighting
from firmware_host.methods.ferrite.least_loss import SoundSurvey
from firmware_host.methods.ferrite.near_look import LoneRod, NearLook
from firmware_host.methods.ferrite.rod import HoledCavity
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY
from firmware_host.resonance.meter import Evidence, Resonance, coupling_db
from firmware_host.resonance.search import (
    STANDING_MODE_PULL,
    Peak,
    find_peaks,
    nearest_peak,
    newcomers,
    survey,
)
from firmware_host.resonance.skirts import Loss, Survey, background_loss, loss_since

# The band, and how far the empty mode may be from the drawing, relative to the empty frequency.
BAND = (0.80, 1.015)
EMPTY_REACH = 0.01
SURVEY_Q = 5800
CLEARANCE_WIDTHS = 4
# A survey's coarse points misjudge a peak's height times width by up to this.
SURVEY_COUPLING_ERROR_DB = 9.0
# A peak stands √2 above its surroundings, so one that adds less than this share is not new.
SAME_LEVEL = 0.2


def rod_band_hz(cavity: HoledCavity) -> tuple[float, float]:
    f_hz = cavity.empty_f_hz(STANDARD_AIR_PERMITTIVITY)
    return round(BAND[0] * f_hz, -7), round(BAND[1] * f_hz, -7)


def survey_band(apparatus: Apparatus) -> Survey:
    start_hz, stop_hz = apparatus.rig.band_hz
    trace = survey(apparatus.rig.source, start_hz, stop_hz, start_hz / SURVEY_Q)
    return Survey(trace, find_peaks(trace))


def peaks_in_band(apparatus: Apparatus) -> Sequence[Peak]:
    return survey_band(apparatus).peaks


class RodMode:
    _empty_survey: tuple[Survey, Peak]
    """With the empty mode's own peak in it."""

    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        self._cables = cables = CableCheck(apparatus.cavity.coupling_tolerance_db)
        self._last_survey: Survey | None = None
        self._near = NearLook(apparatus.rig.source, apparatus.rig.band_hz)
        self.empty = EmptyCavity(apparatus, self.find_empty)
        self.empty.on_check = lambda is_same: cables.confirm() if is_same else cables.forget_last()

    def find_empty(self, evidence: Evidence) -> Found:
        apparatus, self._near.proof = self._apparatus, None
        meter, seen, baseline = apparatus.meter, survey_band(apparatus), apparatus.calibration.empty
        air = apparatus.rig.conditions.air[0]
        f_hz = baseline.f_hz if baseline else apparatus.cavity.empty_f_hz(air)
        peak = nearest_peak(seen.peaks, f_hz, (4 * MAX_DRIFT if baseline else EMPTY_REACH) * f_hz)
        if peak is None:
            raise Fault(
                Code.CAVITY,
                f"The empty cavity's resonance is not near {f_hz / 1e9:.3f} GHz",
                "Take out any rod, check the cables, and check the sizes in [cavity]",
            )
        resonance = meter.measure("empty", peak.f_hz, peak.width_hz, evidence)
        self._require_steady_path(seen, peak)
        self._empty_survey = seen, peak
        return resonance, tuple(other for other in seen.peaks if other is not peak)

    def find_loaded(self, evidence: Evidence) -> tuple[Resonance, float]:
        """The rod's resonance, and its `cable_u_db`."""
        self._cables.forget_last()
        self._last_survey = None
        loaded, cable_u_db = self._find_nearby(evidence) or self._find_in_band(evidence)
        self._near.count(loaded.f_hz)
        return loaded, cable_u_db

    def _find_nearby(self, evidence: Evidence) -> tuple[Resonance, float] | None:
        """None on any doubt. It refuses no rod: that takes the whole band."""
        apparatus, empty, source = self._apparatus, self.empty.require(), self._apparatus.rig.source
        if (proof := self._near.proof) is None or (found := self._near.candidate()) is None:
            return None
        (peak, skirts), empty_hz = found, empty.resonance.f_hz
        if source.level(self.empty.tracked_hz or empty_hz) > empty.peak_level / 10:
            return None
        # One mode vouches for the cables before the measurement, and the others after it.
        losses, own = [skirt.loss_now(source) for skirt in skirts[:1]], Evidence()
        try:
            self._require_clearance(peak)
            loaded = apparatus.meter.measure("loaded", peak.f_hz, peak.width_hz, own)
        except Fault as fault:
            if fault.code is not Code.RESONANCE:
                raise
            return None
        losses += [skirt.loss_now(source) for skirt in skirts[1:] or skirts]
        background = self._near.background(losses)
        rod = self._sighting(loaded.f_hz, loaded.q_loaded, loaded.insertion_loss_db, background)
        all_stand = all(loss.is_within(apparatus.cavity.coupling_tolerance_db) for loss in losses)
        if not (
            all_stand and self._cables.clears(rod, proof.sighting, empty_hz, apparatus.mismatch)
        ):
            return None
        evidence.traces |= own.traces
        evidence.resonances |= own.resonances
        return loaded, self._cables.judge(rod, empty_hz, apparatus.mismatch)

    def _find_in_band(self, evidence: Evidence) -> tuple[Resonance, float]:
        apparatus, empty_hz = self._apparatus, self.empty.require().resonance.f_hz
        # The whole band is surveyed, so that a lone candidate is known to be alone.
        meter, seen = apparatus.meter, survey_band(apparatus)
        self._last_survey, evidence.traces["survey"] = seen, seen.trace
        is_alone = len(self._moved(seen)) == 1
        self._near.proof = self._near.proof if is_alone else None
        peak = self._choose(seen)
        loaded = meter.measure("loaded", peak.f_hz, peak.width_hz, evidence)
        self._require_steady_path(seen, peak)
        before, empty_peak = self._empty_survey
        background = background_loss(before, seen, (empty_peak, peak))
        rod = self._sighting(loaded.f_hz, loaded.q_loaded, loaded.insertion_loss_db, background)
        cable_u_db = self._cables.judge(rod, empty_hz, apparatus.mismatch)
        del evidence.traces["survey"]
        if is_alone:
            self._near.proof = LoneRod(seen, peak, rod)
        return loaded, cable_u_db

    def sound_survey(self) -> SoundSurvey | None:
        """After a fault of `find_loaded`: its survey, if the other modes vouch for the cables."""
        if (seen := self._last_survey) is None:
            return None
        (before, empty_peak), source = self._empty_survey, self._apparatus.rig.source
        moved = newcomers(seen.peaks, self.empty.require().other_modes)
        witnesses = (
            background_loss(before, seen, (empty_peak, *moved)),
            loss_since(source, seen, moved),
        )
        tolerance_db = self._apparatus.cavity.coupling_tolerance_db
        if not all(loss and loss.is_within(tolerance_db) for loss in witnesses):
            return None
        return SoundSurvey(seen.trace, before.trace, moved[0] if len(moved) == 1 else None)

    def _moved(self, seen: Survey) -> list[Peak]:
        """The new peaks, less any hump of the ports' ripple that the empty survey just missed."""
        before, empty_peak = self._empty_survey
        moved = newcomers(seen.peaks, self.empty.require().other_modes)

        def was_there(peak: Peak) -> bool:
            # A mode that has swapped places with the rod's is no hump.
            modes = (empty_peak, *self.empty.require().other_modes)
            if nearest_peak(modes, peak.f_hz, STANDING_MODE_PULL * peak.f_hz):
                return False
            top = np.abs(seen.trace.f_hz - peak.f_hz) <= peak.width_hz / 2
            then, now = (np.linalg.norm(each.trace.s21[top]) for each in (before, seen))
            return bool(abs(now - then) < SAME_LEVEL * now)

        return [peak for peak in moved if not was_there(peak)] or moved

    def _choose(self, seen: Survey) -> Peak:
        empty = self.empty.require()
        moved, empty_hz = self._moved(seen), empty.resonance.f_hz
        if nearest_peak(moved, empty_hz, MAX_DRIFT * empty_hz):
            cause = "The cavity is empty: its resonance has not moved"
            raise Fault(Code.SAMPLE, cause, "Check the rod feeder")
        candidates = moved if len(moved) == 1 else list(filter(self._couples_as_a_rod, moved))
        if len(candidates) != 1:
            places = ", ".join(f"{peak.f_hz / 1e9:.3f}" for peak in candidates)
            raise Fault(
                Code.RESONANCE,
                f"The rod's mode cannot be told from others: {places} GHz all fit"
                if candidates
                else "The rod's resonance is nowhere in the band, or is hidden by another mode",
                "Check the cables, the bias, and that the rod is of the recipe's material",
            )
        self._require_clearance(candidates[0])
        return candidates[0]

    def _require_clearance(self, peak: Peak) -> None:
        for other in self.empty.require().other_modes:
            # So near, the two may have swapped places, and each distorts the other.
            if abs(other.f_hz - peak.f_hz) < CLEARANCE_WIDTHS * (other.width_hz + peak.width_hz):
                raise Fault(
                    Code.RESONANCE,
                    f"The rod's mode lies on another mode, at {other.f_hz / 1e9:.3f} GHz",
                    "Move it with another bias, or measure this rod in another cavity",
                )

    def _couples_as_a_rod(self, peak: Peak) -> bool:
        apparatus, empty_hz = self._apparatus, self.empty.require().resonance.f_hz
        loss_db = apparatus.meter.insertion_loss_db(peak.f_hz, peak.magnitude)
        rough = self._sighting(peak.f_hz, peak.f_hz / peak.width_hz, loss_db)
        error = self._cables.coupling_loss(rough, empty_hz, apparatus.mismatch)
        return not error.exceeds(SURVEY_COUPLING_ERROR_DB)

    def _sighting(
        self, f_hz: float, q_loaded: float, loss_db: float, background: Loss | None = None
    ) -> Sighting:
        empty = self.empty.require().resonance
        empty_db = coupling_db(empty.q_loaded, empty.insertion_loss_db)
        return Sighting(f_hz, coupling_db(q_loaded, loss_db) - empty_db, background)

    def _require_steady_path(self, seen: Survey, measured: Peak) -> None:
        """A survey speaks for the cables only if they stayed so until its mode was measured."""
        loss = loss_since(self._apparatus.rig.source, seen, (measured,))
        if loss and loss.exceeds(self._apparatus.cavity.coupling_tolerance_db):
            raise Fault(
                Code.RESONANCE,
                f"The level changed by {-loss.db:+.1f} dB during the measurement",
                "Tighten the cables, and keep them still",
            )
