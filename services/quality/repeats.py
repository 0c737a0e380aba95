"""Repeated results of the same samples, from state directories, exports and spreadsheets."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.sheets import read_sheet
from firmware_host.files.text import Note, listed, numbered_lines
from firmware_host.files.workbook import read_grid
from firmware_host.measurands import HEADLINES, Measurand
from firmware_host.units import parse_number, quoted
from services.config.readings_sheet import LABELS
from services.store.records import Selection
from services.store.store import Store

MAX_BYTES, MAX_ROWS, MAX_LIST_LENGTH = 256 << 20, 2_000_000, 16 << 20
NAMES = {each.key(): each.key() for each in HEADLINES} | {
    "id": "id",
    "simulated": "simulated",
    "sample_id": LABELS["sample_id"],
    "station": r"station(_(id|name))?|lab(oratory)?|станция|стенд|установка|лаборатория",
    "eps_real": r"(eps(ilon)?|ε)_?(real|r|['′’])?|permittivity|(диэлектрическая_)?проницаемость",
    "tan_delta": r"(tan|tg)_?(delta|d|δ)|loss_tangent|тангенс(_угла)?(_потерь)?",
}
REMEDY = "Give a state directory, or an export with station, sample_id and eps_real"

Cells = dict[tuple[str, Measurand], dict[str, list[float]]]
Rows = Iterator[tuple[int, dict[str, Any]]]


def _key(name: str) -> str | None:
    words = re.sub(r"[\s.-]+", "_", name[:80].strip().lower())
    return next((key for key, pattern in NAMES.items() if re.fullmatch(pattern, words)), None)


def _rows(source: Path, note: Note) -> Rows:
    if source.is_dir():
        with Store(source) as store:
            yield from ((each.seq, each.wire()) for each in store.records.results(Selection()))
        return
    text = read_grid(source, MAX_BYTES, note)
    start = text[:1000].lstrip()
    if start.startswith("[") and len(text) <= MAX_LIST_LENGTH:
        yield from ((at, _keyed(row, at)) for at, row in enumerate(_json(text, 1), start=1))
    elif start.startswith("{"):
        yield from (
            (at, _keyed(_json(line, at), at)) for at, line in numbered_lines(text, MAX_ROWS)
        )
    else:
        yield from _sheet_rows(text)


def _json(text: str, line: int) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise BadInput(f"From line {line} on it is not valid JSON", REMEDY) from None


def _keyed(row: Any, at: int) -> dict[str, Any]:
    if not isinstance(row, dict):
        raise BadInput(f"Row {at} is no result", REMEDY)
    return row if "sample_id" in row else {_key(name) or name: item for name, item in row.items()}


def _sheet_rows(text: str) -> Rows:
    sheet = read_sheet(text, MAX_ROWS, lambda name: _key(name) is not None)
    keys = [_key(name) for name in sheet.header] if sheet else []
    if "sample_id" not in keys:
        keys = ["sample_id" if key == "id" else key for key in keys]
    if not (sheet and "sample_id" in keys and any(each.key() in keys for each in HEADLINES)):
        raise BadInput("It is not a list of results: no line names sample_id and eps_real", REMEDY)
    for key in {key for key in keys if key and keys.count(key) > 1}:
        raise BadInput(f"Two of its columns are {key}", "Remove one")
    for row in sheet.rows:
        if row.problem:
            raise BadInput(f"Row {row.line}: {row.problem}", "Put a cell with a comma in quotes")
        yield row.line, {key: cell for key, cell in zip(keys, row.cells, strict=True) if key}


@dataclass
class Repeats:
    cells: Cells = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    """Values by sample and quantity, and then by station."""
    simulated: bool = False
    _ids: set[str] = field(default_factory=set)
    _spellings: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def read(self, source: Path, note: Note) -> None:
        remarks: dict[str, list[int]] = defaultdict(list)
        for at, row in _rows(source, note):
            for remark in self._add(row, at, source, note):
                remarks[remark].append(at)
        for remark, places in remarks.items():
            note(f"{remark}: {listed(places, 'result' if source.is_dir() else 'row')}")

    def _add(self, row: dict[str, Any], at: int, source: Path, note: Note) -> Iterator[str]:
        if row.get("sample_id") in (None, ""):
            yield "left out, with no sample id"
            return
        if row.get("id"):
            if str(row["id"]) in self._ids:
                yield "left out, as a result of that id has been read"
                return
            self._ids.add(str(row["id"]))
        if "station" not in row:
            yield "no station is named, so the file counts as one"
        elif row["station"] in (None, ""):
            yield "left out, with no station"
            return
        self.simulated |= str(row.get("simulated")).lower() in ("true", "истина")
        sample = self._name("sample", row["sample_id"], note)
        station = self._name("station", row.get("station", source.name), note)
        for measurand in (each for each in HEADLINES if each.key() in row):
            given = row[measurand.key()]
            if given in (None, ""):
                yield f"left out of {measurand.symbol}, with no {measurand.key()}"
                continue
            value = parse_number(str(given))
            if value is None or not (math.isfinite(value) and abs(value) < 1e12):
                cause = f"Row {at}: {measurand.key()} {quoted(given)} of {sample} is no number"
                raise BadInput(cause, "Correct it, or leave the cell empty")
            self.cells[sample, measurand][station].append(value)

    def _name(self, what: str, given: Any, note: Note) -> str:
        """Its first spelling. Letter case and spacing are free."""
        name = " ".join(str(given).split())
        spellings = self._spellings.setdefault((what, name.casefold()), [name])
        if name not in spellings:
            spellings.append(name)
            note(f"{quoted(spellings[0])} and {quoted(name)} are taken as one {what}")
        return spellings[0]


def read_repeats(sources: list[Path], note: Note) -> Repeats:
    repeats = Repeats()
    for source in sources:
        try:
            repeats.read(source, lambda text, at=source: note(f"{at}: {text}"))  # type: ignore[misc]
        except BadInput as error:
            raise error.about(source) from None
    return repeats
