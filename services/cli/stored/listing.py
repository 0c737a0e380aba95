"""`export`: the stored results, streamed."""

import csv
import sys
from argparse import Namespace
from contextlib import closing
from typing import Any

from services.cli.target import state_dir
from services.records.result import RESULT_FIELDS
from services.store.database import Database, to_json
from services.store.records import Records, Selection

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: Any, decimal_mark: str) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).replace(".", decimal_mark)
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def export(args: Namespace) -> None:
    with closing(Database(state_dir(args))) as database:
        records = Records(database)
        wanted = Selection(
            args.lot, None, args.verdict, args.since, args.until, last_seq=records.last_seq()
        )
        results = records.results(wanted)
        if args.format == "jsonl":
            sys.stdout.writelines(to_json(result) + "\n" for result in results)
            return
        # A Russian spreadsheet wants semicolons and decimal commas, and a mark to know UTF-8 by.
        is_russian = args.format == "csv-ru"
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write("\ufeff" * is_russian)
        writer, mark = (
            csv.writer(sys.stdout, delimiter=";" if is_russian else ","),
            ".,"[is_russian],
        )
        writer.writerow(RESULT_FIELDS)
        writer.writerows(
            [_cell(result.get(name), mark) for name in RESULT_FIELDS] for result in results
        )
