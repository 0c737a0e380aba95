"""The modes of an empty cylinder, and its size from them (GOST R 8.623 annex Б.1)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import linear_regression

from scipy.special import jn_zeros, jnp_zeros

from firmware_host.physics.waves import J1_ZEROS, frequency_hz, wavenumber_per_mm


@dataclass(frozen=True)
class CylinderMode:
    name: str
    root: float
    p: int

    def f_hz(self, radius_mm: float, length_mm: float, air: float) -> float:
        k = math.hypot(self.root / radius_mm, self.p * math.pi / length_mm)
        return frequency_hz(k / math.sqrt(air))


def modes_below(f_hz: float, radius_mm: float, length_mm: float) -> Iterator[CylinderMode]:
    k = wavenumber_per_mm(f_hz)
    for n in range(int(k * radius_mm) + 1):
        for kind, zeros, first_p in (("H", jnp_zeros, 1), ("E", jn_zeros, 0)):
            for m, root in enumerate(zeros(n, int(k * radius_mm / math.pi) + 1), start=1):
                for p in range(first_p, int(k * length_mm / math.pi) + 1):
                    mode = CylinderMode(f"{kind}{n}{m}{p}", float(root), p)
                    if mode.f_hz(radius_mm, length_mm, 1.0) < f_hz:
                        yield mode


def size_from_spectrum(
    modes: Sequence[tuple[int, float]], air: float
) -> tuple[float, float] | None:
    """Radius and length from two or more H₀₁ₚ modes, each as p and f. f² is a line in p²."""
    squares = [(p**2, wavenumber_per_mm(f_hz) ** 2 * air) for p, f_hz in modes]
    slope, intercept = linear_regression(*zip(*squares, strict=True))
    if slope <= 0 or intercept <= 0:
        return None
    return J1_ZEROS[0] / math.sqrt(intercept), math.pi / math.sqrt(slope)
