"""Shifts of `demo --faults`: false verdicts, stalls, and the share of rods that are judged."""

from tests.shift import run_shift

RODS, SEEDS = 2000, (1, 2, 3)


def run(folder, scale):
    for seed in SEEDS:
        shift = run_shift(folder / str(seed), round(RODS * scale), seed)
        print(
            f"seed {seed}: {shift['rods']} rods, {shift['faults'].total()} faults of "
            f"{len(shift['faults'])} kinds; {len(shift['judged']) / shift['rods']:.1%} judged, "
            f"{len(shift['judged']) - len(shift['trusted'])} suspect; {len(shift['false'])} false, "
            f"{len(shift['false and not suspect'])} of them not suspect; the longest wait without "
            f"a hold was {shift['longest wait without a hold_s']:.0f} s"
        )
