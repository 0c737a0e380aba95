"""The end of `calibrate empty`: how unequal the two ports are, from their reflections."""

import math

from firmware_host.physics.loss import coupling_imbalance
from firmware_host.resonance.dips import port_depth
from firmware_host.resonance.figures import MIN_PORT_DEPTH, MIN_PORT_SIGNIFICANCE
from firmware_host.resonance.search import ZOOM_POINTS, zoom
from services.calibration.path_and_cavity import calibrate_empty
from services.calibration.run import CalibrationRun, Finding

# A cable's end that reflects 0.1 changes a coupling by up to a fifth, and differently at each f.
PORTS_RIPPLE_U = 0.2


def calibrate_empty_and_couplings(run: CalibrationRun) -> Finding:
    calibration, words = calibrate_empty(run)
    empty, source = calibration.empty, run.in_use.apparatus.rig.source
    assert empty
    width_hz, passed = empty.f_hz / empty.q_loaded, 10 ** (-empty.insertion_loss_db / 20)
    traces = source.reflections(empty.f_hz - 3 * width_hz, empty.f_hz + 3 * width_hz, ZOOM_POINTS)
    if traces is None:
        return calibration, words
    _, through = zoom(source, empty.f_hz, width_hz)
    dips = [port_depth(trace.f_hz, trace.s21, through) for trace in traces]
    clear = [
        dip for dip in dips if dip and dip[0] > max(MIN_PORT_SIGNIFICANCE * dip[1], MIN_PORT_DEPTH)
    ]
    if not clear:
        return calibration, words
    # The product of the two depths is |S21|², so the deeper one is enough.
    shares = [u / depth for depth, u in clear]
    if len(clear) == 2:
        ratio, u = max(clear)[0] / min(clear)[0], math.hypot(*shares, PORTS_RIPPLE_U)
    else:
        ratio, u = (clear[0][0] / passed) ** 2, 2 * math.hypot(*shares, PORTS_RIPPLE_U / 2**0.5)
    if ratio < 1 / 2 or ratio > 1e4 or passed * coupling_imbalance(ratio) >= 1:
        return calibration, words + " Warning: S11 and S22 do not fit S21, and were not used."
    found = {"coupling_ratio": ratio, "coupling_ratio_u_percent": min(100 * u, 50)}
    words += f" By S11 and S22, one port is coupled {ratio:.3g} times as strongly as the other."
    return calibration.model_copy(update={"empty": empty.model_copy(update=found)}), words
