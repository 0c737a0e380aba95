import json
import subprocess
from urllib.request import urlopen

from tests.broker import free_port, is_open
from tests.plant import run_plant
from tests.support import GOOD_ROD, ROOT, wait_for


def test_50_stations_lose_nothing_and_keep_their_order_through_a_restart(station, broker, tmp_path):
    line = station()
    line.feed(GOOD_ROD)
    arrived = run_plant(
        tmp_path, broker, line.store.records.record(1), stations=50, results_each=20
    )
    assert [list(dict.fromkeys(seqs)) for seqs in arrived.values()] == [list(range(1, 21))] * 50


def test_the_node_red_flow(station, broker, tmp_path, stack):
    flow, port = json.loads((ROOT / "config/node-red-flow.json").read_text()), free_port()
    next(node for node in flow if node["type"] == "mqtt-broker")["port"] = broker.port
    (home := tmp_path / "node-red").mkdir()
    (home / "flows.json").write_text(json.dumps(flow))
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": port,
        "httpAdminRoot": False,
        "telemetry": {"enabled": False},
    }
    (home / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    command = ["node", ROOT / "tests/peers/node_modules/node-red/red.js", "-u", home, "flows.json"]
    node_red = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
    stack.callback(node_red.kill)
    line = station(broker=broker, station={"lot": "<i>7"})

    def page():
        try:
            return urlopen(f"http://127.0.0.1:{port}/cavityqc").read().decode()
        except OSError:
            return ""

    wait_for(lambda: is_open(port) and "test (simulated)" in page())
    line.feed(GOOD_ROD, GOOD_ROD)
    line.command("replay", first_seq=1, last_seq=2)
    line.bench.room.step_k = 8
    line.run_for(25)
    shown = wait_for(lambda: "outside the standard" in (text := page()) and text)
    assert '"count">2<' in shown
    assert '"yield">100.0 %' in shown
    assert '<polyline points="2,' in shown
    assert "&lt;i&gt;7" in shown
