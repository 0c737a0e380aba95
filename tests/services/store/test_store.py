import shutil
import sqlite3
from contextlib import closing

import pytest

from firmware_host.errors import BadInput, Fault
from services.quality.statistics import recount
from services.store.backup import back_up, restore
from services.store.database import Database
from services.store.migrations import STEPS, migrate
from tests.support import GOOD_ROD


def silent(_):
    pass


@pytest.mark.parametrize(
    "sql", ["UPDATE results SET verdict = 'FAIL'", "DELETE FROM results", "DELETE FROM details"]
)
def test_a_record_cannot_be_changed(station, sql):
    line = station()
    line.feed(GOOD_ROD)
    with (
        closing(sqlite3.connect(line.store.database.path)) as connection,
        pytest.raises(sqlite3.IntegrityError, match="immutable"),
    ):
        connection.execute(sql)


def test_a_migration_is_whole_or_not_at_all_and_a_newer_format_is_refused(station):
    line = station()
    results = line.feed(GOOD_ROD)
    line.stop()
    added = "ALTER TABLE results ADD COLUMN extra"
    with closing(sqlite3.connect(line.store.database.path, isolation_level=None)) as connection:
        with pytest.raises(sqlite3.OperationalError):
            migrate(connection, len(STEPS), [*STEPS, f"{added}; NONSENSE"])
        assert line.stored_results() == results
        line.store.database.close()
        migrate(connection, len(STEPS), [*STEPS, added])
        assert connection.execute("SELECT seq, extra FROM results").fetchall() == [(1, None)]
    with pytest.raises(Fault, match="Upgrade cavityqc"):
        line.store.records.last_seq()


def test_a_full_disk_holds_the_result_back_and_loses_nothing(station, monkeypatch):
    line, opened = station(), Database._open
    line.feed(GOOD_ROD)
    line.store.database.value("VACUUM")
    # A new empty reference makes the next record need pages of its own.
    line.equipment.procedure.empty.reading = None

    def open_with_no_room(database):
        connection = opened(database)
        connection.execute("PRAGMA max_page_count = 1")
        return connection

    monkeypatch.setattr(Database, "_open", open_with_no_room)
    line.store.database.close()
    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    line.bench.part_present = True
    line.run_for(10)
    assert "disk is full" in line.alarms["store"]["cause"]
    assert (len(line.results), line.lines) == (1, {"part_present", "seated", "fault"})
    monkeypatch.undo()
    line.run_until(lambda: "done" in line.lines)
    assert [(r["seq"], r["verdict"]) for r in line.results] == [(1, "PASS"), (2, "PASS")]
    assert "pass" not in line.lines
    assert line.station.statistics.status()["lot_count"] == 2


def test_a_nearly_full_disk_stops_the_line_before_a_rod_is_taken(station, monkeypatch):
    line = station()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(1e9, 1e9, 1e6))
    line.until_state("fault")
    assert "Only 1 MB" in line.alarms["store"]["cause"]


@pytest.mark.parametrize("damage", ["header", "outbox"])
def test_a_damaged_database_holds_the_station_until_it_is_restored(station, tmp_path, damage):
    line = station()
    line.feed(GOOD_ROD, GOOD_ROD)
    back_up(line.state_dir, tmp_path / "backup.sqlite", silent)
    line.feed(GOOD_ROD)
    page = line.store.database.value("SELECT rootpage FROM sqlite_master WHERE name = 'outbox'")
    line.stop()
    with line.store.database.path.open("r+b") as file:
        file.seek(0 if damage == "header" else (page - 1) * 4096)
        file.write(b"\xff" * 200)
    line.start()
    line.until_state("fault")
    assert "cavityqc restore" in line.alarms["store"]["remedy"]
    line.stop()

    (line.state_dir / "calibration.json").unlink()
    outcome = restore(line.state_dir, tmp_path / "backup.sqlite", silent, recount)
    kept = 2 if damage == "header" else 3
    assert (outcome["last_seq_in_backup"], outcome["results"]) == (2, kept)
    assert outcome["newer_may_be_lost"] == (kept == 2)
    line.start()
    assert line.stored_results() == line.results[:kept]
    assert line.record(kept)["traces"]
    assert line.feed(GOOD_ROD)[0]["seq"] == kept + 1


def test_a_file_that_is_no_backup_changes_nothing(station, tmp_path):
    line = station()
    line.feed(GOOD_ROD)
    line.stop()
    (tmp_path / "notes.txt").write_text("not a database" * 100)
    with pytest.raises(BadInput, match="not a sound backup"):
        restore(line.state_dir, tmp_path / "notes.txt", silent, recount)
    assert line.store.records.last_seq() == 1


def test_retention_drops_only_traces_that_are_old_and_sent(station):
    line = station()
    line.feed(GOOD_ROD, GOOD_ROD, GOOD_ROD)
    records, outbox = line.store.records, line.store.outbox
    first, _, third = (n for n, topic, _ in outbox.waiting(0, 99) if topic == "result")
    outbox.acknowledge([first, third])
    assert records.drop_traces(line.results[2]["time"], keep_unsent=True) == 1
    assert [bool(records.record(seq).traces) for seq in (1, 2, 3)] == [False, True, True]
    assert records.record(1).attempts[0].readings
