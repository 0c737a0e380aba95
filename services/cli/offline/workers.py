"""Many measurements at once, on all the cores."""

import os
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from firmware_host.errors import BadInput
from services.config.readings_files import Entry
from services.quality.computing import Computed, compute_entry

MIN_ROWS_A_CORE, ROWS_AT_ONCE, MAX_CORES = 16, 4, 8
BAR_WIDTH = 30


def _outcome(entry: Entry) -> Computed | BadInput:
    try:
        return compute_entry(entry)
    except BadInput as error:
        return error


@contextmanager
def outcomes(entries: list[Entry]) -> Iterator[Iterator[Computed | BadInput]]:
    """In the entries' order, each as soon as it is ready."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    cores = min(usable, MAX_CORES, len(entries) // MIN_ROWS_A_CORE)
    if cores < 2:
        yield map(_outcome, entries)
        return
    # Ctrl-C is the parent's to answer.
    pool = ProcessPoolExecutor(
        cores, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool.map(_outcome, entries, chunksize=ROWS_AT_ONCE)
    finally:
        pool.shutdown(cancel_futures=True)


def progress_bar(done: int, total: int) -> str:
    filled = BAR_WIDTH * done // total
    return f"{'█' * filled}{'·' * (BAR_WIDTH - filled)} {done} of {total}"
