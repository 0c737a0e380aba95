"""`fit`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from services.cli.offline.batch import for_each_file
from services.cli.options import AsJson, PlotFile, positive
from services.cli.output import warn

if TYPE_CHECKING:
    from firmware_host.resonance import Fit


def fit(
    files: Annotated[list[Path], Argument(readable=False, help="Touchstone, or columns.")],
    near: Annotated[
        float | None, Option(parser=positive, metavar="HZ", help="Without it, the tallest peak.")
    ] = None,
    thru: Annotated[float, Option(parser=positive, metavar="MAGNITUDE", help="Linear.")] = 1.0,
    unit: Annotated[Literal["hz", "khz", "mhz", "ghz"] | None, Option(case_sensitive=False)] = None,
    columns: Annotated[
        str | None, Option(help="Of f, re, im, mag, db, deg, rad and -, such as f,db,deg.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Fit the resonance in trace files."""
    from firmware_host.files.traces import fit_near, read_trace, resonances_in
    from services.cli.plots import plot_fit

    def work(path: Path) -> tuple[dict[str, Any], str]:
        trace = read_trace(path, unit, columns, lambda text: warn(f"{path}: {text}."))
        stretch, found = fit_near(trace, near)
        figures, peaks_hz = _figures(found, thru), [p.f_hz for p in resonances_in(trace)]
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
        if plot:
            several = plot.with_stem(f"{plot.stem}-{files.index(path) + 1}")
            plot_fit(plot if len(files) == 1 else several, path.name, stretch, found)
        return figures | {"peaks_hz": peaks_hz}, text

    for_each_file(files, as_json, work)


def _figures(found: "Fit", thru: float) -> dict[str, Any]:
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
