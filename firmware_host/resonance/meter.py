"""One measured resonance: the AFC gives it, and a swept fit has to agree."""

import math
from dataclasses import dataclass, field

from firmware_host.calibration import Thru
from firmware_host.clock import Clock
from firmware_host.errors import Code, Fault
from firmware_host.resonance.afc import Afc, AfcResult
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.mismatch import DB_PER_NEPER, Mismatch
from firmware_host.resonance.search import ZOOM_POINTS, zoom
from firmware_host.resonance.source import Source, Trace

# Allowed beyond four standard uncertainties: relative in Q, and in half-widths in f.
Q_AGREEMENT, F_AGREEMENT = 0.015, 0.1
# A source that takes longer over a zoom integrates long on each point, and needs fewer of them.
SLOW_ZOOM_S, FEW_ZOOM_POINTS = 2.0, 61
# How well the thru adapter's delay matches that of the cavity's feeds.
FEED_DELAY_U_S = 0.5e-9


@dataclass(frozen=True)
class Resonance:
    afc: AfcResult
    swept: Fit
    insertion_loss_db: float
    insertion_loss_u_db: float
    pulling_u_hz: float
    """How far the ports' reflections may have moved it."""

    @property
    def f_hz(self) -> float:
        return self.afc.f_hz

    @property
    def q_loaded(self) -> float:
        return self.afc.q_loaded

    @property
    def shape_u(self) -> float:
        """Of Q, relative: how far the AFC and the fit differ beyond their noise."""
        gap = self.afc.q_loaded - self.swept.q_loaded
        noise = 2 * math.hypot(self.afc.q_loaded_u, self.swept.q_loaded_u)
        return math.sqrt(max(gap**2 - noise**2, 0)) / self.q_loaded

    @property
    def width_hz(self) -> float:
        return self.f_hz / self.q_loaded


@dataclass
class KeyReadings:
    """Those that a result shows."""

    f_hz: float | None = None
    f1_hz: float | None = None
    f2_hz: float | None = None
    q_loaded: float | None = None
    q_unloaded: float | None = None
    insertion_loss_db: float | None = None
    f_empty_hz: float | None = None
    q_empty_unloaded: float | None = None
    diameter_mm: float | None = None
    side_mm: float | None = None
    thickness_mm: float | None = None
    length_mm: float | None = None
    shift_mm: float | None = None
    bias_a_per_cm: float | None = None


@dataclass
class Evidence:
    """All that was read for one measurement. It fills as the work goes, so a fault keeps it."""

    summary: KeyReadings = field(default_factory=KeyReadings)
    traces: dict[str, Trace] = field(default_factory=dict)
    resonances: dict[str, Resonance] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)


def coupling_db(q_loaded: float, insertion_loss_db: float) -> float:
    """1/Q_external in dB. A sample's loss leaves it alone; a bad cable seems to lower it."""
    return -insertion_loss_db - 20 * math.log10(q_loaded)


def delay_error_db(swept: Fit, true_delay_s: float) -> float:
    """A fit trades delay against the peak's height. This is how much too low it put the peak."""
    excess_s = 0.0 if swept.delay_s is None else swept.delay_s - true_delay_s
    return DB_PER_NEPER * 2 * math.pi * swept.half_width_hz * excess_s


@dataclass(frozen=True)
class Meter:
    source: Source
    clock: Clock
    thru: Thru
    q_agreement: float = Q_AGREEMENT

    def insertion_loss_db(self, f_hz: float, magnitude: float) -> float:
        return -20 * math.log10(magnitude) - self.thru.loss_at_db(f_hz)

    def _peak_loss_db(self, swept: Fit) -> tuple[float, float]:
        loss_db = self.insertion_loss_db(swept.f_hz, swept.amplitude)
        if swept.delay_s is None:
            return loss_db, DB_PER_NEPER * swept.amplitude_u / swept.amplitude
        u_db = delay_error_db(swept, swept.delay_s - FEED_DELAY_U_S)
        return loss_db - delay_error_db(swept, self.thru.delay_s), u_db

    def measure(self, name: str, f_hz: float, width_hz: float, evidence: Evidence) -> Resonance:
        is_slow = self.source.sweep_s(ZOOM_POINTS) > SLOW_ZOOM_S
        points = FEW_ZOOM_POINTS if is_slow else ZOOM_POINTS
        evidence.traces[name], swept = zoom(self.source, f_hz, width_hz, points)
        swept_s = self.clock.monotonic_s() - self.source.sweep_s(points) / 2
        afc = Afc(self.source, self.clock, swept.half_width_hz).measure(swept)
        (loss_db, fit_u_db), mismatch = self._peak_loss_db(swept), Mismatch.of(self.thru)
        loss_u_db = math.hypot(fit_u_db, mismatch.insertion_loss_u_db)
        pulling_u_hz = mismatch.pulling_u_hz(2 * swept.half_width_hz, loss_db)
        resonance = Resonance(afc, swept, loss_db, loss_u_db, pulling_u_hz)
        evidence.resonances[name] = resonance

        drifted_hz = afc.drift_hz_per_s * (afc.time_s - swept_s)
        f_gap_hz = abs(afc.f_hz - drifted_hz - swept.f_hz)
        f_u_hz = math.hypot(afc.f_u_hz, swept.f_u_hz, afc.drift_u_hz_per_s * (afc.time_s - swept_s))
        f_allowed_hz = F_AGREEMENT * swept.half_width_hz + 4 * f_u_hz
        q_allowed = self.q_agreement * swept.q_loaded + 4 * math.hypot(
            afc.q_loaded_u, swept.q_loaded_u
        )
        if f_gap_hz > f_allowed_hz or abs(afc.q_loaded - swept.q_loaded) > q_allowed:
            raise Fault(
                Code.RESONANCE,
                f"The AFC (Q {afc.q_loaded:.0f} at {afc.f_hz / 1e6:.3f} MHz) and the swept fit "
                f"(Q {swept.q_loaded:.0f} at {swept.f_hz / 1e6:.3f} MHz) disagree",
                "Check for vibration, a loose cable, or another mode close by",
            )
        if resonance.insertion_loss_db < 1:
            raise Fault(
                Code.CALIBRATION,
                f"The cavity seems to pass as much as the thru: {resonance.insertion_loss_db:.1f} "
                "dB of insertion loss",
                "Tighten the cables and run `cavityqc calibrate thru`",
            )
        return resonance
