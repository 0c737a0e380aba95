"""`compute`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson
from services.cli.output import BAD_INPUT, DONE, progress, warn


def compute(
    files: Annotated[
        list[Path], Argument(readable=False, help="Readings: TOML, JSON, JSON Lines, CSV or xlsx.")
    ],
    common: Annotated[
        Path | None, Option(metavar="FILE", readable=False, help="The keys that all share.")
    ] = None,
    form: Annotated[
        Literal["text", "csv", "csv-ru"] | None,
        Option("--format", case_sensitive=False, help="Without it, csv for spreadsheets."),
    ] = None,
    budget: Annotated[bool, Option("--budget", help="Print the budget too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn files of readings into results."""
    from services.cli.offline.results import ResultWriter
    from services.cli.offline.workers import outcomes, progress_bar
    from services.config.readings_files import Entry, is_sheet, read_common, read_entries

    shared = read_common(common) if common else {}
    entries: list[Entry] = []
    for path in files:
        try:
            entries += read_entries(path, shared, lambda text, at=path: warn(f"{at}: {text}."))  # type: ignore[misc]
        except BadInput as error:
            entries.append(Entry(path, problem=error.about(path)))
    form = form or ("csv" if all(map(is_sheet, files)) and not budget else "text")
    writer, failures, said = ResultWriter("json" if as_json else form, budget), 0, set[str]()
    with progress() as show, outcomes(entries) as results:
        for done, (entry, outcome) in enumerate(zip(entries, results, strict=True), start=1):
            show("")
            if isinstance(outcome, BadInput):
                warn(f"cavityqc: {outcome}")
                failures += 1
            else:
                for note in (note for note in outcome.notes if note not in said):
                    warn(f"{note}.")
                said.update(outcome.notes)
                writer.write(entry, outcome)
            show(progress_bar(done, len(entries)))
    if failures and any(entry.row for entry in entries):
        warn(f"{len(entries) - failures} computed, {failures} left out.")
    raise Exit(BAD_INPUT if failures else DONE)
