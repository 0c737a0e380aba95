"""Choose one resonance of a saved trace, and fit it apart from the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.resonance.curves import Array, Curve, Solution
from firmware_host.resonance.dips import Dip, fit_dip, solve_dip, upside_down
from firmware_host.resonance.fitting import Fit, curve_for, fit, fit_around, rough_peak, solve_flat
from firmware_host.resonance.points import NoResonance, cleaned
from firmware_host.resonance.search import Peak, find_peaks
from firmware_host.resonance.source import Trace

Kind = Literal["transmission", "reflection", "notch"]

MAX_LISTED = 12
# Half-widths to each side: enough of the skirts to tell a magnitude from a power.
SHAPE_WINDOW = 8.0


@dataclass(frozen=True)
class Chosen:
    stretch: Trace
    fit: Fit
    dip: Dip | None
    peaks: list[Peak]
    """All that the trace shows. For a reflection or a notch they are its dips."""
    points_left_out: int


def resonances_in(trace: Trace, kind: Kind = "transmission") -> list[Peak]:
    f_hz, values, _ = cleaned(trace.f_hz, trace.s21)
    return find_peaks(Trace(f_hz, _upright(values, kind)))


def _upright(values: Array, kind: Kind) -> Array:
    return values if kind == "transmission" else upside_down(values)


def listing(peaks: Sequence[Peak]) -> str:
    """The tallest few, with as many digits as --near needs to tell them apart."""
    tallest = sorted(peaks, key=lambda peak: -peak.magnitude)[:MAX_LISTED]
    f_ghz = sorted(peak.f_hz / 1e9 for peak in tallest)
    digits = max(4, 1 - math.floor(math.log10(min(np.diff([0, *f_ghz])) or 1e-9)))
    more = f", and {len(peaks) - len(tallest)} weaker" * (len(peaks) > len(tallest))
    return ", ".join(f"{f:.{digits}f}GHz" for f in f_ghz) + more


def fit_near(trace: Trace, near_hz: float | None, kind: Kind = "transmission") -> Chosen:
    """The resonance nearest to a frequency, or else the tallest."""
    f_hz, values, left_out = cleaned(trace.f_hz, trace.s21)
    if near_hz is not None and not f_hz[0] <= near_hz <= f_hz[-1]:
        raise BadInput(
            f"{near_hz:.10g} Hz is outside the trace, "
            f"{f_hz[0] / 1e9:.6g} to {f_hz[-1] / 1e9:.6g} GHz",
            "Give a frequency inside it as --near or near_hz, in Hz or with its unit",
        )
    upright = _upright(values, kind)
    peaks, span, chosen = find_peaks(Trace(f_hz, upright)), slice(None), None
    if len(peaks) > 1 or (peaks and near_hz is not None):
        chosen = min(peaks, key=lambda p: abs(p.f_hz - near_hz) if near_hz else -p.magnitude)
        span = _span(f_hz, np.abs(upright), peaks, chosen)
    stretch = Trace(f_hz[span], values[span])
    try:
        dip = None if kind == "transmission" else fit_dip(stretch.f_hz, stretch.s21)
        found = dip.fit if dip else fit(stretch.f_hz, stretch.s21)
    except NoResonance as refusal:
        if other := _other_kind(stretch, kind):
            raise _wrong_kind(other, kind) from None
        if not peaks:
            raise
        where = f" (at {chosen.f_hz / 1e9:.4f} GHz)" if chosen else ""
        seen = f"{'Peaks' if kind == 'transmission' else 'Dips'} seen, for --near: {listing(peaks)}"
        raise NoResonance(refusal.cause + where, f"{refusal.remedy}. {seen}") from None
    # The model follows either kind, but the level and the unloaded Q would be wrong.
    if (dip.depth <= 0 or dip.depth > 2 + 3 * dip.depth_u + 0.1) if dip else _is_dip(found):
        raise _wrong_kind(found, kind)
    return Chosen(stretch, found, dip, peaks, left_out + found.points_left_out)


def _span(f_hz: Array, magnitude: Array, peaks: list[Peak], chosen: Peak) -> slice:
    """To the deepest point before each neighbour, or before an end that rises above the peak."""
    top, index, ends = int(f_hz.searchsorted(chosen.f_hz)), peaks.index(chosen), []
    for step, neighbours in ((-1, peaks[:index][-1:]), (1, peaks[index + 1 :][:1])):
        side = magnitude[top::step]
        reach = len(side)
        if neighbours:
            reach = max(abs(int(f_hz.searchsorted(neighbours[0].f_hz)) - top), 1)
        fallen = np.minimum.accumulate(side[:reach]) < chosen.magnitude / math.sqrt(2)
        risen = np.flatnonzero(fallen & (side[:reach] > 0.9 * chosen.magnitude))
        if neighbours or len(risen):
            reach = int(side[: risen[0] if len(risen) else reach].argmin())
        ends.append(top + step * reach)
    return slice(max(ends[0], 0), ends[1])


def _is_dip(found: Fit) -> bool:
    below, centre, above = found.magnitude(found.f_hz + found.half_width_hz * np.array([-2, 0, 2]))
    return bool(centre < min(below, above))


def _other_kind(trace: Trace, kind: Kind) -> Fit | None:
    try:
        if kind == "transmission":
            level = np.abs(trace.s21)
            if 2 * np.median(level) < level.max():
                return None
            found = fit_dip(trace.f_hz, trace.s21).fit
            return found if _is_dip(found) else None
        found = fit(trace.f_hz, trace.s21)
    except NoResonance:
        return None
    return None if _is_dip(found) else found


def _wrong_kind(found: Fit, kind: Kind) -> NoResonance:
    where = f"The resonance at {found.f_hz / 1e9:.6g} GHz"
    if kind != "transmission":
        return NoResonance(f"{where} is a peak, not the dip of a {kind}", "Leave out --kind")
    return NoResonance(
        f"{where} is a dip, as in a reflection or a notch",
        "Give --kind notch if it is S21, or --kind reflection if it is S11; "
        "or --columns f,loss if it is a loss in dB",
    )


def shape_misfit(f_hz: Array, values: Array, kind: Kind) -> tuple[float, float]:
    """How far the plainest model misses the tallest resonance, and the noise: shares of it."""

    def solve_peak(u: Array, data: Array) -> tuple[Curve, Solution]:
        return curve_for(data), solve_flat(curve_for(data), u, data)

    try:
        with np.errstate(all="ignore"):
            f, data, _ = cleaned(f_hz, values)
            rough_hz = rough_peak(f, np.abs(_upright(data, kind)))
            solve = solve_peak if kind == "transmission" else solve_dip
            found = fit_around(f, data, rough_hz, solve, (SHAPE_WINDOW,))
    except NoResonance:
        return math.inf, math.inf
    if _is_dip(found.fit) == (kind == "transmission"):
        return math.inf, math.inf
    return found.misfit, found.fit.noise / found.fit.amplitude
