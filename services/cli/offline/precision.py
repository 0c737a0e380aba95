"""`precision`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from firmware_host.errors import BadInput
from services.cli.options import AsJson
from services.cli.output import say, warn


def precision(
    sources: Annotated[list[Path], Argument(readable=False, help="State directories or exports.")],
    as_json: AsJson = False,
) -> None:
    """Repeatability and reproducibility, by ISO 5725-2."""
    from services.quality.precision import precision as precision_of
    from services.quality.repeats import read_repeats

    repeats = read_repeats(sources, lambda text: warn(f"{text}."))
    cells, simulated = repeats.cells, repeats.simulated
    alone = dict.fromkeys(
        f"{sample_id} on {station}"
        for (sample_id, _), stations in cells.items()
        for station, values in stations.items()
        if len(values) == 1
    )
    if alone:
        more = f", and {len(alone) - 5} more" * (len(alone) > 5)
        warn(f"Left out, with one value and no repeat: {', '.join([*alone][:5])}{more}.")
    in_order = sorted(cells, key=lambda cell: (cell[0], cell[1].name))
    levels = {key: figures for key in in_order if (figures := precision_of(cells[key]))}
    if not levels:
        raise BadInput(
            "No sample was measured twice on one station", "Repeat it under one sample id"
        )
    for (sample_id, measurand), figures in levels.items():
        text = (
            f"{sample_id}  {measurand.symbol} {figures['mean']:.5g}  {figures['results']} results "
            f"of {figures['stations']} station(s)  s_r {figures['s_r']:.2g}"
        )
        text += "" if figures["s_R"] is None else f"  s_R {figures['s_R']:.2g}"
        for test in ("cochran", "grubbs"):
            if found := figures[test]:
                blamed = "" if found["finding"] == "correct" else f" ({found['station']})"
                text += f"  {test.title()} {found['statistic']:.3f}: {found['finding']}{blamed}"
        answer = {"sample_id": sample_id, "quantity": measurand.key(), "simulated": simulated}
        say(as_json, answer | figures, text + "  (simulated)" * simulated)
