"""All that is known of a station, with or without its daemon, for whoever helps with it."""

import json
import platform
import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from importlib.metadata import distributions
from pathlib import Path

from firmware_host.clock import Clock
from firmware_host.drivers import traffic
from firmware_host.errors import Problem
from services.calibration.review import usable_calibration
from services.calibration.revisions import load_calibration
from services.config.setup import Setup
from services.control.client import NoDaemon, ask
from services.disk import locked_state
from services.health.doctor import Check, bench_checks, host_checks
from services.records.envelope import Json
from services.records.events import Alarm
from services.store.records import Selection
from services.store.store import Store

# Each holds the spectrum that it failed on.
INVALID_RECORDS = 3


def all_checks(setup: Setup, on_progress: Callable[[str], None]) -> Iterator[Check]:
    link = None
    for error in setup.broken_recipes.values():
        yield Check("recipes", "failed", error.cause, error.remedy)
    try:
        link = ask(setup.state_dir, "status")["broker"]
        answer = ask(setup.state_dir, "doctor", on_progress)
        traffic.RECENT.extend(answer.get("traffic", ()))
        yield from (Check(**each) for each in answer["checks"])
    except NoDaemon:
        yield from _own_bench_checks(setup, on_progress)
    except Problem as problem:
        yield Check("daemon", "failed", problem.cause, problem.remedy)
    yield from host_checks(setup, link)


def _own_bench_checks(setup: Setup, on_progress: Callable[[str], None]) -> Iterator[Check]:
    try:
        with locked_state(setup.state_dir):
            recipe = setup.recipe(setup.config.station.recipe)
            calibration, hold = usable_calibration(setup, recipe)
            if hold:
                yield Check("calibration", "failed", hold.cause, hold.remedy)
            procedure = setup.procedure(recipe, calibration, Clock())
            prompter = procedure.apparatus.rig.prompter
            prompter.pulse = lambda: on_progress(prompter.progress)
            with closing(procedure.apparatus.rig):
                yield from bench_checks(recipe.method, procedure)
    except Problem as problem:
        yield Check("bench", "failed", problem.cause, problem.remedy)


def write_support_file(
    path: Path, setup: Setup | None, state_dir: Path | None, checks: list[Check]
) -> None:
    """With a config that cannot be read, it holds whatever else there is."""
    content: Json = {
        "time": Clock().timestamp(),
        "platform": platform.platform(),
        "python": platform.python_version(),
        "packages": {package.name: package.version for package in distributions()},
        "checks": [asdict(check) for check in checks],
        "traffic": list(traffic.RECENT),
    }
    if setup:
        # As parsed, where no secret can stand: not even in a comment.
        content["config"] = setup.config.model_dump(mode="json")
        content["recipes"] = [recipe.document for recipe in setup.recipes.values()]
    path.write_text(json.dumps(content | (_of_station(state_dir) if state_dir else {}), indent=1))


def _of_station(state_dir: Path) -> Json:
    content: Json = {}
    with suppress(Problem):
        content["calibration"] = load_calibration(state_dir).model_dump(mode="json")
    with suppress(Problem):
        content["status"] = ask(state_dir, "status")
    with suppress(Problem), Store(state_dir) as store:
        records = store.records
        content["alarms"] = store.events.as_stored(Alarm.kind, newest=100)
        content["results"] = [each.wire() for each in records.results(Selection(), newest=20)]
        content["last_record"] = records.record(records.find_seq(None)).wire()
        invalid = records.results(Selection(verdict="INVALID"), newest=INVALID_RECORDS)
        content["invalid_records"] = [records.record(each.seq).wire() for each in invalid]
    with suppress(OSError, subprocess.SubprocessError):
        journal = ["journalctl", "--unit=cavityqc", "--lines=300", "--no-pager", "--quiet"]
        log = subprocess.run(journal, capture_output=True, text=True, timeout=10, check=True)
        content["log"] = log.stdout.splitlines()
    return content
