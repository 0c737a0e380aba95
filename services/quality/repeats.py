"""Repeated results of the same samples, from state directories and exports."""

import csv
import io
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.columns import parse_number
from firmware_host.files.text import read_text
from firmware_host.measurands import MEASURANDS, Measurand
from services.store.records import Selection
from services.store.store import Store

MAX_BYTES = 256 << 20

Cells = dict[tuple[str, Measurand], dict[str, list[float]]]


def _rows(source: Path) -> Iterator[dict[str, Any]]:
    if source.is_dir():
        with Store(source) as store:
            yield from (result.wire() for result in store.records.results(Selection()))
        return
    text = read_text(source, MAX_BYTES).strip()
    if text.startswith("{"):
        yield from (json.loads(line) for line in text.split("\n") if line.strip())
        return
    # Title rows may stand above the header.
    text = text[text.rfind("\n", 0, text.lower().index("sample_id")) + 1 :]
    separator = max(",;\t", key=text.partition("\n")[0].count)
    for row in csv.DictReader(io.StringIO(text), delimiter=separator, restval=""):
        yield {key.strip().lower(): value.strip() for key, value in row.items() if key}


def read_repeats(sources: list[Path]) -> tuple[Cells, bool]:
    """Values by sample, quantity and station, and whether any is simulated."""
    cells: Cells = defaultdict(lambda: defaultdict(list))
    seen, simulated = set(), False
    for source in sources:
        try:
            for row in _rows(source):
                if row.get("id") in seen or not row["sample_id"] or row["eps_real"] in (None, ""):
                    continue
                seen.update([row["id"]] if row.get("id") else [])
                simulated |= str(row.get("simulated")).lower() == "true"
                for measurand in (
                    each for each in MEASURANDS if row.get(each.key("u95"), 0) not in (None, "")
                ):
                    if (name := measurand.key()) not in row:
                        continue
                    value = parse_number(str(row[name]))
                    if value is None or not math.isfinite(value):
                        raise ValueError(f"{name} {row[name]!r} of {row['sample_id']} is no number")
                    cells[str(row["sample_id"]), measurand][str(row["station"])].append(value)
        except BadInput:
            raise
        except (ValueError, KeyError, AttributeError, csv.Error) as error:
            raise BadInput(
                f"{source}: is not a list of results ({error})",
                "Give a state directory, or an export with station, sample_id and eps_real",
            ) from None
    return cells, simulated
