from tests.plant import run_plant
from tests.support import GOOD_ROD


def test_50_stations_lose_nothing_and_keep_their_order_through_a_restart(station, broker, tmp_path):
    line = station()
    line.feed(GOOD_ROD)
    arrived = run_plant(
        tmp_path, broker, line.store.records.record(1), stations=50, results_each=20
    )
    assert [list(dict.fromkeys(seqs)) for seqs in arrived.values()] == [list(range(1, 21))] * 50
