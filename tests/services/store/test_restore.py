"""After a restore has lost the newest results, nothing still counts on them."""

import pytest

from services.records.events import Suspicion
from services.store.backup import back_up
from tests.support import GOOD_ROD, cavityqc, wait_for


def wreck(line, table):
    page = line.store.database.value("SELECT rootpage FROM sqlite_master WHERE name = ?", table)
    line.stop()
    with line.store.database.path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 200)


@pytest.fixture
def backed_up(station, tmp_path):
    """Makes a station with two results in its backup and two more since."""

    def make(**options):
        line = station(**options)
        line.feed(GOOD_ROD, GOOD_ROD)
        back_up(line.state_dir, tmp_path / "backup.sqlite", lambda _: None)
        line.feed(GOOD_ROD, GOOD_ROD)
        return line

    return make


def restore(line):
    cavityqc("restore", line.folder / "backup.sqlite", "--state-dir", line.state_dir)
    line.start()


def test_numbers_that_are_given_again_start_clean(backed_up, broker):
    line = backed_up(broker=broker, sparkplug={})
    wait_for(lambda: line.station.announcer.backlog() == 0)
    for first_seq in (2, 4):
        doubt = {"first_seq": first_seq, "last_seq": 4, "why": "dust"}
        line.store.events.add(Suspicion(**dict(line.station.announcer.envelope()), **doubt))
    wreck(line, "results")
    restore(line)
    listener = broker.subscribe("spBv1.0/cavityqc/NDATA/test")
    (result,) = line.feed(GOOD_ROD)
    assert (result["seq"], line.station.statistics.status()["lot_count"]) == (3, 3)
    wait_for(lambda: any(result["id"].encode() in m.payload for m in listener.messages))
    assert list(map(line.store.events.suspicions(), (1, 2, 3))) == [[], ["dust"], []]


def test_a_lot_is_counted_again_when_its_totals_are_lost(backed_up):
    line = backed_up()
    wreck(line, "state")
    restore(line)
    assert line.station.statistics.status()["lot_count"] == 4


def test_results_whose_outbox_is_lost_are_sent_again(backed_up):
    line = backed_up()
    wreck(line, "outbox")
    restore(line)
    assert [topic for _, topic, _ in line.store.outbox.waiting(0, 99)].count("result") == 4
