"""Sparkplug B, read and written by npm's sparkplug-payload."""

import json
import subprocess
from datetime import datetime
from urllib.request import urlopen

from services.mqtt.sparkplug_codec import Metric, encode
from tests.broker import free_port
from tests.support import GOOD_ROD, ROOT, background, wait_for


def peer(action, lines):
    command = ["node", ROOT / "tests/peers/sparkplug.js", action]
    done = subprocess.run(
        command, input="\n".join(lines), capture_output=True, text=True, check=True
    )
    return done.stdout.splitlines()


def kinds(listener):
    return [
        message.topic.split("/")[2]
        for message in list(listener.messages)
        if message.topic.startswith("spBv1.0/cavityqc/N")
    ]


def decoded(listener):
    """Each message of the node, as its kind, its seq and its metrics by name."""
    messages = [m for m in list(listener.messages) if "/N" in m.topic and "/NCMD/" not in m.topic]
    payloads = map(json.loads, peer("decode", [message.payload.hex() for message in messages]))
    return [
        (
            message.topic.split("/")[2],
            payload.get("seq"),
            {m["name"]: m for m in payload["metrics"]},
        )
        for message, payload in zip(messages, payloads, strict=True)
    ]


def test_each_type_survives_the_independent_decoder():
    values = [
        ("integer", 2**40),
        ("number", -1.5e-4),
        ("boolean", True),
        ("string", "ε′"),
        ("number", None),
    ]
    payload = encode(1234, [Metric("m", kind, value, 99, True) for kind, value in values], seq=255)
    read = json.loads(peer("decode", [payload.hex()])[0])
    assert (read["timestamp"], read["seq"]) == (1234, 255)
    assert [metric["value"] for metric in read["metrics"]] == [value for _, value in values]
    assert [metric["type"] for metric in read["metrics"]] == [
        "Int64",
        "Double",
        "Boolean",
        "String",
        "Double",
    ]


def test_birth_data_rebirth_and_death(station, broker):
    listener = broker.subscribe("spBv1.0/#")
    line = station(broker=broker, sparkplug={})
    wait_for(lambda: "NBIRTH" in kinds(listener))
    (result,) = line.feed(GOOD_ROD)
    wait_for(lambda: line.station.announcer.backlog() == 0)
    rebirth = {
        "timestamp": 1,
        "metrics": [{"name": "Node Control/Rebirth", "type": "Boolean", "value": True}],
    }
    for payload in (b"\x12\xff", bytes.fromhex(peer("encode", [json.dumps(rebirth)])[0])):
        listener.client.publish("spBv1.0/cavityqc/NCMD/test", payload)
    wait_for(lambda: kinds(listener).count("NBIRTH") == 2)
    line.stop()
    line.start()
    wait_for(lambda: kinds(listener).count("NBIRTH") == 3)

    messages, expected_seq = decoded(listener), None
    marks = [(kind, metrics["bdSeq"]["value"]) for kind, _, metrics in messages if kind != "NDATA"]
    # The node publishes its death, and its DISCONNECT then releases the will as well.
    assert marks == [("NBIRTH", 0), ("NBIRTH", 0), ("NDEATH", 0), ("NDEATH", 0), ("NBIRTH", 1)]
    birth = messages[0][2]
    assert birth["Node Control/Rebirth"]["value"] is False
    for kind, seq, metrics in messages:
        expected_seq = {"NBIRTH": 0, "NDEATH": None}.get(kind, (expected_seq or 0) + 1)
        assert seq == expected_seq
        assert metrics.keys() <= birth.keys()
        assert {metric["typed"] for metric in metrics.values()} == {kind != "NDATA"}
    (data,) = (
        metrics for kind, _, metrics in messages if kind == "NDATA" and "Result/id" in metrics
    )
    assert {
        name.removeprefix("Result/"): metric["value"] for name, metric in data.items()
    } == result
    assert not data["Result/id"].get("isHistorical")


def test_it_waits_for_the_primary_host_and_then_sends_history(station, broker):
    listener = broker.subscribe("spBv1.0/#")

    def host(online, timestamp):
        state = json.dumps({"online": online, "timestamp": timestamp})
        listener.client.publish("spBv1.0/STATE/scada", state, 1, retain=True).wait_for_publish()

    line = station(broker=broker, sparkplug={"primary_host": "scada"})
    results = line.feed(GOOD_ROD, GOOD_ROD)
    assert kinds(listener) == []

    def alarm():
        line.run_for(11)
        return line.alarms.get("sparkplug", {}).get("cause", "")

    wait_for(lambda: "waits for its primary host 'scada'" in alarm())
    listener.client.publish("STATE/scada", "ONLINE", 1, retain=True)
    wait_for(lambda: "Sparkplug 2's topic" in alarm())
    host(True, 100)
    wait_for(lambda: line.station.announcer.backlog() == 0 and not alarm())
    host(False, 99)
    line.feed(GOOD_ROD)
    wait_for(lambda: line.station.announcer.backlog() == 0)
    assert "NDEATH" not in kinds(listener)
    host(False, 100)
    wait_for(lambda: kinds(listener)[-1] == "NDEATH")

    history = [
        m["Result/seq"]
        for _, _, m in decoded(listener)
        if m.get("Result/seq", {}).get("isHistorical")
    ]
    times_ms = [
        round(1000 * datetime.fromisoformat(result["time"]).timestamp()) for result in results
    ]
    assert [(metric["value"], metric["timestamp"]) for metric in history] == list(
        enumerate(times_ms, 1)
    )


def test_a_host_that_forgets_types_can_have_them_in_the_data(station, broker):
    listener = broker.subscribe("spBv1.0/#")
    line = station(broker=broker, sparkplug={"types_in_data": True})
    line.feed(GOOD_ROD)
    wait_for(lambda: "NDATA" in kinds(listener))
    assert all(m["typed"] for _, _, metrics in decoded(listener) for m in metrics.values())


def test_the_demo_publishes_everything_and_serves_the_page(tmp_path, broker):
    listener, port = broker.subscribe("#"), free_port()
    options = ("--sparkplug", "--web", port, "--broker", broker.address, "--state-dir", tmp_path)
    with background("demo", "--fast", "--rods", 1000, *options) as demo:
        demo.stdout.readline()
        assert "SIMULATED" in urlopen(f"http://127.0.0.1:{port}/").read().decode()
        wait_for(
            lambda: all(map(listener.on, ("status", "result", "latest", "stats", "telemetry")))
        )
        wait_for(lambda: "NDATA" in kinds(listener))
    # It was killed, so this death is the will.
    wait_for(lambda: kinds(listener)[-1] == "NDEATH")
    assert kinds(listener)[0] == "NBIRTH"
