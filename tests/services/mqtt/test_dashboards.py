"""The shipped Node-RED flow, in a real Node-RED, and the Telegraf example."""

import json
import re
import subprocess
import tomllib
import uuid
from urllib.request import urlopen

import pytest

from services.mqtt.schema import field_kinds
from tests.broker import free_port
from tests.support import GOOD_ROD, ROOT, wait_for

STALE_S = 2


class NodeRed:
    """With file context. What leaves the flow's link is published on `once/result`."""

    def __init__(self, home, broker, stale_s=STALE_S):
        text = (ROOT / "config/node-red-flow.json").read_text()
        flow = json.loads(text.replace("STALE_S = 60", f"STALE_S = {stale_s}"))
        nodes = {node["id"]: node for node in flow}
        nodes["cavityqc-broker"]["port"] = broker.port
        nodes["cavityqc-new"] |= {
            "type": "mqtt out",
            "broker": "cavityqc-broker",
            "topic": "once/result",
        }
        self.home, self.port = home, free_port()
        settings = {
            "uiHost": "127.0.0.1",
            "uiPort": self.port,
            "httpAdminRoot": False,
            "telemetry": {"enabled": False},
            "contextStorage": {"default": {"module": "localfilesystem"}},
        }
        (home / "flows.json").write_text(json.dumps(flow))
        (home / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")

    def start(self):
        red = ROOT / "tests/peers/node_modules/node-red/red.js"
        command = ["node", red, "-u", self.home, "flows.json"]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def showing(self, words, query=""):
        def page():
            try:
                text = urlopen(f"http://127.0.0.1:{self.port}/cavityqc{query}").read().decode()
            except OSError:
                return None
            return words in text and text

        return wait_for(page)


@pytest.fixture
def node_red(tmp_path_factory, broker):
    running = NodeRed(tmp_path_factory.mktemp("node-red"), broker)
    running.start()
    yield running
    running.stop()


def test_the_node_red_flow(station, broker, node_red):
    once, line = broker.subscribe("once/#"), station(broker=broker, station={"lot": "<i>7"})
    node_red.showing("test (simulated)")
    results = line.feed(GOOD_ROD, GOOD_ROD)
    line.command("replay", first_seq=1, last_seq=2)
    line.bench.room.step_k = 8
    line.run_for(25)
    shown = node_red.showing("outside the standard")
    assert '"count">2<' in shown
    assert '"yield">100.0 %' in shown
    assert "&lt;i&gt;7" in shown
    assert re.findall(r'<text class="limit"[^>]*>([^<]*)', shown) == ["14.550", "15.450", "3.00e-4"]
    assert shown.count('<circle class="PASS"') == 4
    assert '"yield">100,0 %' in node_red.showing("ГОДЕН", "?lang=ru")

    # The station's loop stands still, and its connection lives on.
    node_red.showing("<h1>no news</h1>")

    node_red.stop()
    node_red.start()
    line.command("replay", first_seq=1, last_seq=2)
    wait_for(lambda: line.store.outbox.depth() == 0)
    # After a restore, `seq` starts again.
    again = {"id": str(uuid.uuid4()), "time": line.clock.timestamp(), "verdict": "FAIL"}
    once.client.publish("cavityqc/test/result", json.dumps(results[0] | again), qos=1)
    shown = node_red.showing('<circle class="FAIL"')
    assert re.findall(r'<circle class="(\w+)', shown) == ["PASS", "PASS", "FAIL"] * 2
    wait_for(lambda: len(once.on("result")) >= 3)
    assert once.on("result") == [*results, results[0] | again]
    line.stop()
    node_red.showing("<h1>offline</h1>")


def test_the_telegraf_example_names_real_fields_and_can_group_by_lot():
    (consumer,) = tomllib.loads((ROOT / "config/telegraf.conf").read_text())["inputs"].popitem()[1]
    tags, strings = set(consumer["tag_keys"]), set(consumer["json_string_fields"])
    assert "lot" in tags - strings
    assert tags | strings <= field_kinds("result").keys()
