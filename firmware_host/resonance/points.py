"""A trace's points, checked and cleared of spikes before anything is fitted to them."""

import numpy as np
from numpy.typing import ArrayLike

from firmware_host.errors import BadInput
from firmware_host.resonance.curves import (
    Array,
)
from firmware_host.resonance.spikes import find_spikes

MIN_POINTS = 11


class NoResonance(BadInput):
    """The data hold no resonance that can be trusted."""


def require_enough_points(count: int) -> None:
    if count < MIN_POINTS:
        raise NoResonance(
            f"The trace has too few points: {count}", f"Sweep at least {MIN_POINTS} frequencies"
        )


def cleaned(f_hz: ArrayLike, s21: ArrayLike) -> tuple[Array, Array, int]:
    """In rising order and without spikes, with how many points were left out."""
    f, data = checked(f_hz, s21)
    bad = find_spikes(data)
    if f[0] == 0:
        bad = np.union1d(bad, [0])
    if len(bad):
        f, data = np.delete(f, bad), np.delete(data, bad)
        require_enough_points(len(f))
    return f, data, len(bad)


def checked(f_hz: ArrayLike, s21: ArrayLike) -> tuple[Array, Array]:
    try:
        f, data = np.asarray(f_hz, dtype=float), np.asarray(s21, dtype=complex)
    except (TypeError, ValueError):
        raise NoResonance("The trace is not made of numbers", "Pass two numeric arrays") from None
    if f.ndim != 1 or f.shape != data.shape:
        raise NoResonance(
            f"The frequencies have shape {f.shape} and S21 has {data.shape}",
            "Pass two flat arrays of one length",
        )
    is_good = np.isfinite(f) & np.isfinite(data) & (f >= 0)
    if not is_good.all():
        raise NoResonance(
            f"Point {is_good.argmin() + 1} is NaN, infinite, or at a negative frequency",
            "Measure the trace again, or remove the point",
        )
    if not (f[1:] > f[:-1]).all():
        f, slot, repeats = np.unique(f, return_inverse=True, return_counts=True)
        data = (np.bincount(slot, data.real) + 1j * np.bincount(slot, data.imag)) / repeats
    require_enough_points(len(f))
    if not data.any():
        raise only_noise()
    if data.imag.any():
        return f, data
    if np.median(data.real) < 0:
        raise NoResonance(
            "The magnitudes are negative, as if in dB", "Pass linear magnitudes: 10**(dB/20)"
        )
    return f, np.abs(data)


def only_noise() -> NoResonance:
    return NoResonance(
        "No resonance stands out of the noise",
        "Check the cables and the band, or lower the IF bandwidth",
    )
