"""`fit`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from services.cli.offline.batch import for_each_file
from services.cli.options import AsJson, PlotFile
from services.cli.output import warn
from services.cli.typed import frequency, thru_level

if TYPE_CHECKING:
    from firmware_host.resonance.figures import TraceFit


def fit(
    files: Annotated[list[Path], Argument(readable=False, help="Touchstone, CITI, or columns.")],
    kind: Annotated[
        Literal["transmission", "reflection", "notch"],
        Option(help="A peak in S21, a dip in S11, or a dip in S21.", case_sensitive=False),
    ] = "transmission",
    near: Annotated[
        float | None, Option(parser=frequency, metavar="HZ", help="Without it, the tallest peak.")
    ] = None,
    thru: Annotated[
        float | None,
        Option(parser=thru_level, metavar="MAGNITUDE", help="Linear, or such as -1.2dB."),
    ] = None,
    unit: Annotated[str | None, Option(help="Of the frequencies: Hz, kHz, MHz or GHz.")] = None,
    columns: Annotated[
        str | None,
        Option(help="Of f, re, im, mag, power, db, loss, swr, deg, rad and -, such as f,db,deg."),
    ] = None,
    parameter: Annotated[str | None, Option(help="Such as S22, if not the kind's own.")] = None,
    coupling: Annotated[
        Literal["under", "over"] | None,
        Option(case_sensitive=False, help="Of a reflection that has no phase."),
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
) -> None:
    """Fit the resonance in trace files."""
    from firmware_host.files.traces import Hints, read_saved
    from firmware_host.resonance.figures import figures_of
    from firmware_host.resonance.selection import listing
    from services.cli.plots import plot_fit

    def work(path: Path) -> tuple[dict[str, Any], str]:
        saved = read_saved(path, Hints(kind, unit, columns, parameter))
        warn(f"{path}: read as {'; '.join([saved.read_as, *saved.notes])}.")
        found, chosen = figures_of(saved, near, thru, side=coupling)
        for note in found.notes[len(saved.notes) :]:
            warn(f"{path}: {note}.")
        text = _line(found)
        if len(chosen.peaks) > 1:
            noun = "dips" if chosen.dip else "peaks"
            text += f"  ({len(chosen.peaks)} {noun}, for --near: {listing(chosen.peaks)})"
        if plot:
            several = plot.with_stem(f"{plot.stem}-{files.index(path) + 1}")
            plot_fit(plot if len(files) == 1 else several, path.name, chosen.stretch, chosen.fit)
        return asdict(found) | {"read_as": saved.read_as}, text

    for_each_file(files, as_json, work)


def _line(found: "TraceFit") -> str:
    unloaded = "unknown"
    if found.q_unloaded:
        unloaded = f"{found.q_unloaded:.5g} ± {found.q_unloaded_u:.2g}"
    text = (
        f"f {found.f_hz / 1e6:.4f} ± {found.f_u_hz / 1e6:.2g} MHz  "
        f"loaded Q {found.q_loaded:.5g} ± {found.q_loaded_u:.2g}  unloaded Q {unloaded}"
    )
    if found.port_couplings:
        text += "  couplings {:.3g} and {:.3g}".format(*found.port_couplings)
    elif found.coupling and found.kind == "transmission":
        text += " (for equal couplings)"
    elif found.coupling:
        text += f"  coupling {found.coupling:.4g} ± {found.coupling_u:.2g}"
    if found.insertion_loss_db is not None:
        text += f"  insertion loss {found.insertion_loss_db:.2f} dB"
    return text
