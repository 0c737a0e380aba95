"""`sweep`: draw the band, list its peaks, and record it."""

import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from firmware_host.files.touchstone import write_touchstone
from firmware_host.resonance.panorama import merged
from firmware_host.resonance.source import Trace
from services.calibration.review import misfit_hold, read_stored, without_sizes
from services.calibration.sweep import sweep_band
from services.cli.offline.fit import PLOT_SUFFIXES
from services.cli.output import say, warn
from services.cli.station.status import request
from services.cli.stored.show import draw_band
from services.cli.target import config_path, state_dir
from services.config.setup import load_setup
from services.control.client import NoDaemon, ask
from services.disk import locked_state
from services.records.traces import unpack_trace

Swept = dict[str, Any]
LIVE_PAUSE_S = 0.2
CLEAR_SCREEN = "\x1b[H\x1b[2J"


def sweep(args: Namespace) -> None:
    if args.plot and args.plot.suffix.lower() not in PLOT_SUFFIXES:
        raise BadInput(f"--plot {args.plot} is no picture", f"End it in {', '.join(PLOT_SUFFIXES)}")
    if args.output and args.output.suffix.lower() != ".s2p":
        raise BadInput(f"--output {args.output} is no Touchstone file", "End it in .s2p")
    with _sweeper(args) as take:
        _present(args, take())
        with suppress(KeyboardInterrupt):
            while args.live:
                time.sleep(LIVE_PAUSE_S)
                _present(args, take())


@contextmanager
def _sweeper(args: Namespace) -> Iterator[Callable[[], Swept]]:
    span = {"start_hz": args.start, "stop_hz": args.stop}
    if _has_daemon(state_dir(args)):
        yield lambda: request(args, "sweep", live=args.live, **span)
        return
    setup = load_setup(config_path(args))
    recipe = setup.recipe(setup.config.station.recipe)
    with locked_state(setup.state_dir):
        calibration, problem = read_stored(setup.state_dir)
        if problem := problem or misfit_hold(setup, recipe, calibration):
            warn(f"{problem.cause}. The sweep takes the config's sizes.")
            calibration = without_sizes(calibration)
        procedure = setup.procedure(recipe, calibration, Clock())
        rig = procedure.rig
        rig.refresh_conditions()
        try:
            yield lambda: sweep_band(procedure, setup, recipe, **span)
        finally:
            # Closing the whole rig would switch the magnet off.
            rig.release_pins()
            if rig.gauge:
                rig.gauge.close()


def _has_daemon(folder: Path) -> bool:
    try:
        return bool(ask(folder, "status"))
    except NoDaemon:
        return False


def _present(args: Namespace, swept: Swept) -> None:
    trace = merged([unpack_trace(packed) for packed in swept.pop("sweeps").values()])
    lines = [_title(swept), *draw_band(trace), "", *_peak_lines(swept), *swept["notes"]]
    for path, write in ((args.output, _record), (args.plot, _plot)):
        if path:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                write(path, swept, trace)
            except OSError as error:
                cause = f"{path} cannot be written ({error.strerror})"
                raise BadInput(cause, "Name another file") from None
            lines.append(f"Wrote {path}.")
    if args.live and not args.json and sys.stdout.isatty():
        print(CLEAR_SCREEN, end="")
        lines.append("Ctrl-C ends it.")
    say(args, swept, "\n".join(lines))


def _title(swept: Swept) -> str:
    level = "relative to the thru" if swept["thru_applied"] else "with the cables' loss"
    return f"|S21| of {swept['station']}{' (simulated)' * swept['simulated']}, {level}"


def _peak_lines(swept: Swept) -> list[str]:
    peaks, key = swept["peaks"], swept["size_key"]
    if not peaks:
        return ["No peak stands out of the noise. Check the cables, or widen --start and --stop."]
    heading = f"  {'f, GHz':>10}{'loaded Q':>10}{'level, dB':>11}"
    if key:
        heading += f"  {'may be':<10}{key}, if empty (now {swept['drawn_size_mm']:.2f})"
    lines = [heading]
    for peak in peaks:
        q = f"{'' if peak['fitted'] else '~'}{peak['q_loaded']:.0f}"
        line = f"{'*' * peak['likeliest']:<2}{peak['f_hz'] / 1e9:>10.6f}{q:>10}"
        line += f"{peak['level_db']:>11.1f}"
        lines.append(line + (f"  {peak['mode']:<10}{peak['size_mm']:.2f}" if peak["mode"] else ""))
    if any(peak["likeliest"] for peak in peaks):
        lines.append("* is the likeliest for the method's mode, if the cavity is empty.")
    if not all(peak["fitted"] for peak in peaks):
        lines.append("~ is a rough Q: no single resonance fits that peak.")
    return lines


def _record(path: Path, swept: Swept, trace: Trace) -> None:
    comments = [
        f"cavityqc: sweep of station {swept['station']} at {swept['time']}",
        f"Instrument: {swept['instrument']}",
        *["SIMULATED"] * swept["simulated"],
        "S21 is divided by the stored thru's loss and delay."
        if swept["thru_applied"]
        else "S21 is as the instrument read it: no stored thru covers this span.",
        *["cavityqc: magnitudes only"] * swept["magnitudes_only"],
        *swept["notes"],
    ]
    path.write_text(write_touchstone(trace, comments, swept["bench"]))


def _plot(path: Path, swept: Swept, trace: Trace) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot(trace.f_hz / 1e9, 20 * np.log10(np.maximum(np.abs(trace.s21), 1e-9)), linewidth=0.6)
    for peak in swept["peaks"]:
        place = peak["f_hz"] / 1e9, peak["level_db"]
        axes.plot(*place, "*" if peak["likeliest"] else ".", color="C3")
        label = f" {peak['mode'] or ''} {place[0]:.3f}"
        axes.annotate(label, place, rotation=90, fontsize=6, ha="center", va="bottom")
    axes.margins(y=0.18)
    axes.set(xlabel="GHz", ylabel="|S21|, dB")
    axes.set_title(_title(swept), parse_math=False)
    figure.savefig(path)
