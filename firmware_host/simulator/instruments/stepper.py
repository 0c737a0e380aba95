"""A virtual axis. It moves only by the STEP edges that it sees."""

import math
from typing import Any

import numpy as np

from firmware_host.simulator.wires.header import Header

STEP_MM, BACKLASH_MM = 0.00125, 0.015
SCREW_ERROR_MM, SCREW_PITCH_MM = 0.010, 0.5
HOME_REPEATS_MM, OVERTRAVEL_MM = 0.003, 1.0
# An opto-isolated driver misses a shorter level of STEP, or one so soon after DIR.
MIN_LEVEL_S, DIR_SETUP_S = 2.5e-6, 5e-6
# After so long a gap the rotor is at rest, and cannot follow steps that come faster than this.
AT_REST_S, PULL_IN_S = 5e-3, 1e-3
PINS = {
    "piston": {"step": 18, "dir": 19, "home": 20, "limit": 21},
    "plunger": {"step": 7, "dir": 8, "home": 9, "limit": 10},
}


class VirtualAxis:
    def __init__(
        self, name: str, travel_mm: float, header: Header, rng: np.random.Generator
    ) -> None:
        self.name, self.travel_mm, self._header, self._rng = name, travel_mm, header, rng
        self._pins = PINS[name]
        self._screw_mm = self._nut_mm = rng.uniform(0.5, 1.5)
        self._home_mm, self._on_switch = 0.0, False
        self.furthest_mm = 0.0
        """Since somebody last looked: to tell whether it has touched a sample."""
        self.steps_to_lose = 0
        self.is_stalled = self.home_is_stuck = False
        self.noisy_limit_readings = 0
        self._rose_s = self._fell_s = self._turned_s = -math.inf
        self._was_at_rest, self._is_heard = True, False
        header.listeners[self._pins["step"]] = self._on_step
        header.listeners[self._pins["dir"]] = self._on_dir
        header.switches[self._pins["home"]] = lambda: not (self._at_home() or self.home_is_stuck)
        header.switches[self._pins["limit"]] = self._limit_is_closed

    @property
    def position_mm(self) -> float:
        return self._nut_mm + SCREW_ERROR_MM * math.sin(2 * math.pi * self._nut_mm / SCREW_PITCH_MM)

    def config(self) -> dict[str, Any]:
        pins = {f"{name}_pin": pin for name, pin in self._pins.items()}
        return pins | {
            "travel_mm": self.travel_mm,
            "speed_mm_per_s": 5,
            "acceleration_mm_per_s2": 50,
        }

    def _on_dir(self, _: bool) -> None:
        self._turned_s = self._header.clock.monotonic_s()

    def _on_step(self, high: bool) -> None:
        """A pulse counts once it is known to have been long enough."""
        now_s = self._header.clock.monotonic_s()
        if high:
            gap_s, self._rose_s = now_s - self._rose_s, now_s
            slips = self._was_at_rest and gap_s < PULL_IN_S
            self._was_at_rest = slips or gap_s > AT_REST_S
            is_ready = now_s - self._fell_s >= MIN_LEVEL_S and now_s - self._turned_s >= DIR_SETUP_S
            self._is_heard = is_ready and not slips
            return
        self._fell_s = now_s
        if self._is_heard and now_s - self._rose_s >= MIN_LEVEL_S and not self.is_stalled:
            self._step()

    def _step(self) -> None:
        if self.steps_to_lose:
            self.steps_to_lose -= 1
            return
        turned_mm = self._screw_mm + (
            STEP_MM if self._header.levels.get(self._pins["dir"]) else -STEP_MM
        )
        if -OVERTRAVEL_MM < turned_mm < self.travel_mm + OVERTRAVEL_MM:
            self._screw_mm = turned_mm
        # The nut is pushed by one flank of the thread or the other.
        self._nut_mm = min(max(self._nut_mm, self._screw_mm), self._screw_mm + BACKLASH_MM)
        self.furthest_mm = max(self.furthest_mm, self._nut_mm)

    def _at_home(self) -> bool:
        if self._nut_mm > 0.1:
            self._on_switch = False
            return False
        if not self._on_switch:
            self._on_switch = True
            self._home_mm = self._rng.uniform(-HOME_REPEATS_MM, HOME_REPEATS_MM) / 2
        return self.position_mm < self._home_mm

    def _limit_is_closed(self) -> bool:
        if self.noisy_limit_readings:
            self.noisy_limit_readings -= 1
            return False
        return self._nut_mm < self.travel_mm + OVERTRAVEL_MM / 2
