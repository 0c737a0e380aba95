"""`reentrant`: GOST 27496.2-87 A1. The micrometer's capacitance stands in for the sample's."""

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.empty_cavity import EmptyCavity, EmptyReading, Found
from firmware_host.methods.core.piston import Piston
from firmware_host.methods.core.procedure import Method, Sizes
from firmware_host.methods.core.readings import SINGLE_TRACE_Q_U_PERCENT
from firmware_host.methods.core.standard import GOST_27496_2
from firmware_host.methods.core.transcript import (
    reading_of,
    summarise_empty,
    summarise_loaded,
    surroundings_of,
)
from firmware_host.methods.laboratory.intake import require_way_to_q, stated_band_hz, take_in
from firmware_host.methods.laboratory.lumped import CapacitorDisc, ReentrantReadings
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.search import Peak, nearest_peak, newcomers

SURVEY_Q = 5000


class ReentrantProcedure:
    def __init__(self, apparatus: Apparatus) -> None:
        self.apparatus, self._cavity = apparatus, apparatus.cavity
        self.piston = Piston(
            apparatus, "piston", lambda _: self._cavity.length_mm, lambda disc: disc.thickness_mm
        )
        self.empty = EmptyCavity(apparatus, self._find_empty)
        # The empty resonance is where it is expected only with the electrode at rest.
        self.empty.before_tracking = lambda: self.prepare(apparatus.sample)

    def check(self, sample: CapacitorDisc) -> None:
        require_way_to_q(self._cavity, ("bandwidth",))
        if self._cavity.length_mm is None:
            raise BadInput("cavity.length_mm is missing", "Give the gap at which a disc is loaded")
        if (sample.repeats or 1) > 1:
            raise BadInput("sample.repeats is above 1", "Use [retest] to measure a disc again")
        for gap_mm in (self._cavity.length_mm, sample.thickness_mm + sample.air_gap_mm):
            self.piston.require_reach(gap_mm, sample)
            self._cavity.capacitance_pf(gap_mm)

    def prepare(self, sample: CapacitorDisc) -> None:
        self.apparatus.sample = sample
        if not self.piston.keeps_its_zero():
            self.empty.reading = None
        self.piston.go(self._cavity.length_mm, sample)

    def drawing(self) -> None:
        return None

    def is_occupied(self) -> bool:
        return self.empty.track() is None

    def measure(self, sample: CapacitorDisc, typed: Sizes, evidence: Evidence) -> ReentrantReadings:
        apparatus, piston, rig = self.apparatus, self.piston, self.apparatus.rig
        opened, cavity = self.empty.require(), self._cavity
        sample = take_in(apparatus, sample, typed, self.is_occupied, evidence)
        if not self.is_occupied():
            rig.ask("Put the disc in the middle of the lower electrode")
            if not self.is_occupied():
                raise Fault(Code.SAMPLE, "The cavity is empty", "Put the disc in when asked")
        try:
            gap_mm = piston.go(sample.thickness_mm + sample.air_gap_mm, sample)
            loaded = self._fundamental("loaded", opened.other_modes, evidence)
            piston.go(cavity.length_mm, sample)
            rig.ask("Take the disc out")
            # The electrode may close past the disc's thickness only once it is seen to be out.
            if self.is_occupied():
                raise Fault(
                    Code.SAMPLE, "The disc is still in the cavity", "Take it out when asked"
                )
            empty, empty_gap_mm, total_pf = self._tune_back(gap_mm, loaded.f_hz, opened, evidence)
            piston.axis.verify()
        finally:
            if piston.axis.position_mm is not None:
                piston.go(cavity.length_mm, None)
        rig.refresh_conditions()
        evidence.flags += apparatus.standard.drift_findings(opened.conditions, rig.conditions)
        evidence.flags += piston.flags()
        summarise_loaded(evidence.summary, loaded, cavity)
        summarise_empty(evidence.summary, opened.resonance, empty.f_hz, cavity)
        evidence.summary.shift_mm = gap_mm - empty_gap_mm
        gap_u = {"gap_u_mm": piston.length_u_mm(piston.axis.u_mm)}
        once = {"gap_mm": gap_mm, "q_scatter_u_percent": SINGLE_TRACE_Q_U_PERCENT}
        table = surroundings_of(apparatus) | {
            "cavity": cavity.model_copy(update={"total_capacitance_pf": total_pf}),
            "empty": reading_of(empty) | {"gap_mm": empty_gap_mm} | gap_u,
            "loaded": reading_of(loaded, apparatus.cable_u_db) | once | gap_u,
        }
        return ReentrantReadings(method=METHOD.name, sample=sample, **table)

    def _tune_back(
        self, gap_mm: float, f_hz: float, opened: EmptyReading, evidence: Evidence
    ) -> tuple[Resonance, float, float]:
        """The empty resonance at `f_hz`, its gap, and the cavity's total capacitance."""
        cavity = self._cavity
        open_hz, open_pf = opened.resonance.f_hz, cavity.capacitance_pf(cavity.length_mm)
        gap_mm = self.piston.go(gap_mm, None)
        for _ in range(5):
            empty = self._fundamental("empty", opened.other_modes, evidence)
            tuned_pf = cavity.capacitance_pf(gap_mm)
            total_pf = (tuned_pf - open_pf) / (1 - (empty.f_hz / open_hz) ** 2)
            next_mm = cavity.gap_mm(tuned_pf + total_pf * ((empty.f_hz / f_hz) ** 2 - 1))
            if abs(next_mm - gap_mm) < 0.003:
                return empty, gap_mm, total_pf
            gap_mm = self.piston.go(next_mm, None)
        remedy = "Check cavity.capacitance_table, and that it reaches small gaps"
        raise Fault(Code.MODE, "The empty cavity could not be tuned back", remedy)

    def _find_empty(self, evidence: Evidence) -> Found:
        self.prepare(self.apparatus.sample)
        standing = self._standing_modes(self.apparatus.sample)
        return self._fundamental("empty", standing, evidence), standing

    def _survey(self, evidence: Evidence | None = None) -> list[Peak]:
        low_hz, high_hz = self.apparatus.rig.band_hz
        return self.apparatus.spectrum.peaks_between(low_hz, high_hz, low_hz / SURVEY_Q, evidence)

    def _standing_modes(self, sample: CapacitorDisc) -> tuple[Peak, ...]:
        """The peaks that the electrode does not tune, such as those of the feeds."""
        at_rest = self._survey()
        if len(at_rest) < 2:
            return ()
        self.piston.go(sample.thickness_mm + sample.air_gap_mm, sample)
        closer = self._survey()
        self.prepare(sample)
        return tuple(peak for peak in at_rest if nearest_peak(closer, peak.f_hz, peak.width_hz))

    def _fundamental(self, name: str, standing: tuple[Peak, ...], evidence: Evidence) -> Resonance:
        """The lumped resonance is the lowest that is tuned; the line's own modes lie above it."""
        peaks = newcomers(self._survey(evidence), standing)
        if not peaks:
            raise Fault(
                Code.CAVITY,
                "There is no resonance in the band that the electrode tunes",
                "Check the cables and band_ghz",
            )
        resonance = self.apparatus.meter.measure(name, peaks[0].f_hz, peaks[0].width_hz, evidence)
        del evidence.traces["survey"]
        return resonance


METHOD = Method(
    "reentrant",
    GOST_27496_2,
    "A1",
    ReentrantReadings,
    ReentrantProcedure,
    stated_band_hz,
    needs=("piston",),
)
