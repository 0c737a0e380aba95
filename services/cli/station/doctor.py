"""`doctor`."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import BAD_INPUT, FAILED, progress, say, warn
from services.cli.target import Target


def doctor(
    support: Annotated[Path | None, Option(metavar="FILE", help="Write a support file.")] = None,
    instrument: Annotated[
        str | None, Option(metavar="RESOURCE", help="Only try this analyzer. It is reset.")
    ] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Check everything, and name each fix."""
    from services.config.setup import load_setup
    from services.control.support import all_checks, write_support_file
    from services.health.analyzer_trial import try_analyzer
    from services.health.doctor import Check

    checks, setup, state, refusal = [], None, None, None
    if instrument is None or config or state_dir:
        target = Target(config, state_dir)
        try:
            state = target.state_dir()
            setup = load_setup(target.config_path())
        except BadInput as error:
            refusal = error
    with progress() as show:
        found: Iterable[Check]
        if refusal:
            found = [Check("config", "failed", refusal.cause, refusal.remedy)]
        elif setup and instrument is None:
            found = all_checks(setup, show)
        else:
            found = try_analyzer(instrument or "", setup.config.analyzer if setup else None)
        for check in found:
            show("")
            checks.append(check)
            fix = f"\n{'':<23}Fix: {check.fix}." if check.fix else ""
            say(
                as_json, asdict(check), f"{check.name:<12}  {check.outcome:<8} {check.finding}{fix}"
            )
    if support:
        write_support_file(support, setup, state, checks)
        warn(f"Wrote {support}.")
    if any(check.outcome == "failed" for check in checks):
        raise Exit(BAD_INPUT if refusal else FAILED)
