"""`report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from firmware_host.errors import BadInput, Problem
from services.cli.options import AsJson, ConfigFile, ResultKey, StateDir
from services.cli.output import say, warn
from services.cli.target import Target

if TYPE_CHECKING:
    from services.config.sections import Config


def _config_of(target: Target) -> "Config | None":
    """Without one, the report takes the laboratory that was stored with the results."""
    from services.config.setup import load_setup

    try:
        return load_setup(target.config_path()).config
    except Problem as problem:
        if target.given_config:
            warn(f"The report is made without the config. {problem}")
        return None


def report(
    key: ResultKey = None,
    lot: Annotated[str | None, Option(help="A whole lot, in place of one sample.")] = None,
    language: Annotated[
        Literal["en", "ru"], Option(case_sensitive=False, help="English or Russian.")
    ] = "en",
    output: Annotated[Path, Option(metavar="FILE", help="The HTML file to write.")] = Path(
        "report.html"
    ),
    customer: Annotated[str | None, Option(help="Name and address.")] = None,
    operator: Annotated[str | None, Option(help="Who ran the test.")] = None,
    number: Annotated[str | None, Option(help="In place of the station's own number.")] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML file for a sample or a lot."""
    from services.store.store import Store
    from services.web.report import Particulars, checked_particular
    from services.web.report import report as build_report

    if key and lot:
        raise BadInput("A report is of one sample or of one lot", "Leave out the key or --lot")
    if output.suffix.lower() not in ("", ".html", ".htm"):
        remedy = "End it in .html; a browser prints that to PDF"
        raise BadInput(f"--output {output} is no name for an HTML file", remedy)
    target = Target(config, state_dir)
    customer, operator, number = map(checked_particular, (customer, operator, number))
    given = Particulars(_config_of(target), customer, operator, number)
    with Store(target.state_dir()) as store:
        page = build_report(store, lot, key, language, given)
    output.write_text(page, "utf-8")
    say(as_json, {"file": str(output)}, f"Wrote {output}. Open it in a browser to print it.")
