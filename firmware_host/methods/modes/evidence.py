"""Weigh each peak of a spectrum as the wanted mode.

A peak that is taken for the wanted mode gives an ε′ and a loss, and they predict every other mode.
A predicted mode that is there counts for the peak, by how unlikely a chance hit would be. One that
is missing counts against it, but cannot rule it out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from firmware_host.methods.modes.chart import Branch, ModeChart
from firmware_host.physics.waves import Array, ModeName
from firmware_host.resonance.search import Peak

# Beforehand: that the sample is outside the window, and that the wanted mode makes no peak.
STRAY_CHANCE, HIDDEN_CHANCE = 0.1, 0.03
# All the other modes of a real sheet err the same way, by up to 1.3 % in ε′.
SHARED_EPS_DOUBT, EPS_STEP, SHARED_STEPS = 0.006, 0.004, 4
# Peaks that no model explains are this share of those within this much of their frequency.
UNEXPLAINED_SHARE, CROWD_REACH = 1 / 3, 0.03
# This share of modes lies this many times further off than their doubt says.
OUTLIER_SHARE, OUTLIER_WIDTH = 0.1, 3.0
# Of ln(1/Q). Gaps and joints only add loss: tan δ reads up to four times higher on other modes.
SHARPER_DOUBT, BLUNTER_DOUBT, LEAST_LOSS_WEIGHT = 0.25, 0.8, 0.05
# The neighbours' errors run together, so they count for less than separate witnesses.
NEIGHBOUR_WEIGHT = 0.5
# An H₀ mode has a higher Q than its E₁ twin, which must stay under this share of it.
RUNNER_UP_Q, TWIN_REACH, TWIN_WEIGHT = 0.85, 1.5e-3, 0.01
# A peak this far above the mode's place in air is still the empty fixture's.
AIR_MARGIN = 5e-4
NEAREST_PEAKS = np.arange(-2, 2)


@dataclass(frozen=True)
class Candidate:
    peak: Peak
    eps_real: float
    chance: float
    """What the chances of all candidates leave to 1 is that the wanted mode is none of them."""


def weigh(
    chart: ModeChart,
    peaks: Sequence[Peak],
    guess: float,
    window: float,
    band_hz: tuple[float, float],
) -> list[Candidate]:
    """The likeliest first. `peaks` rise in frequency."""
    wanted, log_nodes = chart.wanted, np.log(chart.eps)
    exists = np.isfinite(wanted.f_hz)
    falling_hz = wanted.f_hz[exists]
    chosen = np.array(
        [
            i
            for i, p in enumerate(peaks)
            if falling_hz[-1] < p.f_hz < falling_hz[0] * (1 + AIR_MARGIN)
        ]
    )
    if not len(chosen):
        return []
    spectrum = _Spectrum(peaks, band_hz)
    f_hz, loss = spectrum.f_hz[chosen], spectrum.loss[chosen]
    log_eps = np.interp(-np.log(f_hz), -np.log(falling_hz), log_nodes[exists])
    share = np.nan_to_num(_follow([wanted], log_nodes, log_eps)[1][:, 0]).clip(1e-4)
    tan_delta = np.maximum(loss - wanted.wall_loss, 0) / share

    def log_prior(at: Array) -> Array:
        inside = (1 - STRAY_CHANCE) * _normal(at - math.log(guess), window / 2)
        return np.asarray(np.log(inside + STRAY_CHANCE / np.ptp(log_nodes)))

    shifts: Array = EPS_STEP * np.arange(-SHARED_STEPS, SHARED_STEPS + 1.0)
    scores = spectrum.support(
        chart,
        (log_eps[:, None] + shifts).ravel(),
        *(a.repeat(len(shifts)) for a in (tan_delta, chosen)),
    ).reshape(len(chosen), -1)
    weights = logsumexp(scores, axis=1, b=EPS_STEP * _normal(shifts, SHARED_EPS_DOUBT))
    weights += log_prior(log_eps) - np.log(f_hz * share / 2 * spectrum.unexplained_per_hz[chosen])
    weights += np.log(_sharpness_weight(np.log(loss / wanted.wall_loss)))
    weights += math.log(TWIN_WEIGHT) * _are_twins(chart, log_eps, f_hz, loss)

    grid = np.arange(log_nodes[0], log_nodes[-1], EPS_STEP)
    everywhere = np.ones(len(grid), int)
    hidden = spectrum.support(chart, grid, tan_delta[np.argmax(weights)] * everywhere, -everywhere)
    none = logsumexp(hidden + log_prior(grid)) + math.log(HIDDEN_CHANCE * EPS_STEP)
    chances = np.exp(weights - logsumexp([*weights, none]))
    found = map(Candidate, (peaks[i] for i in chosen), np.exp(log_eps).tolist(), chances.tolist())
    return [c for _, c in sorted(zip(weights, found, strict=True), key=lambda pair: -pair[0])]


class _Spectrum:
    def __init__(self, peaks: Sequence[Peak], band_hz: tuple[float, float]) -> None:
        self._band_hz = band_hz
        self.f_hz, self._width_hz = np.array([[peak.f_hz, peak.width_hz] for peak in peaks]).T
        self.loss = self._width_hz / self.f_hz
        crowd = (np.abs(self.f_hz / self.f_hz[:, None] - 1) < CROWD_REACH).sum(axis=1)
        self.unexplained_per_hz = UNEXPLAINED_SHARE * crowd / (2 * CROWD_REACH * self.f_hz)

    def support(self, chart: ModeChart, log_eps: Array, tan_delta: Array, taken: Array) -> Array:
        """The log likelihood that the other modes give each sample. `taken` is its wanted peak."""
        if not chart.others:
            return np.zeros(len(log_eps))
        f_hz, share = _follow(chart.others, np.log(chart.eps), log_eps)
        doubt, eps_doubt, chance, wall_loss, is_companion = np.array(
            [[b.doubt, b.eps_doubt, b.chance, b.wall_loss, b.is_companion] for b in chart.others]
        ).T
        sample, mode = np.nonzero((f_hz > self._band_hz[0]) & (f_hz < self._band_hz[1]))
        f_hz, share = f_hz[sample, mode], share[sample, mode]
        near = (np.searchsorted(self.f_hz, f_hz) + NEAREST_PEAKS[:, None]).clip(
            0, len(self.f_hz) - 1
        )
        doubt_hz = f_hz * np.hypot(doubt[mode], share / 2 * eps_doubt[mode])
        doubt_hz, off_hz = np.hypot(doubt_hz, self._width_hz[near] / 2), self.f_hz[near] - f_hz
        density = (1 - OUTLIER_SHARE) * _normal(off_hz, doubt_hz)
        density += OUTLIER_SHARE * _normal(off_hz, OUTLIER_WIDTH * doubt_hz)
        excess = np.log(self.loss[near] / (wall_loss[mode] + share * tan_delta[sample] + 1e-12))
        too_blunt = np.maximum(excess, 0) * is_companion[mode] / BLUNTER_DOUBT
        density *= _sharpness_weight(excess) * np.maximum(
            np.exp(-(too_blunt**2) / 2), LEAST_LOSS_WEIGHT
        )
        odds = density * (near != taken[sample]) / self.unexplained_per_hz[near]
        weight, column = np.where(is_companion, 1, NEIGHBOUR_WEIGHT)[mode], np.arange(len(mode))
        best = odds.argmax(axis=0)
        gain = weight * np.log1p(odds[best, column] * chance[mode] / (1 - chance[mode]))
        # A peak is one mode's at most.
        explained = np.zeros((len(log_eps), len(self.f_hz)))
        np.maximum.at(explained, (sample, near[best, column]), gain)
        missing = np.bincount(sample, weight * np.log1p(-chance[mode]), len(log_eps))
        return np.asarray(explained.sum(axis=1) + missing)


def _normal(x: Array, deviation: Array | float) -> Array:
    return np.asarray(np.exp(-((x / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi)))


def _sharpness_weight(excess: Array) -> Array:
    """No mode is much sharper than its walls and the sample's own loss allow."""
    return np.maximum(
        np.exp(-((np.minimum(excess, 0) / SHARPER_DOUBT) ** 2) / 2), LEAST_LOSS_WEIGHT
    )


def _follow(branches: Sequence[Branch], log_nodes: Array, log_eps: Array) -> tuple[Array, Array]:
    """The frequency and the sample's electric share, with a row for each ε′."""
    log_f = np.log([branch.f_hz for branch in branches]).T
    step = (np.searchsorted(log_nodes, log_eps) - 1).clip(0, len(log_nodes) - 2)
    slope = (np.diff(log_f, axis=0) / np.diff(log_nodes)[:, None])[step]
    return np.exp(log_f[step] + slope * (log_eps - log_nodes[step])[:, None]), np.abs(2 * slope)


def _are_twins(chart: ModeChart, log_eps: Array, f_hz: Array, loss: Array) -> Array:
    """Where the E₁ twin stays beside its H₀ mode, no other mode tells them apart, but Q does."""
    assert chart.wanted.name
    twin = ModeName("E", 1, *chart.wanted.name[2:])
    twins = [branch for branch in chart.others if branch.name == twin]
    if not twins:
        return np.zeros(len(f_hz))
    twin_hz = _follow(twins, np.log(chart.eps), log_eps)[0][:, 0]
    stays = np.abs(twin_hz / f_hz - 1) < 2 * TWIN_REACH
    is_near = np.abs(f_hz / f_hz[:, None] - 1) < TWIN_REACH
    return np.asarray(stays & (is_near & (loss < RUNNER_UP_Q * loss[:, None])).any(axis=1))
