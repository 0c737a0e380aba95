"""The full-wave inversion, beside a direct solve by mode matching."""

import time

import numpy as np

from firmware_host.physics.holed_mesh import Shape
from firmware_host.physics.rod_cavity import solve_permittivity, trim_to_empty
from firmware_host.simulator.solvers.mode_matching import HoledCylinder

RODS, AIR = 100, 1.0006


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
