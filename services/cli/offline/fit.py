"""`fit`: trace files to frequency and Q."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.traces import fit_near, read_trace, resonances_in
from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.source import Trace
from services.cli.offline.batch import for_each_file
from services.cli.output import warn

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _figures(found: Fit, thru: float) -> dict[str, Any]:
    passed, passed_u = found.amplitude / thru, found.amplitude_u / thru
    figures: dict[str, Any] = {
        "f_hz": found.f_hz,
        "f_u_hz": found.f_u_hz,
        "q_loaded": found.q_loaded,
        "q_loaded_u": found.q_loaded_u,
        "q_unloaded": None,
        "q_unloaded_u": None,
        "insertion_loss_db": -20 * math.log10(passed),
        "insertion_loss_u_db": 20 / math.log(10) * passed_u / passed,
    }
    if passed < 1:
        relative_u = math.hypot(found.q_loaded_u / found.q_loaded, passed_u / (1 - passed))
        figures["q_unloaded"] = found.q_loaded / (1 - passed)
        figures["q_unloaded_u"] = figures["q_unloaded"] * relative_u
    return figures


def fit(args: Namespace) -> int:
    if args.plot and args.plot.suffix.lower() not in PLOT_SUFFIXES:
        raise BadInput(f"--plot {args.plot} is no picture", f"End it in {', '.join(PLOT_SUFFIXES)}")

    def work(path: Path) -> tuple[dict[str, Any], str]:
        trace = read_trace(path, args.unit, args.columns, lambda text: warn(f"{path}: {text}."))
        stretch, found = fit_near(trace, args.near)
        figures, peaks_hz = _figures(found, args.thru), [p.f_hz for p in resonances_in(trace)]
        unloaded = "unknown, as the peak is above --thru"
        if figures["q_unloaded"]:
            unloaded = f"{figures['q_unloaded']:.5g} ± {figures['q_unloaded_u']:.2g}"
        text = (
            f"f {found.f_hz / 1e6:.4f} ± {found.f_u_hz / 1e6:.2g} MHz  "
            f"loaded Q {found.q_loaded:.5g} ± {found.q_loaded_u:.2g}  unloaded Q {unloaded}  "
            f"insertion loss {figures['insertion_loss_db']:.2f} dB"
        )
        if len(peaks_hz) > 1:
            listed = ", ".join(f"{f_hz / 1e9:.4g}e9" for f_hz in peaks_hz[:12])
            text += f"  ({len(peaks_hz)} peaks, for --near: {listed})"
        if args.plot:
            several = args.plot.with_stem(f"{args.plot.stem}-{args.files.index(path) + 1}")
            _plot(args.plot if len(args.files) == 1 else several, path.name, stretch, found)
        return figures | {"peaks_hz": peaks_hz}, text

    return for_each_file(args, work)


def _plot(target: Path, title: str, trace: Trace, found: Fit) -> None:
    from matplotlib.figure import Figure

    near = np.abs(trace.f_hz - found.f_hz) < 12 * found.half_width_hz
    f_hz, data = trace.f_hz[near], np.abs(trace.s21[near])
    model, offset_mhz = found.magnitude(f_hz), (f_hz - found.f_hz) / 1e6
    figure = Figure(figsize=(8, 6), layout="constrained")
    curve, residual = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    curve.plot(offset_mhz, 20 * np.log10(np.maximum(data, 1e-12)), ".", markersize=3, label="data")
    curve.plot(offset_mhz, 20 * np.log10(model), label=f"fit, loaded Q {found.q_loaded:.5g}")
    curve.set_title(title, parse_math=False)
    curve.set_ylabel("|S21|, dB")
    curve.legend()
    residual.plot(offset_mhz, 100 * (data - model) / found.amplitude, ".", markersize=3)
    residual.set(xlabel=f"MHz from {found.f_hz / 1e6:.4f} MHz", ylabel="residual, % of peak")
    figure.savefig(target)
