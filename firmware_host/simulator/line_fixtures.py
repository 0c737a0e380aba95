"""The virtual resonators of GOST 27496.2 that have a piston: coaxial, open and re-entrant."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_host.simulator.cylinders import PistonCylinder, Stack
from firmware_host.simulator.fixture import (
    HZ_PER_WAVENUMBER,
    SOLVED_AIR,
    WEAK_LOSS_DB,
    Specimen,
)
from firmware_host.simulator.path import Pole, external_q


class CoaxialCell(PistonCylinder):
    diameter_mm, inner_mm, length_mm, band_ghz = 16.0, 7.0, 150.0, (1.5, 4.5)
    at_home_mm, travel_mm = 152.0, 25.0
    nominal, p = Specimen(2.35, 1.5e-3, 20.0), 3

    def solve(self) -> Sequence[Pole]:
        stack = Stack(self.layers(), self.sample.eps_real if self.sample else SOLVED_AIR)
        inner, outer = self.inner_mm / 2, self.diameter_mm / 2
        conductors = (1 / inner + 1 / outer) / (2 * math.log(outer / inner))
        return [
            pole
            for p, (k_squared, share, _, ends) in enumerate(stack.h_modes(0, 6), 1)
            for pole in self.h0_poles(1, p, k_squared, conductors + ends / (2 * k_squared), share)
        ]

    def config(self) -> dict[str, Any]:
        sections = super().config()
        sections["cavity"] |= {"inner_diameter_mm": self.inner_mm}
        return sections


class OpenResonator(PistonCylinder):
    """Plane waves, as in the standard, each with a transverse mode a quarter spacing above."""

    length_mm, band_ghz = 120.0, (32.0, 38.0)
    at_home_mm, travel_mm = 122.0, 8.0
    nominal, p = Specimen(3.8, 5e-4, 2.0), 28

    def solve(self) -> Sequence[Pole]:
        sheet, (air_mm, _) = self.layers()
        stack = Stack(
            [sheet, *[(air_mm / 4, False)] * 4], self.sample.eps_real if self.sample else SOLVED_AIR
        )
        poles = []
        above_hz = math.pi * HZ_PER_WAVENUMBER / self.length_mm / 4
        for p, (k_squared, share, _, ends) in list(enumerate(stack.h_modes(0, 32), 1))[24:]:
            for pole in self.h0_poles(1, p, k_squared, ends / (2 * k_squared), share):
                beside = Pole(pole.f_hz + above_hz, pole.q_unloaded / 2, pole.q_external / 3, 1j)
                poles += [pole, beside]
        return poles

    def config(self) -> dict[str, Any]:
        sizes = {"length_mm": self.length_mm, "length_at_home_mm": self.at_home_mm, "p": self.p}
        return self.sections(**sizes, band_ghz=self.band_ghz)


class ReentrantCavity(PistonCylinder):
    """A lumped circuit: the gap's capacitance, a stray one, and the line's inductance."""

    length_mm, band_ghz = 6.0, (0.35, 0.55)
    at_home_mm, travel_mm = 7.0, 6.5
    nominal = Specimen(2.3, 2e-3, 4.0)
    ELECTRODE_MM, DISC_MM, STRAY_PF, INDUCTANCE_NH, Q = 24.0, 20.0, 6.0, 16.0, 3000.0
    FEED_HZ = 0.37e9

    def _micrometer_pf(self, gap_mm: float) -> float:
        fringe_pf = 0.1 * math.log(20 / gap_mm)
        return self._plates_pf(self.ELECTRODE_MM, gap_mm) + fringe_pf

    @staticmethod
    def _plates_pf(diameter_mm: float, gap_mm: float) -> float:
        return 8.8541878128e-3 * math.pi * diameter_mm**2 / 4 / gap_mm

    def solve(self) -> Sequence[Pole]:
        gap_mm = self.at_home_mm - self.axis.position_mm
        total_pf: complex = self.STRAY_PF + self._micrometer_pf(gap_mm)
        if sample := self.sample:
            eps = sample.eps_real * (1 - 1j * sample.tan_delta)
            unit_pf = self._plates_pf(self.DISC_MM, 1)
            total_pf += (
                unit_pf / (gap_mm - sample.size_mm + sample.size_mm / eps) - unit_pf / gap_mm
            )
        f_hz = 1 / (2 * math.pi * math.sqrt(self.INDUCTANCE_NH * total_pf.real * 1e-21))
        q = 1 / (1 / self.Q - total_pf.imag / total_pf.real)
        pole = Pole(f_hz, q, external_q(self.Q, WEAK_LOSS_DB))
        feed = Pole(self.FEED_HZ, 800, external_q(800, WEAK_LOSS_DB - 5), 1j)
        return [feed, pole, replace(pole, f_hz=4.1 * f_hz)]

    def attend(self, sample: Specimen, rng: np.random.Generator) -> None:
        self.sample = None if self.sample else sample

    def config(self) -> dict[str, Any]:
        table = [
            [round(g, 4), round(self._micrometer_pf(round(g, 4)), 5)]
            for g in np.geomspace(0.5, 7, 40).tolist()
        ]
        sizes = {"length_mm": self.length_mm, "length_at_home_mm": self.at_home_mm}
        return self.sections(**sizes, capacitance_table=table, band_ghz=self.band_ghz)
