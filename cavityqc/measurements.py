"""Compute from readings as `cavityqc compute` does, and read what a station has stored."""

import warnings
from collections.abc import Iterator, Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from firmware_host.clock import timestamp_of
from firmware_host.errors import BadInput
from services.config.readings_files import entry_of, normalised, read_common, read_entries
from services.quality.computing import Computed, compute_entry
from services.records.result import Result, Verdict
from services.store.records import Selection
from services.store.store import Store

File = str | PathLike[str]
Keys = Mapping[str, Any]
# Files that a dict names are looked for from the working directory.
TYPED_HERE = Path("readings")


def compute(readings: Keys | File, *, common: Keys | File | None = None) -> Computed:
    """One measurement, from keys or a file. Keys are nested, or dotted as `loaded.f_hz`."""
    if isinstance(readings, str | PathLike):
        first, *others = read_entries(Path(readings), _common(common), _warn)
        if others:
            raise BadInput(f"{readings} holds {len(others) + 1} measurements", "Use compute_rows")
        return compute_entry(first)
    return compute_entry(entry_of(dict(readings), _common(common), TYPED_HERE))


def compute_rows(path: File, *, common: Keys | File | None = None) -> Iterator[Computed | BadInput]:
    """Each row of a spreadsheet, a JSON list or JSON Lines. A bad row gives its error instead."""
    for entry in read_entries(Path(path), _common(common), _warn):
        try:
            yield compute_entry(entry)
        except BadInput as error:
            yield error


def read_results(
    state_dir: File,
    *,
    lot: str | None = None,
    sample_id: str | None = None,
    verdict: Verdict | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> list[Result]:
    """A station's results, oldest first. It may be running. A time without a zone is in UTC."""
    wanted = verdict.upper() if verdict else None
    if wanted not in (None, *get_args(Verdict)):
        raise BadInput(f"There is no verdict {verdict}", f"Give {', '.join(get_args(Verdict))}")
    selection = Selection(
        lot=lot, sample_id=sample_id, verdict=wanted, since=_stored(since), until=_stored(until)
    )
    with Store(Path(state_dir)) as store:
        return list(store.records.results(selection))


def _common(common: Keys | File | None) -> dict[str, Any]:
    if isinstance(common, str | PathLike):
        return read_common(Path(common))
    return normalised(common or {}, TYPED_HERE)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def _stored(when: datetime | None) -> str | None:
    if when is None:
        return None
    if not isinstance(when, datetime):
        raise BadInput(f"{when} is no datetime", "Give one such as datetime(2026, 12, 21)")
    return timestamp_of(when)
