"""Where a fixture's modes should lie for any ε′, and how far each of them can be trusted.

The doubts come from a real split cylinder with six sheets (`cavityqc help finding-the-mode`).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from firmware_host.physics.waves import J1_ZEROS, Array, Mode, ModeName, Resonator
from firmware_host.resonance.search import Peak

# Standard deviations of a mode's frequency, relative, that the fixture's own shape causes. A
# companion is of the wanted mode's family and exactly solved; a neighbour is any other mode.
COMPANION_DOUBT, CORRECTED_DOUBT, NEIGHBOUR_DOUBT, STRANGER_DOUBT = 5e-4, 1e-4, 1e-3, 1.5e-3
# The same for the ε′ that a mode feels. An E wave feels it across a sheet, and any air gap too.
COMPANION_EPS_DOUBT, H_EPS_DOUBT, E_EPS_DOUBT = 0.005, 0.01, 0.05
# The chance that a mode shows as a peak: if the empty fixture showed it, did not, or cannot say.
COMPANION_CHANCE = {True: 0.8, False: 0.3, None: 0.6}
NEIGHBOUR_CHANCE = {True: 0.6, False: 0.15, None: 0.25}
STRANGER_CHANCE = 0.3
EMPTY_REACH = 1.5e-3
# The chart runs from air to this many times the guess, so that a wrong sample is recognised.
HIGHEST_EPS_RATIO = 2.2
NEAR_NODES, FAR_NODES = 9, 10
# A solver that lands further than this from the chart has found another mode.
MAX_ANCHOR_SHIFT = 0.02


@dataclass(frozen=True)
class Branch:
    name: ModeName | None
    """None for a peak of the empty fixture that no model explains."""
    f_hz: Array
    doubt: float
    eps_doubt: float
    chance: float
    wall_loss: float
    """1/Q of the walls: as solved for a companion, and the least to expect of a neighbour."""
    is_companion: bool = False


@dataclass(frozen=True)
class ModeChart:
    eps: Array
    wanted: Branch
    others: Sequence[Branch]


@dataclass(frozen=True)
class EmptySpectrum:
    modelled_hz: dict[ModeName, float]
    """Every mode that the band should hold."""
    seen: dict[ModeName, Peak]
    strangers: Sequence[Peak]

    def showed(self, name: ModeName) -> bool | None:
        return name in self.seen if name in self.modelled_hz else None


NO_EMPTY_SPECTRUM = EmptySpectrum({}, {}, ())


def name_empty_peaks(
    emptied: Resonator, air: float, peaks: Sequence[Peak], band_hz: tuple[float, float]
) -> EmptySpectrum:
    """Pair modes with peaks by distance. Of two near peaks, an H₀ mode is the sharper."""
    branches = emptied.branches(np.array([air]), band_hz[1])
    modelled = {name: float(f[0]) for name, f in branches.items() if f[0] > band_hz[0]}
    if not (modelled and peaks):
        return EmptySpectrum(modelled, {}, peaks)
    names, (f_hz, width_hz) = list(modelled), np.array([[p.f_hz, p.width_hz] for p in peaks]).T
    distance = np.abs(f_hz / np.array(list(modelled.values()))[:, None] - 1) / EMPTY_REACH
    is_h0 = np.array([name[:2] == ("H", 0) for name in names])[:, None]
    bluntness = np.minimum(np.log(width_hz / f_hz / (width_hz / f_hz).min()), 3)
    cost = np.where(distance < 1, distance**2 - 1 + is_h0 * (2 * bluntness - 6), 0)
    pairs = [pair for pair in zip(*linear_sum_assignment(cost), strict=True) if cost[pair] < 0]
    seen = {names[row]: peaks[column] for row, column in pairs}
    return EmptySpectrum(modelled, seen, [peak for peak in peaks if peak not in seen.values()])


def draw_chart(
    resonator: Resonator,
    wanted: ModeName,
    guess: float,
    window: float,
    band_hz: tuple[float, float],
    skin_at_10_ghz_mm: float,
    empty: EmptySpectrum,
) -> ModeChart | None:
    """None if the fixture has no such mode at the guess."""

    def wall_loss(mode: Mode) -> float:
        return mode.wall_factor_per_mm * skin_at_10_ghz_mm * math.sqrt(1e10 / mode.f_hz)

    centre = resonator.resonance(guess, wanted.m, wanted.p)
    near = guess * np.exp(1.25 * window * np.linspace(-1, 1, NEAR_NODES))
    far = np.geomspace(1, HIGHEST_EPS_RATIO * guess, FAR_NODES)
    eps = np.unique([*near[near > 1], *far[(far < near[0]) | (far > near[-1]) | (far == 1)]])
    rough = resonator.branches(eps, band_hz[1])
    if centre is None or wanted not in rough:
        return None
    at_guess, branches = int(np.argmin(np.abs(eps - guess))), {}
    for name, f_hz in rough.items():
        seen, showed = empty.seen.get(name), empty.showed(name)
        correction = seen.f_hz / empty.modelled_hz[name] if seen else 1.0
        exact = None
        if name[:2] == wanted[:2] and name.m <= len(J1_ZEROS) and f_hz[at_guess] < band_hz[1]:
            exact = centre if name == wanted else resonator.resonance(guess, name.m, name.p)
        shift = exact.f_hz / f_hz[at_guess] - 1 if exact else math.inf
        if exact and (abs(shift) < MAX_ANCHOR_SHIFT or name == wanted):
            # What the rough model lacks is the sample's doing, so it fades towards air.
            f_hz = f_hz * (1 + shift * np.minimum((eps - 1) / max(guess - 1, 1e-3), 1.5))
            doubts = CORRECTED_DOUBT if seen else COMPANION_DOUBT, COMPANION_EPS_DOUBT
            traits = *doubts, COMPANION_CHANCE[showed], wall_loss(exact)
            branches[name] = Branch(name, f_hz * correction, *traits, is_companion=True)
        else:
            doubts = NEIGHBOUR_DOUBT, E_EPS_DOUBT if name.kind == "E" else H_EPS_DOUBT
            traits = *doubts, NEIGHBOUR_CHANCE[showed], wall_loss(centre)
            branches[name] = Branch(name, f_hz * correction, *traits)
    if not branches.get(wanted) or not branches[wanted].is_companion:
        return None
    strangers = _stranger_branches(empty, branches, wanted)
    own = branches.pop(wanted)
    return ModeChart(eps, own, [*branches.values(), *strangers])


def _stranger_branches(
    empty: EmptySpectrum, branches: dict[ModeName, Branch], wanted: ModeName
) -> list[Branch]:
    """Each either stays, as a feed's mode does, or rides beside a companion as a beam's does."""
    own = branches[wanted]
    plain = Branch(None, own.f_hz, STRANGER_DOUBT, H_EPS_DOUBT, STRANGER_CHANCE, 0.0)
    hosts = [name for name in empty.seen if name in branches and branches[name].is_companion]
    found = []
    for peak in empty.strangers:
        found.append(replace(plain, f_hz=np.full_like(own.f_hz, peak.f_hz)))
        if hosts:
            _, host = min((abs(empty.seen[name].f_hz - peak.f_hz), name) for name in hosts)
            ratio = peak.f_hz / empty.seen[host].f_hz
            found.append(replace(plain, f_hz=branches[host].f_hz * ratio))
    return found
