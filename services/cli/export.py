"""`export`: the stored results, streamed."""

import csv
import sys
from argparse import Namespace
from contextlib import closing
from typing import Any

from services.cli.place import state_dir
from services.station.result import RESULT_FIELDS
from services.store.database import Database, to_json
from services.store.records import Records, Selection

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def export(args: Namespace) -> None:
    with closing(Database(state_dir(args))) as database:
        records = Records(database)
        results = records.results(
            Selection(args.lot, verdict=args.verdict, last_seq=records.last_seq())
        )
        if args.format == "jsonl":
            sys.stdout.writelines(to_json(result) + "\n" for result in results)
            return
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        writer = csv.writer(sys.stdout)
        writer.writerow(RESULT_FIELDS)
        writer.writerows([_cell(result.get(name)) for name in RESULT_FIELDS] for result in results)
