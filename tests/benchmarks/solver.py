"""The full-wave inversion, beside a direct solve by mode matching."""

import time

import numpy as np

from firmware_host.physics.hole_section import Outline
from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.rod_cavity import solve_permittivity, trim_to_empty
from firmware_host.physics.seated_rod import correction
from firmware_host.simulator.solvers.mode_matching import HoledCylinder
from services.config.validation import parse_readings
from tests.support import vectors

RODS, AIR = 100, 1.0006


def seated(rng, count):
    """The inversion and the correction for a rod at the wall, with no cache to help."""
    for name, sides, f_hz in (("round", 1, 9.1e9), ("square", 2, 9.55e9)):
        spent_s = []
        for _ in range(count):
            rod = Outline(*[rng.uniform(-0.01, 0.01) + (1.59, 1.11)[sides - 1]] * sides)
            start_s = time.process_time()
            shape = Shape(11, 9, 0.85, rod.equal_area_radius, 18)
            seen = solve_permittivity(shape, f_hz, 1.2, AIR).eps_real
            correction(shape, rod, rod.offset_at_gap(0.85, 0.0015), f_hz, seen, 1.2, AIR)
            spent_s.append(time.process_time() - start_s)
        print(f"A {name} rod at the wall: median {np.median(spent_s) * 1e3:.1f} ms of CPU")
    cases = [case for case in vectors() if "offset_mm" in case["input"].get("sample", {})]
    flats = [parse_readings(case["input"], "").evaluate().flat() for case in cases]
    for key in ("eps_real", "tan_delta"):
        worst = max(abs(f[key] / c["expect"][key] - 1) for f, c in zip(flats, cases, strict=True))
        print(f"Against {len(cases)} 3-D solutions, {key} is off by at most {worst:.3%}")


def run(_folder, scale):
    rng, ours_s, theirs_s, errors = np.random.default_rng(1), [], [], []
    for _ in range(round(RODS * scale)):
        sizes_mm = (11, 9, 0.85, rng.uniform(0.76, 0.81), 26.0)
        eps, mu = rng.uniform(8, 18), rng.uniform(0.7, 1.3)
        start_s = time.perf_counter()
        f_hz = HoledCylinder(*sizes_mm, AIR).solve(eps, mu).f_hz
        theirs_s.append(time.perf_counter() - start_s)
        f_empty_hz = HoledCylinder(*sizes_mm, AIR).solve(AIR, 1.0).f_hz
        start_s = time.perf_counter()
        shape, _ = trim_to_empty(Shape(*sizes_mm), f_empty_hz, AIR)
        errors.append(solve_permittivity(shape, f_hz, mu, AIR).eps_real / eps - 1)
        ours_s.append(time.perf_counter() - start_s)
    print(
        f"Inversion: median {np.median(ours_s) * 1e3:.1f} ms; the first, with no warm-up, "
        f"{ours_s[0] * 1e3:.1f} ms\n"
        f"Mode matching, one forward solve: median {np.median(theirs_s) * 1e3:.1f} ms\n"
        f"They differ in ε′ by at most {np.abs(errors).max():.4%} over {len(errors)} rods"
    )
    seated(rng, round(RODS * scale))
