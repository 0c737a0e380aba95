"""Readings to lock, and the fastest drift that the loop holds, on the virtual analyzer."""

from dataclasses import replace

import numpy as np

from firmware_host.errors import Fault
from firmware_host.resonance.afc import Afc
from firmware_host.resonance.search import zoom
from tests.support import GOOD_ROD, VirtualStation

TRIALS, Q_TOLERANCE = 20, 0.01


def run(folder, _scale):
    with VirtualStation(folder) as line:
        (result,) = line.feed(GOOD_ROD)
        bench, clock, source = line.bench, line.clock, line.equipment.rig.source
        bench.insert(GOOD_ROD)
        poles = bench.cavity.poles()
        _, swept = zoom(source, result["f_hz"], result["f_hz"] / result["q_loaded"])

        def lock(drift_hz_per_s):
            start_s = clock.monotonic_s()

            def drifting():
                shift_hz = drift_hz_per_s * (clock.monotonic_s() - start_s)
                return [replace(pole, f_hz=pole.f_hz + shift_hz) for pole in poles]

            bench.path.poles = drifting
            return Afc(source, clock, swept.half_width_hz).measure(swept)

        def holds(drift_hz_per_s):
            try:
                found = [lock(drift_hz_per_s * (-1) ** trial) for trial in range(TRIALS)]
            except Fault:
                return False
            return all(abs(one.q_loaded / swept.q_loaded - 1) < Q_TOLERANCE for one in found)

        readings = lock(0).readings
        print(
            f"Lock: {len(readings) // 4} triggers, "
            f"{readings[-1][0]:.2f} s, on a resonance {2 * swept.half_width_hz / 1e6:.1f} MHz wide"
        )
        drifts = np.arange(0.5e6, 50e6, 0.5e6)
        lost = next(index for index, drift in enumerate(drifts) if not holds(drift))
        print(f"Q stays within {Q_TOLERANCE:.0%} up to a drift of {drifts[lost] / 1e6 - 0.5} MHz/s")
