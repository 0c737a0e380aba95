"""Every mode of a tube that is filled in layers along its axis, for many ε′ at once."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import jn_zeros, jnp_zeros

from firmware_host.physics.waves import Array, Branches, ModeName, frequency_hz, wavenumber_per_mm

BISECTIONS = 24
# A wave whose cut-off is this far above the band lives inside the sample, out of a port's reach.
# The H₀ waves are kept all the same, since a method may measure on them.
MAX_CUTOFF_RATIO = 1.5

Wave = tuple[str, int, int, float]
"""H or E, the indices n and m, and the cut-off wave number."""


def cylinder_waves(radius_mm: float, top_hz: float) -> Iterator[Wave]:
    highest = MAX_CUTOFF_RATIO * wavenumber_per_mm(top_hz) * radius_mm
    for n in range(int(highest) + 1):
        for kind, zeros in (("H", jnp_zeros), ("E", jn_zeros)):
            for m, root in enumerate(zeros(n, int(highest / math.pi) + 3), start=1):
                if root < highest or (kind, n) == ("H", 0):
                    yield kind, n, m, float(root) / radius_mm


def _turned(angle: Array, sine: Array, cosine: Array) -> Array:
    """The angle of this direction that lies within half a turn of `angle`."""
    return angle + (np.arctan2(sine, cosine) - angle + math.pi) % (2 * math.pi) - math.pi


def _half_waves(
    k: Array, cutoff: Array, is_e: Array, layers: Sequence[tuple[float, Array]]
) -> Array:
    """Prüfer's angle from wall to wall, over π. It rises with k, and is p at a resonance."""
    start = angle = is_e * math.pi / 2 + 0 * k
    for length_mm, eps in layers:
        q_squared = k**2 * eps - cutoff**2
        q = np.sqrt(np.abs(q_squared)) + 1e-12
        scale = q / np.where(is_e, eps, 1)
        inside = _turned(angle, scale * np.sin(angle), np.cos(angle))
        sine, cosine, growth = np.sin(inside), np.cos(inside), np.tanh(q * length_mm)
        decayed = _turned(inside, sine + growth * cosine, cosine + growth * sine)
        inside = np.where(q_squared > 0, inside + q * length_mm, decayed)
        angle = _turned(inside, np.sin(inside), scale * np.cos(inside))
    return np.asarray((angle - start) / math.pi)


def layer_branches(
    waves: Sequence[Wave], lengths_mm: Sequence[float], air: float, eps: Array, top_hz: float
) -> Branches:
    """`lengths_mm` is air, sample and air. Modes that never come under `top_hz` are left out."""

    def layers(eps: Array) -> list[tuple[float, Array]]:
        filled = zip(lengths_mm, (np.array(air), eps, np.array(air)), strict=True)
        return [layer for layer in filled if layer[0] > 0]

    top = np.array(wavenumber_per_mm(top_hz))
    cutoffs, is_e = np.array([[wave[3], wave[0] == "E"] for wave in waves]).T
    counts = _half_waves(top, cutoffs, is_e, layers(np.array(eps.max())))
    modes = [
        (ModeName(kind, n, m, p), cutoff)
        for (kind, n, m, cutoff), count in zip(waves, counts, strict=True)
        for p in range(kind == "H", math.floor(count) + 1)
    ]
    if not modes:
        return {}
    rows = np.array([[cutoff, name.kind == "E", name.p] for name, cutoff in modes])
    cutoff, is_e, p = rows.T[:, :, None]
    low = np.zeros((len(modes), len(eps)))
    # No mode lies above the one of the tube that holds air alone.
    high = low + 1.001 * np.hypot(cutoff, p * math.pi / sum(lengths_mm))
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_under = _half_waves(middle, cutoff, is_e, layers(eps)) < p
        low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
    f_hz = frequency_hz(1.0) * (low + high) / 2
    return {name: row for (name, _), row in zip(modes, f_hz, strict=True)}
