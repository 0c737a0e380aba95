"""A sheet on the flat mirror of an open resonator, in a Gaussian beam (Cullen and Yu).

The beam's Gouy phase makes the sheet and the air each act a little shorter than they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from firmware_host.physics.layers import LayeredCavity
from firmware_host.physics.waves import Array, Branches, Mode, ModeName, wavenumber_per_mm


def gouy_phase(length_mm: float, mirror_radius_mm: float) -> float:
    """From mirror to mirror of the empty resonator."""
    return math.asin(math.sqrt(min(length_mm / mirror_radius_mm, 1)))


def resonant_length_mm(p: int, half_wave_mm: float, mirror_radius_mm: float) -> float:
    length_mm = p * half_wave_mm
    for _ in range(6):
        length_mm = (p + gouy_phase(length_mm, mirror_radius_mm) / math.pi) * half_wave_mm
    return length_mm


@dataclass(frozen=True)
class BeamCavity(LayeredCavity):
    mirror_radius_mm: float = math.inf

    def emptied(self, length_mm: float, m: int, p: int) -> Mode:
        share = p * math.pi / (p * math.pi + gouy_phase(length_mm, self.mirror_radius_mm))
        return LayeredCavity(0, length_mm, 0, self.air).emptied(share * length_mm, m, p)

    def branches(self, eps: Array, top_hz: float) -> Branches:
        optical_mm = self.thickness_mm * math.sqrt(eps.max()) + self.far_air_mm
        count = int(wavenumber_per_mm(top_hz) * optical_mm / math.pi) + 1
        rows = {p: [self.resonance(e, 1, p).f_hz for e in eps] for p in range(1, count + 1)}
        return {ModeName("H", 0, 1, p): np.array(f) for p, f in rows.items() if min(f) < top_hz}

    def _bounds(self, p: int) -> tuple[float, float]:
        return 1e-7, (p + 1) * math.pi / self.thickness_mm

    def _plane(self, k: float, g: float) -> LayeredCavity:
        """The layers in which a plane wave gathers the same phases."""
        k_air, t = k * math.sqrt(self.air), self.thickness_mm
        n = max(g / k_air, 1)
        reduced_mm = self.near_air_mm + t / n**2 + self.far_air_mm
        z0 = math.sqrt(max(reduced_mm * (self.mirror_radius_mm - reduced_mm), 1e-12))
        in_sheet = math.atan(t / (n * z0))
        in_air = math.atan(reduced_mm / z0) - math.atan(t / (n**2 * z0))
        sheet_mm = max(t - in_sheet / (n * k_air), t / 2)
        far_mm = max(self.far_air_mm - in_air / k_air, 0)
        return LayeredCavity(self.near_air_mm, sheet_mm, far_mm, self.air)

    def _phase(self, k: float, g: float, m: int) -> float:
        return self._plane(k, g)._phase(k, g, m)

    def _mode(self, k: float, g: float, m: int) -> Mode:
        return self._plane(k, g)._mode(k, g, m)
