"""Monte Carlo: how often the 95 % interval holds the truth, for each method.

Each sample goes through the whole station on the virtual bench, which supplies the noise of the
sweeps, the AFC and the gauges, and lays each rod somewhere in its holes. Every other input of its
budget is then given errors drawn from its stated distribution, and the full model is solved again
for each draw.
"""

import math
from unittest import mock

import numpy as np

from firmware_host.methods.core import readings
from firmware_host.methods.table import METHODS
from firmware_host.physics.uncertainty import Rectangular, propagate
from firmware_host.simulator.fixtures.ferrite_cavity import transverse
from firmware_host.simulator.line.robot import Robot
from tests.support import VirtualStation

SAMPLES, DRAWS = 250, 8
# Errors that the bench makes by itself: wholly, or with this much of a gauge's.
FROM_THE_BENCH = (".q", ".q_shape", "sample.mu_imag", "seating")
# Beside each method's example, whose rods lie against the wall.
OTHER_SEATINGS = (
    ("garnet", "centred"),
    ("garnet", "free"),
    ("garnet", None),
    ("spinel", "wall"),
    ("spinel", "centred"),
)
DISPERSION = "dispersion.mu_imag"
BENCH_GAUGE_U_MM, GAUGE_U_MM = 0.00035, 0.001


def true_dispersion(bench, inputs):
    """How much larger the bench's μ″⊥ is in the first cavity than in the second."""
    first, second = (
        transverse(bench.cavity.sample, inputs[f"{name}.f_hz"][0], bench.cavity.bias_a_per_cm())
        for name in ("loaded", "e110.empty")
    )
    return second.imag - first.imag


def drawn(inputs, rng):
    values = {}
    for name, (value, u) in inputs.items():
        if name.endswith("_mm") and u == GAUGE_U_MM:
            u = math.sqrt(u**2 - BENCH_GAUGE_U_MM**2)
        if name.endswith(FROM_THE_BENCH):
            values[name] = value
        elif isinstance(u, Rectangular):
            values[name] = value + u.half_width * rng.uniform(-1, 1)
        else:
            values[name] = rng.normal(value, u)
    return values


def with_product(eps_real, tan_delta):
    return np.array([eps_real, tan_delta, eps_real * tan_delta])


def measure(folder, method, samples, label, **sections):
    rng, hits, relative_u, last = np.random.default_rng(1), [], [], {}

    def spy(model, inputs):
        last.update(model=model, inputs=inputs)
        return propagate(model, inputs)

    def try_draws(result):
        if result.verdict == "INVALID":
            return
        truth = with_product(robot.sample.eps_real, robot.sample.tan_delta)
        u95 = result.eps_real_u95, result.tan_delta_u95, result.eps_imag_u95
        relative_u.append(u95[0] / truth[0])
        inputs = dict(last["inputs"])
        if DISPERSION in inputs:
            # The drawn error takes the place of the bench's own, and must not add to it.
            inputs[DISPERSION] = true_dispersion(bench, inputs), inputs[DISPERSION][1]
        for _ in range(DRAWS):
            hits.append(np.abs(with_product(*last["model"](drawn(inputs, rng))) - truth) <= u95)

    folder.mkdir()
    # Each sample gets an empty reference of its own, so that the trials are independent.
    with (
        VirtualStation(folder, method=method, empty={"every_samples": 1}, **sections) as line,
        mock.patch.object(readings, "propagate", spy),
    ):
        bench = line.bench
        robot = Robot(bench, bench.cavity.samples(line.equipment.recipe.name, bench.sample_rng))
        line.station.filing.listeners.append(try_draws)
        line.run_until(lambda: len(line.results) >= samples, math.inf)
    eps_share, tan_share, imag_share = 100 * np.mean(hits, axis=0)
    print(
        f"{label:<18} ε′ {eps_share:.1f} %, tan δ {tan_share:.1f} %, ε″ {imag_share:.1f} % of "
        f"{len(hits)} trials; "
        f"U(ε′) at most {max(relative_u):.2%}; {samples - len(relative_u)} of {samples} INVALID"
    )


def run(folder, scale):
    for method in METHODS:
        measure(folder / method, method, round(SAMPLES * scale), method)
    for recipe, seating in OTHER_SEATINGS:
        label = f"{recipe}, {seating or 'not stated'}"
        sections = {"station": {"recipe": recipe}, "cavity": {"seating": seating}}
        measure(folder / label, "ferrite-1", round(SAMPLES * scale), label, **sections)
