"""Survey a laboratory fixture, and fit its peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware_host.drivers.rig import Rig
from firmware_host.errors import Code, Fault
from firmware_host.methods.modes.evidence import RUNNER_UP_Q
from firmware_host.physics.loss import skin_depth_mm
from firmware_host.physics.waves import Mode
from firmware_host.resonance.meter import Evidence, Meter
from firmware_host.resonance.search import Peak, find_peaks, nearest_peak, survey, zoom

COPPER_S_PER_M = 5.8e7
MAX_SURVEY_POINTS = 100_000


def narrowest_width_hz(mode: Mode) -> float:
    return mode.f_hz * mode.wall_factor_per_mm * skin_depth_mm(mode.f_hz, COPPER_S_PER_M)


@dataclass(frozen=True)
class Spectrum:
    rig: Rig
    meter: Meter

    def peaks_between(
        self, low_hz: float, high_hz: float, step_hz: float, evidence: Evidence | None = None
    ) -> list[Peak]:
        low_hz, high_hz = max(low_hz, self.rig.band_hz[0]), min(high_hz, self.rig.band_hz[1])
        if high_hz <= low_hz:
            return []
        step_hz = max(step_hz, (high_hz - low_hz) / MAX_SURVEY_POINTS)
        self.rig.pulse()
        trace = survey(self.rig.source, low_hz, high_hz, step_hz)
        if evidence:
            evidence.traces["survey"] = trace
        return find_peaks(trace)

    def fitted(self, peaks: Sequence[Peak]) -> list[Peak]:
        """Those that a fit accepts, with their exact place and width."""
        exact: list[Peak] = []
        for peak in peaks:
            try:
                _, fit = zoom(self.rig.source, peak.f_hz, peak.width_hz)
            except Fault as fault:
                if fault.code is not Code.RESONANCE:
                    raise
                continue
            # The zoom may slide from a weak peak to its neighbour, which must not count twice.
            if not nearest_peak(exact, fit.f_hz, fit.half_width_hz / 2):
                exact.append(Peak(fit.f_hz, fit.amplitude, 2 * fit.half_width_hz))
        return exact

    def sharpest(self, peaks: Sequence[Peak]) -> Peak | None:
        """None unless one clearly has the highest Q, and no other might have."""
        ranked = sorted(self.fitted(peaks), key=lambda peak: peak.width_hz)
        if len(ranked) > 1:
            return ranked[0] if ranked[0].width_hz < RUNNER_UP_Q * ranked[1].width_hz else None
        return ranked[0] if len(ranked) == len(peaks) == 1 else None

    def refined(self, peak: Peak) -> Peak:
        """As fitted; or as it is, where a neighbour spoils the fit or draws it away."""
        return nearest_peak(self.fitted([peak]), peak.f_hz, peak.width_hz) or peak
