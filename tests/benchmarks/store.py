"""What slows down as the store grows, and what an export holds in memory."""

import subprocess
import uuid
from pathlib import Path

from services.config.web import ScreenSettings
from services.records.envelope import to_json
from services.web.report import report
from services.web.screen import Screen, Watched
from tests.benchmarks.timing import best_s
from tests.support import CAVITYQC, GOOD_ROD, VirtualStation

SIZES, LOT_SIZE = (100_000, 1_000_000), 1000


def grow(line, size):
    """Copies of the first record, in lots, with their traces dropped."""
    result, seqs = line.results[0], range(line.store.records.last_seq() + 1, size + 1)
    copies = (
        result
        | {"seq": n, "id": str(uuid.uuid4()), "sample_id": f"R{n}", "lot": f"L{n // LOT_SIZE}"}
        for n in seqs
    )
    columns = ("seq", "id", "time", "sample_id", "lot", "verdict")
    with line.store.database.transaction() as db:
        db.executemany(
            "INSERT INTO results VALUES (?,?,?,?,?,?,?)",
            ((*map(copy.get, columns), to_json(copy)) for copy in copies),
        )
        db.execute(
            "INSERT INTO details SELECT results.seq, body FROM results, details"
            " WHERE details.seq = 1 AND results.seq >= ?",
            (seqs[0],),
        )


def export_peak_mb(state_dir):
    command = [CAVITYQC, "export", "--state-dir", state_dir, "--format", "csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as export:
        peak_kb = 0
        while export.stdout.read(2**22):
            with Path(f"/proc/{export.pid}/status").open() as status:
                sizes = [row.split()[1] for row in status if row.startswith("VmHWM")]
            peak_kb = max([peak_kb, *map(int, sizes)])
    assert export.returncode == 0
    return peak_kb / 1024


def measure(line):
    station = line.station
    line.feed(GOOD_ROD)

    def screen():
        page = Screen(ScreenSettings(), Watched(line.daemon.status, tuple, lambda: line.setup))
        page({"PATH_INFO": "/", "REQUEST_METHOD": "GET"}, lambda *_: None)

    times_ms = {
        name: 1e3 * best_s(work, 10)
        for name, work in {
            "status": lambda: to_json(line.daemon.status().wire()),
            "statistics": lambda: station.statistics.publish(
                station.job.lot, line.equipment.recipe
            ),
            "screen": screen,
            "a lot's report": lambda: report(line.store, "L2", None, "en"),
        }.items()
    }
    print(
        f"{line.store.records.last_seq() - 1} results, "
        f"{line.store.database.path.stat().st_size / 1e9:.2f} GB: "
        + ", ".join(f"{name} {ms:.3g} ms" for name, ms in times_ms.items())
        + f"; export peaks at {export_peak_mb(line.state_dir):.1f} MB"
    )


def run(folder, scale):
    with VirtualStation(folder) as line:
        line.feed(GOOD_ROD)
        for size in SIZES:
            grow(line, round(size * scale))
            measure(line)
