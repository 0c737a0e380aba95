"""Traces, drawn into picture files."""

from pathlib import Path
from typing import Any

import numpy as np

from firmware_host.resonance.fitting import Fit
from firmware_host.resonance.source import Trace


def plot_fit(target: Path, title: str, trace: Trace, found: Fit) -> None:
    from matplotlib.figure import Figure

    near = np.abs(trace.f_hz - found.f_hz) < 12 * found.half_width_hz
    f_hz, data = trace.f_hz[near], np.abs(trace.s21[near])
    model, offset_mhz = found.magnitude(f_hz), (f_hz - found.f_hz) / 1e6
    figure = Figure(figsize=(8, 6), layout="constrained")
    curve, residual = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    curve.plot(offset_mhz, 20 * np.log10(np.maximum(data, 1e-12)), ".", markersize=3, label="data")
    curve.plot(offset_mhz, 20 * np.log10(model), label=f"fit, loaded Q {found.q_loaded:.5g}")
    curve.set_title(title, parse_math=False)
    curve.set_ylabel("level, dB")
    curve.legend()
    residual.plot(offset_mhz, 100 * (data - model) / found.amplitude, ".", markersize=3)
    residual.set(xlabel=f"MHz from {found.f_hz / 1e6:.4f} MHz", ylabel="residual, % of peak")
    figure.savefig(target)


def plot_sweep(path: Path, title: str, peaks: list[dict[str, Any]], trace: Trace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot(trace.f_hz / 1e9, 20 * np.log10(np.maximum(np.abs(trace.s21), 1e-9)), linewidth=0.6)
    for peak in peaks:
        place = peak["f_hz"] / 1e9, peak["level_db"]
        axes.plot(*place, "*" if peak["likeliest"] else ".", color="C3")
        label = f" {peak['mode'] or ''} {place[0]:.3f}"
        axes.annotate(label, place, rotation=90, fontsize=6, ha="center", va="bottom")
    axes.margins(y=0.18)
    axes.set(xlabel="GHz", ylabel="|S21|, dB")
    axes.set_title(title, parse_math=False)
    figure.savefig(path)
