"""`report`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, ResultKey, StateDir
from services.cli.output import say
from services.cli.target import Target


def report(
    key: ResultKey = None,
    lot: Annotated[str | None, Option(help="A whole lot, in place of one sample.")] = None,
    language: Annotated[Literal["en", "ru"], Option(case_sensitive=False)] = "en",
    output: Annotated[Path, Option(metavar="FILE")] = Path("report.html"),
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML file for a sample or a lot."""
    from services.store.store import Store
    from services.web.report import report as build_report

    if key and lot:
        raise BadInput("A report is of one sample or of one lot", "Leave out the key or --lot")
    if output.suffix.lower() not in ("", ".html", ".htm"):
        remedy = "End it in .html; a browser prints that to PDF"
        raise BadInput(f"--output {output} is no name for an HTML file", remedy)
    with Store(Target(config, state_dir).state_dir()) as store:
        page = build_report(store, lot, key, language)
    output.write_text(page, "utf-8")
    say(as_json, {"file": str(output)}, f"Wrote {output}. Open it in a browser to print it.")
