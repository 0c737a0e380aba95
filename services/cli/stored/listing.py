"""`results` and `export`: many results, a line each."""

import csv
import sys
from dataclasses import replace
from typing import Annotated, Any, Literal

from typer import Option

from services.cli.options import AsJson, ConfigFile, Lot, Since, StateDir, Until, VerdictName
from services.cli.output import result_line, say, warn
from services.cli.target import Target
from services.mqtt.schema import field_kinds

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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
                warn("No stored result matches.")
            return
        for doubt in store.events.of(Suspicion):
            doubted = replace(selection, first_seq=doubt.first_seq, last_seq=doubt.last_seq)
            for result in (each.wire() for each in store.records.results(doubted)):
                text = f"{result_line(result)}  Suspect: {doubt.why}"
                say(as_json, result | {"suspect": doubt.why}, text)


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

    with Store(Target(config, state_dir).state_dir()) as store:
        wanted = Selection(lot, None, verdict, since, until, last_seq=store.records.last_seq())
        rows = (result.wire() for result in store.records.results(wanted))
        if form == "jsonl":
            sys.stdout.writelines(to_json(row) + "\n" for row in rows)
            return
        # A Russian spreadsheet wants semicolons and decimal commas, and a mark to know UTF-8 by.
        is_russian, columns = form == "csv-ru", list(field_kinds("result"))
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write("\ufeff" * is_russian)
        writer, mark = csv.writer(sys.stdout, delimiter=",;"[is_russian]), ".,"[is_russian]
        writer.writerow(columns)
        writer.writerows([_cell(row[name], mark) for name in columns] for row in rows)


def _cell(value: Any, decimal_mark: str) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).replace(".", decimal_mark)
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
