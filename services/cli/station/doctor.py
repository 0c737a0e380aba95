"""`doctor`, and its support file."""

import json
import platform
import subprocess
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from firmware_host.clock import Clock
from firmware_host.errors import Problem
from services.calibration.revisions import load_calibration
from services.cli.output import progress, say, warn
from services.cli.target import config_path
from services.config.setup import Setup, load_setup
from services.control.client import NoDaemon, ask
from services.disk import locked_state
from services.health.doctor import Check, bench_checks, host_checks
from services.store.database import Database
from services.store.records import Records, Selection

# Each holds the spectrum that it failed on.
INVALID_RECORDS = 3


def doctor(args: Namespace) -> int:
    setup = load_setup(config_path(args))
    checks = []
    for check in _all_checks(setup):
        checks.append(check)
        fix = f"\n{'':<23}Fix: {check.fix}." if check.fix else ""
        say(args, asdict(check), f"{check.name:<12}  {check.outcome:<8} {check.finding}{fix}")
    if args.support:
        _write_support_file(args.support, setup, checks)
        warn(f"Wrote {args.support}.")
    return int(any(check.outcome == "failed" for check in checks))


def _all_checks(setup: Setup) -> Iterator[Check]:
    link = None
    try:
        link = ask(setup.state_dir, "status")["broker"]
        with progress() as show:
            answer = ask(setup.state_dir, "doctor", show)
        yield from (Check(**check) for check in answer["checks"])
    except NoDaemon:
        with locked_state(setup.state_dir):
            recipe = setup.recipe(setup.config.station.recipe)
            procedure = setup.procedure(recipe, load_calibration(setup.state_dir), Clock())
            with closing(procedure.rig):
                yield from bench_checks(procedure)
    yield from host_checks(setup, link)


def _write_support_file(path: Path, setup: Setup, checks: list[Check]) -> None:
    """The config goes in as parsed, where no secret can stand: not even in a comment."""
    content: dict[str, Any] = {
        "time": Clock().timestamp(),
        "platform": platform.platform(),
        "python": platform.python_version(),
        "packages": {package.name: package.version for package in distributions()},
        "checks": [asdict(check) for check in checks],
        "config": setup.config.model_dump(mode="json"),
        "recipes": [recipe.document for recipe in setup.recipes.values()],
    }
    with suppress(Problem):
        content["calibration"] = load_calibration(setup.state_dir).model_dump(mode="json")
    with suppress(Problem):
        content["status"] = ask(setup.state_dir, "status")
    with suppress(Problem), closing(Database(setup.state_dir)) as database:
        records = Records(database)
        content["alarms"] = records.events("alarm", newest=100)
        content["results"] = list(records.results(Selection(), newest=20))
        content["last_record"] = asdict(records.record(records.find_seq(None)))
        invalid = records.results(Selection(verdict="INVALID"), newest=INVALID_RECORDS)
        content["invalid_records"] = [asdict(records.record(each["seq"])) for each in invalid]
    with suppress(OSError, subprocess.SubprocessError):
        journal = ["journalctl", "--unit=cavityqc", "--lines=300", "--no-pager", "--quiet"]
        log = subprocess.run(journal, capture_output=True, text=True, timeout=10, check=True)
        content["log"] = log.stdout.splitlines()
    path.write_text(json.dumps(content, indent=1))
