"""Measuring a dielectric: find its mode among the others, and average the repeats."""

from typing import Any, ClassVar

from firmware_host.errors import BadInput, Fault
from firmware_host.methods.dielectric import (
    DielectricReadings,
    Geometry,
    sample_inputs,
    size_inputs,
)
from firmware_host.methods.lab_bench import LabProcedure
from firmware_host.methods.procedure import MAX_DRIFT, reading_of
from firmware_host.methods.readings import values_of
from firmware_host.physics.loss import skin_depth_mm
from firmware_host.physics.waves import Mode, Resonator
from firmware_host.resonance.meter import Evidence, Resonance
from firmware_host.resonance.search import Peak, zoom

COPPER_S_PER_M = 5.8e7
# How far the empty mode may be from the drawing, relative to its frequency.
EMPTY_REACH = 2.5e-3
# The H₀ mode has the highest Q. Its runner-up must stay under this share of it.
RUNNER_UP_Q = 0.85
TWIN_REACH = 1.5e-3
COMPANIONS = 3
# A companion's place is known to this, relative: in any case, and for each share of energy.
COMPANION_REACH, COMPANION_REACH_PER_SHARE = 1.5e-4, 1e-3
REPEAT_WINDOW = 0.02
LEVEL_Q_U_PERCENT = 5.0


def narrowest_width_hz(mode: Mode) -> float:
    return mode.f_hz * mode.wall_factor_per_mm * skin_depth_mm(mode.f_hz, COPPER_S_PER_M)


class DielectricProcedure(LabProcedure):
    readings: ClassVar[type[DielectricReadings]]
    turn: ClassVar[str]
    has_companions: ClassVar[bool] = True
    """Whether the model predicts other modes, by which to recognise the wanted one."""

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
        if self.cavity.q_from == "level" and not self.has_empty:
            raise BadInput("Q from the level needs an empty resonance", "Remove cavity.q_from")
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
        peaks = self.peaks_between(
            mode.f_hz - reach_hz, mode.f_hz + reach_hz, narrowest_width_hz(mode)
        )
        return None if peaks else 1.0

    def find_empty(self, evidence: Evidence) -> tuple[Resonance, tuple[Peak, ...]]:
        meter, mode = self.meter, self.bare_empty(self.sample)
        f_hz, reach = (
            (self.baseline.f_hz, 2 * MAX_DRIFT) if self.baseline else (mode.f_hz, EMPTY_REACH)
        )
        peaks = self.peaks_between(f_hz * (1 - reach), f_hz * (1 + reach), narrowest_width_hz(mode))
        peak = self.sharpest(peaks)
        if peak is None:
            raise Fault(
                "cavity",
                f"No one resonance near {f_hz / 1e9:.3f} GHz stands out as the empty cavity's",
                "Take out any sample, check the cables, or run `cavityqc calibrate cavity`",
            )
        return meter.measure("empty", peak.f_hz, peak.width_hz, evidence), ()

    def sharpest(self, peaks: list[Peak]) -> Peak | None:
        """An H₀ mode and its E₁ twin lie together, and only their Q tells them apart."""
        fitted = sorted(self.fitted(peaks), key=lambda peak: peak.width_hz)
        if not fitted or (
            len(fitted) > 1 and fitted[0].width_hz > RUNNER_UP_Q * fitted[1].width_hz
        ):
            return None
        return fitted[0] if len(fitted) == len(peaks) or len(fitted) > 1 else None

    def fitted(self, peaks: list[Peak]) -> list[Peak]:
        exact = []
        for peak in peaks:
            try:
                _, fit = zoom(self.rig.source, peak.f_hz, peak.width_hz)
            except Fault as fault:
                if fault.code != "resonance":
                    raise
                continue
            exact.append(Peak(fit.f_hz, fit.amplitude, 2 * fit.half_width_hz))
        return exact

    def measure(self, sample: Any, evidence: Evidence) -> DielectricReadings:
        began = self.reference().conditions if self.has_empty else self.rig.conditions
        sample = self.take_in(sample, evidence)
        eps, window = sample.eps_guess, sample.eps_window_percent / 100
        repeats: list[dict[str, Any]] = []
        for number in range(1, self.repeats(sample) + 1):
            if repeats:
                self.make_room(sample)
                self.rig.ask(f"{self.turn} ({number} of {self.repeats(sample)})")
            loaded, eps, reading = self.read_once(sample, eps, window, f"loaded {number}", evidence)
            repeats.append(reading)
            window = REPEAT_WINDOW
        self.make_room(sample)
        self.note_drift(began, evidence)
        table = self.common_readings(loaded, evidence, sample) | {"loaded": repeats}
        return self.readings(method=self.name, sample=sample, **table)

    def make_room(self, sample: Any) -> None:
        """Let the sample be reached."""

    def read_once(
        self, sample: Any, eps: float, window: float, name: str, evidence: Evidence
    ) -> tuple[Resonance, float, dict[str, Any]]:
        peak, mode = self.identify(self.geometry(sample).resonator, eps, window, self.cavity.p)
        loaded = self.meter.measure(name, peak.f_hz, peak.width_hz, evidence)
        return loaded, mode.eps_real, self.loaded_reading(loaded)

    def loaded_reading(self, loaded: Resonance) -> dict[str, Any]:
        reading = reading_of(loaded, self.cable_u_db)
        if self.cavity.q_from != "level":
            return reading
        # The method takes the coupling as unchanged, which the budget has to doubt.
        change_db = self.reference().resonance.insertion_loss_db - loaded.insertion_loss_db
        kept = {key: reading[key] for key in ("f_hz", "f_u_hz")}
        return kept | {"level_change_db": change_db, "q_u_percent": LEVEL_Q_U_PERCENT}

    def identify(
        self, resonator: Resonator, eps: float, window: float, p: int
    ) -> tuple[Peak, Mode]:
        """Take each peak for the wanted mode in turn, and look for the modes that this predicts."""
        m = self.cavity.m
        edges = [
            resonator.resonance(max(eps * (1 + side * window), 1.002), m, p) for side in (1, -1)
        ]
        if not (edges[0] and edges[1]):
            raise BadInput("The mode does not exist across the window", "Lower eps_window_percent")
        width_hz = narrowest_width_hz(edges[0])
        margin_hz = 60 * width_hz
        found = []
        for peak in self.peaks_between(
            edges[0].f_hz - margin_hz, edges[1].f_hz + margin_hz, width_hz
        ):
            mode = resonator.invert(peak.f_hz, m, p)
            if mode and mode.eps_real > 1.002 and self._has_companions(resonator, peak, mode, p):
                found.append((peak, mode))
        are_twins = len(found) > 1 and found[-1][0].f_hz / found[0][0].f_hz - 1 < TWIN_REACH
        if are_twins and (best := self.sharpest([peak for peak, _ in found])):
            return min(found, key=lambda pair: abs(pair[0].f_hz - best.f_hz))
        if len(found) == 1:
            return found[0]
        fits = ", ".join(f"{mode.eps_real:.4g}" for _, mode in found)
        raise Fault(
            "mode",
            f"The mode is ambiguous: the spectrum fits ε′ of {fits}"
            if found
            else f"No peak fits the spectrum of a sample with ε′ within {window:.0%} of {eps:.4g}",
            "Check that the sample is in, and the recipe's eps_guess and size",
        )

    def _has_companions(self, resonator: Resonator, peak: Peak, mode: Mode, p: int) -> bool:
        if not self.has_companions:
            return True
        low_hz, high_hz = self.rig.band_hz
        radial = (1, 2, 3) if self.is_8_623 else (1,)
        indices = [(m, q) for m in radial for q in range(max(p - 4, 1), p + 5)]
        others = (
            resonator.resonance(mode.eps_real, *i) for i in indices if i != (self.cavity.m, p)
        )
        in_band = [o for o in others if o and 1.005 * low_hz < o.f_hz < 0.995 * high_hz]
        # Only a mode that feels the sample says anything about it; the lowest couple best.
        telling = [other for other in in_band if other.electric_share > mode.electric_share / 5]
        for other in sorted(telling, key=lambda other: other.f_hz)[:COMPANIONS]:
            reach_hz = other.f_hz * (
                COMPANION_REACH + COMPANION_REACH_PER_SHARE * other.electric_share
            )
            skirt_hz = 5 * peak.width_hz * max(1, other.electric_share / mode.electric_share)
            span_hz, step_hz = reach_hz + skirt_hz, narrowest_width_hz(other) / 2
            near = self.peaks_between(other.f_hz - span_hz, other.f_hz + span_hz, step_hz)
            if not any(abs(seen.f_hz - other.f_hz) < reach_hz + seen.width_hz for seen in near):
                return False
        return True
