"""Results as CSV, for `export` and the screen."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

from services.mqtt.schema import field_kinds
from services.records.result import Result

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_lines(results: Iterable[Result], is_russian: bool) -> Iterator[str]:
    """A Russian spreadsheet wants semicolons and decimal commas, and a mark to know UTF-8 by."""
    columns = list(field_kinds("result"))

    def line(cells: Iterable[Any]) -> str:
        text = io.StringIO()
        csv.writer(text, delimiter=",;"[is_russian]).writerow(cells)
        return text.getvalue()

    yield "\ufeff" * is_russian + line(columns)
    for row in map(Result.wire, results):
        yield line(spreadsheet_cell(row[name], ".,"[is_russian]) for name in columns)


def spreadsheet_cell(value: Any, decimal_mark: str) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).replace(".", decimal_mark)
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value
