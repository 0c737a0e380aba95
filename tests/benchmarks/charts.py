"""The control charts with their defaults: false alarms, and how soon a shift is found."""

import numpy as np

from tests.services.quality.test_statistics import DEFAULTS, charted

LOTS, RODS = 1000, 350


def run(_folder, scale):
    rng, lots = np.random.default_rng(1), round(LOTS * scale)
    for skew in (0.01, 0.3):
        alarms = sum(
            len([*charted(rng.normal(15, 0.1, RODS).tolist())])
            + len([*charted(rng.lognormal(0, skew, RODS).tolist())])
            for _ in range(lots)
        )
        rods = lots * (RODS - DEFAULTS.baseline) / alarms
        print(
            f"tan δ scattered by {skew:.0%}: a false alarm in {rods:.0f} rods, both charts together"
        )
    shifted = (
        np.append(rng.normal(0, 1, 70), rng.normal(1.5, 1, 200)).tolist() for _ in range(lots)
    )
    delays = [next((at - 69 for at in charted(lot) if at >= 70), 200) for lot in shifted]
    print(f"A shift of 1.5 σ is found after a median of {np.median(delays):.0f} rods")
