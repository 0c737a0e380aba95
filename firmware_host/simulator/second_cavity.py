"""The two cavities of `ferrite-2`, behind their microwave switches."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import eig

from firmware_host.simulator.ferrite_cavity import FerriteCavity, polder
from firmware_host.simulator.fixture import HZ_PER_WAVENUMBER, SOLVED_AIR, Surroundings
from firmware_host.simulator.galerkin import Line
from firmware_host.simulator.path import Pole, external_q, skin_depth_mm
from firmware_host.simulator.rods import VirtualRod

RADIUS_MM, LENGTH_MM, LOSS_DB = 20.0, 9.0, 20.0
SWITCH_PINS = {"cavity_pin": 14, "output_pin": 15}


@lru_cache(maxsize=8)
def _rotating_mode(rod_radius_mm: float, eps: complex, mu: complex, kappa: complex) -> complex:
    """The complex wave number of E₁₁₀, turning the way that κ's sign says."""
    line = Line([0, rod_radius_mm, 4.0, RADIUS_MM], radial=True)
    reluctance = [mu / (mu**2 - kappa**2), 1, 1]
    stiffness = (line.stiffness(reluctance) + line.mass(reluctance, power=-2)).astype(complex)
    stiffness[line.node(1), line.node(1)] += kappa / (mu**2 - kappa**2)
    mass = line.mass([eps, SOLVED_AIR, SOLVED_AIR])
    values = eig(stiffness[1:-1, 1:-1], mass[1:-1, 1:-1], right=False)
    return complex(np.sqrt(values[np.argmin(np.abs(values))]))


class TwoCavities(FerriteCavity):
    def __init__(self, around: Surroundings) -> None:
        super().__init__(around)
        self._header = around.header
        self.line_pins = {"seated": 27, "attention": 26, "confirm": 11}
        self._empty_hz = _rotating_mode(0.8, SOLVED_AIR, 1, 0).real * HZ_PER_WAVENUMBER
        self._q = 1 / ((1 / RADIUS_MM + 1 / LENGTH_MM) * skin_depth_mm(self._empty_hz))
        self._rod_in_second: VirtualRod | None = None
        self.detuning_hz, self.cross_coupling_hz = 20e3, 15e3
        """What screws 1 and 3, and screws 2 and 4, have left between the two polarisations."""

    def attend(self, sample: VirtualRod, rng: np.random.Generator) -> None:
        self._rod_in_second = None if self._rod_in_second else sample

    def first_cavitys_rod(self) -> VirtualRod | None:
        if self.sample is None:
            self._rod_in_second = None
        return None if self._rod_in_second else self.sample

    def config(self) -> dict[str, Any]:
        sections = super().config()
        sections["cavity"] |= {"e110_diameter_mm": 2 * RADIUS_MM, "e110_length_mm": LENGTH_MM}
        del sections["reference"]
        return sections | {"switches": SWITCH_PINS}

    def poles(self) -> list[Pole]:
        second, cross = (self._header.levels.get(pin) for pin in SWITCH_PINS.values())
        if not second:
            return super().poles()
        q_external, rod = external_q(self._q, LOSS_DB), self._rod_in_second
        if rod is None:
            split_hz = math.hypot(self.detuning_hz, self.cross_coupling_hz)
            angle = math.atan2(self.cross_coupling_hz, self.detuning_hz) / 2
            shares = (math.cos(angle) ** 2, math.sin(angle) ** 2)
            weights = (math.sin(2 * angle) / 2, -math.sin(2 * angle) / 2) if cross else shares
            return [
                Pole(
                    (self._empty_hz + side * split_hz / 2) * self.scale, self._q, q_external, weight
                )
                for side, weight in zip((1, -1), weights, strict=True)
            ]
        poles = []
        mu, kappa = polder(rod, self._empty_hz, self.bias_a_per_cm())
        for sense in (1, -1):
            k = _rotating_mode(
                rod.radius_mm, rod.eps_real * (1 - 1j * rod.tan_delta), mu, sense * kappa
            )
            q = 1 / (1 / self._q + 2 * k.imag / k.real)
            # Each turning mode has half of its field in the polarisation that the ports couple to.
            phase = 1j * sense if cross else 1
            poles.append(Pole(k.real * HZ_PER_WAVENUMBER * self.scale, q, 2 * q_external, phase))
        return poles
