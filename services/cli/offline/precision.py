"""`precision`: ISO 5725-2 from the stored or exported results of one or more stations."""

import csv
import io
import json
import math
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.columns import parse_number
from firmware_host.files.text import read_text
from services.cli.output import say
from services.quality.precision import precision as precision_of
from services.quality.verdict import SYMBOLS
from services.store.database import Database
from services.store.records import Records, Selection

MAX_BYTES = 256 << 20


def _rows(source: Path) -> Iterator[dict[str, Any]]:
    if source.is_dir():
        with closing(Database(source)) as database:
            yield from Records(database).results(Selection())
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


def _cells(sources: list[Path]) -> tuple[dict[tuple[str, str], dict[str, list[float]]], bool]:
    """Values by sample, quantity and station, and whether any is simulated."""
    cells: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    seen, simulated = set(), False
    for source in sources:
        try:
            for row in _rows(source):
                if row.get("id") in seen or not row["sample_id"] or row["eps_real"] in (None, ""):
                    continue
                seen.update([row["id"]] if row.get("id") else [])
                simulated |= str(row.get("simulated")).lower() == "true"
                for name in SYMBOLS.keys() & row.keys():
                    value = parse_number(str(row[name]))
                    if value is None or not math.isfinite(value):
                        raise ValueError(f"{name} {row[name]!r} of {row['sample_id']} is no number")
                    cells[str(row["sample_id"]), name][str(row["station"])].append(value)
        except BadInput:
            raise
        except (ValueError, KeyError, AttributeError, csv.Error) as error:
            raise BadInput(
                f"{source}: is not a list of results ({error})",
                "Give a state directory, or an export with station, sample_id and eps_real",
            ) from None
    return cells, simulated


def precision(args: Namespace) -> None:
    cells, simulated = _cells(args.sources)
    levels = {key: figures for key in sorted(cells) if (figures := precision_of(cells[key]))}
    if not levels:
        raise BadInput(
            "No sample was measured twice on one station", "Repeat it under one sample id"
        )
    for (sample_id, name), figures in levels.items():
        text = (
            f"{sample_id}  {SYMBOLS[name]} {figures['mean']:.5g}  {figures['results']} results of "
            f"{figures['stations']} station(s)  s_r {figures['s_r']:.2g}"
        )
        text += "" if figures["s_R"] is None else f"  s_R {figures['s_R']:.2g}"
        for test in ("cochran", "grubbs"):
            if found := figures[test]:
                blamed = "" if found["finding"] == "correct" else f" ({found['station']})"
                text += f"  {test.title()} {found['statistic']:.3f}: {found['finding']}{blamed}"
        answer = {"sample_id": sample_id, "quantity": name, "simulated": simulated} | figures
        say(args, answer, text + "  (simulated)" * simulated)
