"""The work of `sweep`: take the band, with or without a daemon, and present it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from firmware_host.files.touchstone import write_touchstone
from firmware_host.resonance.panorama import merged
from firmware_host.resonance.source import Trace
from services.calibration.review import usable_calibration
from services.calibration.sweep import sweep_band
from services.cli.drawing import draw_band
from services.cli.output import say, warn
from services.cli.plots import plot_sweep
from services.cli.target import Target
from services.config.setup import load_setup
from services.control.client import NoDaemon, ask
from services.disk import locked_state
from services.records.traces import PackedTrace

Swept = dict[str, Any]
CLEAR_SCREEN = "\x1b[H\x1b[2J"


@contextmanager
def sweeper(
    target: Target, start: float | None, stop: float | None, live: bool
) -> Iterator[Callable[[], Swept]]:
    span = {"start_hz": start, "stop_hz": stop}
    if _has_daemon(target.state_dir()):
        yield lambda: target.request("sweep", live=live, **span)
        return
    setup = load_setup(target.config_path())
    recipe = setup.recipe(setup.config.station.recipe)
    with locked_state(setup.state_dir):
        calibration, problem = usable_calibration(setup, recipe)
        if problem:
            warn(f"{problem.cause}. The sweep takes the config's sizes.")
        procedure = setup.procedure(recipe, calibration, Clock())
        rig = procedure.apparatus.rig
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


def present(
    swept: Swept, output: Path | None, plot: Path | None, live: bool, as_json: bool
) -> None:
    trace = merged([PackedTrace(**packed).unpacked() for packed in swept.pop("sweeps").values()])
    lines = [_title(swept), *draw_band(trace), "", *_peak_lines(swept), *swept["notes"]]
    for path, write in ((output, _record), (plot, _plot)):
        if path:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                write(path, swept, trace)
            except OSError as error:
                cause = f"{path} cannot be written ({error.strerror})"
                raise BadInput(cause, "Name another file") from None
            lines.append(f"Wrote {path}.")
    if live and not as_json and sys.stdout.isatty():
        print(CLEAR_SCREEN, end="")
        lines.append("Ctrl-C ends it.")
    say(as_json, swept, "\n".join(lines))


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
    plot_sweep(path, _title(swept), swept["peaks"], trace)
