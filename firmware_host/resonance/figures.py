"""What a saved trace says of its resonator: the frequency, both Qs and the coupling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from firmware_host.resonance.curves import Array
from firmware_host.resonance.dips import Dip, port_depth
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.meter import delay_error_db
from firmware_host.resonance.mismatch import DB_PER_NEPER
from firmware_host.resonance.selection import Chosen, Kind, fit_near
from firmware_host.resonance.source import Trace

Side = Literal["under", "over"]

# The deeper port's dip must be this deep, and each this many uncertainties from none. A
# calibrated analyzer's own ripple in reflection is about 0.01.
MIN_PORT_DEPTH, MIN_PORT_SIGNIFICANCE = 0.02, 5.0


@dataclass(frozen=True)
class ThruLevel:
    """The cables, joined without the cavity."""

    magnitude: Trace
    delay_s: float

    def at(self, f_hz: float) -> float:
        return float(np.interp(f_hz, self.magnitude.f_hz, self.magnitude.s21))


@dataclass(frozen=True)
class SavedTrace:
    """One parameter of a file, in rising order of frequency."""

    f_hz: Array
    values: Array
    """Complex, or a linear magnitude."""
    kind: Kind = "transmission"
    read_as: str = ""
    """How the file was understood."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""
    reflections: Mapping[str, Array] = field(default_factory=dict, repr=False)
    """S11 and S22, where a transmission comes with them."""
    thru: ThruLevel | None = field(default=None, repr=False)
    is_absolute: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class TraceFit:
    """Each `_u` is a standard uncertainty, from the trace's own scatter. None is unknown."""

    kind: Kind
    f_hz: float
    f_u_hz: float
    q_loaded: float
    q_loaded_u: float
    q_unloaded: float | None
    q_unloaded_u: float | None
    insertion_loss_db: float | None
    insertion_loss_u_db: float | None
    coupling: float | None
    """β, of all ports together: the unloaded Q is (1 + β) times the loaded."""
    coupling_u: float | None
    port_couplings: tuple[float, float] | None
    """Of a transmission's two ports, if S11 or S22 showed them. Else they are taken as equal."""
    points_left_out: int
    peaks_hz: tuple[float, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Drain:
    """The share of the loaded resonator's loss that leaves by its ports: 1 − Q_L/Q₀."""

    share: float
    u: float
    correlation: float = 0.0


def figures_of(
    saved: SavedTrace,
    near_hz: float | None = None,
    thru: float | None = None,
    delay_s: float | None = None,
    side: Side | None = None,
) -> tuple[TraceFit, Chosen]:
    """`side` says how a reflection without a phase is coupled."""
    chosen = fit_near(Trace(saved.f_hz, saved.values), near_hz, saved.kind)
    found, notes = chosen.fit, list(saved.notes)
    if chosen.points_left_out:
        notes.append(f"left out as spikes: {chosen.points_left_out} of its points")
    if near_hz and abs(found.f_hz - near_hz) > max(20 * found.half_width_hz, 2e-3 * near_hz):
        notes.append(f"the nearest resonance is {abs(found.f_hz - near_hz) / 1e6:.4g} MHz away")
    level: dict[str, Any] = dict.fromkeys(
        ("insertion_loss_db", "insertion_loss_u_db", "port_couplings")
    )
    if chosen.dip:
        drain = _drain_of_dip(chosen.dip, saved.kind, thru, side, notes)
    else:
        passed = _passed(saved, found, thru, delay_s, notes)
        relative_u = found.amplitude_u / found.amplitude
        level["insertion_loss_db"] = -20 * math.log10(passed)
        level["insertion_loss_u_db"] = DB_PER_NEPER * relative_u
        drain = _Drain(passed, passed * relative_u)
        if ports := _port_drains(saved, found, drain):
            drain = _Drain(ports[0].share + ports[1].share, math.hypot(ports[0].u, ports[1].u))
            level["port_couplings"] = tuple(port.share / (1 - drain.share) for port in ports)
        elif passed >= 1:
            notes.append("the peak is above the thru, so the unloaded Q is unknown: give --thru")
    return TraceFit(
        saved.kind,
        found.f_hz,
        found.f_u_hz,
        found.q_loaded,
        found.q_loaded_u,
        **_unloaded(found, drain),
        **level,
        points_left_out=chosen.points_left_out,
        peaks_hz=tuple(peak.f_hz for peak in chosen.peaks),
        notes=tuple(notes),
    ), chosen


def _unloaded(found: Fit, drain: _Drain | None) -> dict[str, Any]:
    if drain is None or drain.share >= 1:
        return dict.fromkeys(("q_unloaded", "q_unloaded_u", "coupling", "coupling_u"))
    kept = 1 - drain.share
    own, ports = found.q_loaded_u / found.q_loaded, drain.u / kept
    relative_u = math.sqrt(max(own**2 + ports**2 + 2 * drain.correlation * own * ports, 0))
    return {
        "q_unloaded": found.q_loaded / kept,
        "q_unloaded_u": found.q_loaded / kept * relative_u,
        "coupling": drain.share / kept,
        "coupling_u": drain.u / kept**2,
    }


def _passed(
    saved: SavedTrace, found: Fit, thru: float | None, delay_s: float | None, notes: list[str]
) -> float:
    """The peak's height as a share of the thru's."""
    if saved.thru:
        delay_s = saved.thru.delay_s if delay_s is None else delay_s
        if thru is None:
            thru = saved.thru.at(found.f_hz)
            notes.append(f"its own thru is used, with {-20 * math.log10(thru):.2f} dB of loss")
    if thru is None and saved.is_absolute:
        notes.append(
            "its level is no ratio, so the insertion loss and the unloaded Q are right only for "
            "a thru of 1 mW, or of 1 in its unit: give --thru"
        )
    error_db = 0.0 if delay_s is None else delay_error_db(found, delay_s)
    return found.amplitude / (thru or 1.0) * math.pow(10, min(max(error_db, -100), 100) / 20)


def _port_drains(saved: SavedTrace, found: Fit, equal: _Drain) -> list[_Drain] | None:
    """A port's dip is twice its share, and the peak's height is twice their geometric mean."""
    shares = {
        name: _Drain(depth[0] / 2, depth[1] / 2)
        for name, values in saved.reflections.items()
        if (depth := port_depth(saved.f_hz, values, found))
    }
    clear = {
        name: each for name, each in shares.items() if each.share > MIN_PORT_SIGNIFICANCE * each.u
    }
    if not any(each.share > MIN_PORT_DEPTH / 2 for each in clear.values()):
        return None
    if len(clear) == 1:
        ((name, own),) = clear.items()
        share = equal.share**2 / 4 / own.share
        u = share * math.hypot(2 * equal.u / equal.share, own.u / own.share)
        clear["S22" if name == "S11" else "S11"] = _Drain(share, u)
    if sum(each.share for each in clear.values()) >= 1:
        return None
    return [clear["S11"], clear["S22"]]


def _drain_of_dip(
    dip: Dip, kind: Kind, thru: float | None, side: Side | None, notes: list[str]
) -> _Drain | None:
    depth, correlation, per_depth = dip.depth, dip.correlation, 1.0
    if kind == "reflection":
        # What a full reflection returns beyond the far points is lost in the coupling itself.
        far = min(dip.level / thru, 1.0) if thru else 1.0
        per_depth = far / (1 + far)
        if dip.fit.delay_s is None and side is None:
            under, over = (
                dip.fit.q_loaded / max(1 - per_depth * d, 1e-9) for d in (depth, 2 - depth)
            )
            notes.append(
                f"with no phase, the unloaded Q is {under:.5g} if it is undercoupled and "
                f"{over:.5g} if it is overcoupled: give --coupling under or over"
            )
            return None
        if dip.fit.delay_s is None and side == "over":
            depth, correlation = 2 - depth, -correlation
    if per_depth * (depth + dip.depth_u) >= 1:
        notes.append(f"the dip is too deep for a {kind}'s unloaded Q to be known: check --kind")
        return None
    return _Drain(per_depth * depth, per_depth * dip.depth_u, correlation)
