"""`results` and `export`: many results, a line each."""

import sys
from dataclasses import replace
from typing import Annotated, Literal

from typer import Option

from services.cli.options import AsJson, ConfigFile, Lot, Since, StateDir, Until, VerdictName
from services.cli.output import result_line, say, warn
from services.cli.target import Target


def results(
    last: Annotated[int, Option(min=1, max=2**62, show_default=True, help="How many.")] = 20,
    suspect: Annotated[bool, Option("--suspect", help="All that a failed check doubts.")] = False,
    lot: Lot = None,
    since: Since = None,
    until: Until = None,
    verdict: VerdictName = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """List the newest results."""
    from services.records.events import Suspicion
    from services.store.records import Selection
    from services.store.store import Store

    selection = Selection(lot, verdict=verdict, since=since, until=until)
    with Store(Target(config, state_dir).state_dir()) as store:
        if not suspect:
            found = [each.wire() for each in store.records.results(selection, newest=last)]
            for result in found:
                say(as_json, result, f"{result['time'][:19]}Z{result_line(result)}")
            if not found:
                warn(f"{store.records.explain_no_match(selection)}.")
            return
        listed = False
        for doubt in store.events.of(Suspicion):
            doubted = replace(selection, first_seq=doubt.first_seq, last_seq=doubt.last_seq)
            for result in (each.wire() for each in store.records.results(doubted)):
                text = f"{result_line(result)}  Suspect: {doubt.why}"
                say(as_json, result | {"suspect": doubt.why}, text)
                listed = True
        if not listed:
            has_any = any(store.records.results(selection, newest=1))
            warn("None is suspect." if has_any else f"{store.records.explain_no_match(selection)}.")


def export(
    form: Annotated[
        Literal["jsonl", "csv", "csv-ru"],
        Option("--format", case_sensitive=False, help="csv-ru is for a Russian spreadsheet."),
    ] = "jsonl",
    lot: Lot = None,
    since: Since = None,
    until: Until = None,
    verdict: VerdictName = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Write the stored results."""
    from services.records.envelope import to_json
    from services.store.records import Selection
    from services.store.store import Store
    from services.web.csv_table import csv_lines

    with Store(Target(config, state_dir).state_dir()) as store:
        wanted = Selection(lot, None, verdict, since, until, last_seq=store.records.last_seq())
        if not any(store.records.results(wanted, newest=1)):
            warn(f"{store.records.explain_no_match(wanted)}.")
        found = store.records.results(wanted)
        if form == "jsonl":
            sys.stdout.writelines(to_json(result.wire()) + "\n" for result in found)
            return
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.writelines(csv_lines(found, is_russian=form == "csv-ru"))
