"""Points that jump out of a trace and back, as where an analyzer changes its band or range."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_host.resonance.curves import Array, median

MAX_RUN_POINTS = 3
# In typical steps from point to point. Gaussian noise makes two such jumps once in 1e6 points.
MIN_JUMP_STEPS = 6.0
# A narrow resonance has skirts, so the steps beside it are larger than this. A spike has none.
MAX_SKIRT_STEPS = 2.5
REACH_POINTS = 7
# More than this is the trace's own roughness.
MAX_SHARE = 0.1


def find_spikes(values: Array) -> Array:
    """Their indices. The values are in order of frequency."""
    none = np.empty(0, int)
    steps = np.abs(values[1:] - values[:-1])
    # Rounded data stand still for many points.
    moving = steps[steps > 0]
    if len(moving) <= REACH_POINTS or steps.max() <= MIN_JUMP_STEPS * (usual := median(moving)):
        return none
    jumps = np.flatnonzero(steps > MIN_JUMP_STEPS * usual)
    around = sliding_window_view(np.pad(steps, REACH_POINTS, "reflect"), 2 * REACH_POINTS + 1)
    typical = np.maximum(np.sort(around[jumps])[:, REACH_POINTS], usual)
    stands_out = steps[jumps] > MIN_JUMP_STEPS * typical
    floors = dict(zip(jumps[stands_out].tolist(), typical[stands_out].tolist(), strict=True))
    if len(floors) > 2 * MAX_SHARE * len(values):
        return none

    last, spikes = len(steps) - 1, set[int]()
    for out, floor in floors.items():
        for back in range(out + 1, min(out + MAX_RUN_POINTS, last) + 1):
            if out in spikes or back not in floors:
                continue
            beside = [*steps[max(out - 1, 0) : out], *steps[back + 1 : back + 2]]
            comes_back = abs(values[back + 1] - values[out]) < min(steps[out], steps[back]) / 2
            if comes_back and min(beside) < MAX_SKIRT_STEPS * floor:
                spikes.update(range(out + 1, back + 1))
                break
    for point, step, inner in ((0, 0, 1), (last + 1, last, last - 1)):
        if step in floors and steps[inner] < MAX_SKIRT_STEPS * floors[step]:
            spikes.add(point)
    return np.array(sorted(spikes), int)
