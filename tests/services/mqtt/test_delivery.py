import json
import random
import signal
import time

import pytest

from tests.broker import Mosquitto
from tests.support import GOOD_ROD, background, cavityqc, wait_for


def stored(state_dir):
    return list(map(json.loads, cavityqc("export", "--state-dir", state_dir).stdout.splitlines()))


def test_the_topics(station, broker):
    live = broker.subscribe()
    line = station(broker=broker)
    wait_for(lambda: live.on("status"))
    results = line.feed(GOOD_ROD, GOOD_ROD)
    line.bench.room.step_k = 8
    line.run_for(25)
    wait_for(lambda: live.on("alarm") and live.on("telemetry") and len(live.on("result")) == 2)
    assert live.on("result") == results
    assert live.on("alarm")[0]["code"] == "conditions"
    assert live.on("status")[-1]["online"]
    line.stop()

    late = broker.subscribe()
    wait_for(lambda: len(late.messages) == 3)
    assert late.on("latest") == results[-1:]
    assert (late.on("status")[0]["online"], late.on("stats")[0]["lot_yield"]) == (False, 1)
    assert all(json.loads(message.payload)["simulated"] for message in live.messages)
    assert {m.qos for m in live.messages if m.topic == "cavityqc/test/result"} == {1}


def test_a_broker_that_is_away_for_a_day_costs_nothing(station, broker):
    subscriber = broker.subscribe()
    line = station(broker=broker, empty={"every_minutes": 1440})
    line.feed(GOOD_ROD)
    broker.stop()
    wait_for(lambda: line.station.announcer.publisher.problem)
    for _ in range(24):
        line.clock.sleep(3600)
        line.feed(GOOD_ROD)
    assert "outbox" in line.alarms["broker"]["remedy"]
    broker.start()
    wait_for(lambda: line.store.outbox.depth() == 0)
    wait_for(lambda: {r["seq"] for r in subscriber.on("result")} == set(range(1, 26)))
    assert {result["verdict"] for result in line.results} == {"PASS"}


def test_a_refused_result_stays_in_the_outbox(station, tmp_path_factory):
    folder = tmp_path_factory.mktemp("acl")
    (folder / "acl").write_text("topic read #\ntopic write cavityqc/test/status\n")
    with Mosquitto(folder, f"allow_anonymous true\nacl_file {folder}/acl") as broker:
        subscriber, line = broker.subscribe(), station(broker=broker)
        line.feed(GOOD_ROD)
        wait_for(lambda: "Not authorized" in str(line.station.announcer.publisher.problem))
        assert "result" in [topic for _, topic, _ in line.store.outbox.waiting(0, 9)]
        (folder / "acl").write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        assert wait_for(lambda: subscriber.on("result"))[0] == line.results[0]
        line.stop()


@pytest.mark.parametrize("broker_is_up", [True, False])
def test_after_kill_9_every_stored_result_arrives_and_seq_has_no_gap(
    tmp_path, broker, broker_is_up
):
    subscriber, chance = broker.subscribe(), random.Random(broker_is_up)
    demo = ("demo", "--fast", "--json", "--state-dir", tmp_path, "--broker", broker.address)
    if not broker_is_up:
        broker.stop()
    printed = []
    for seed in range(5):
        with background(*demo, "--rods", 1000, "--seed", seed) as process:
            if seed:
                printed.append(json.loads(process.stdout.readline())["result"])
            time.sleep(chance.uniform(0, 0.5 if seed else 1.5))
    if broker_is_up:
        wait_for(lambda: subscriber.on("status")[-1]["online"] is False)
    else:
        broker.start()
    assert cavityqc(*demo, "--rods", 0).stdout == ""
    results = stored(tmp_path)
    assert [result["seq"] for result in results] == list(range(1, len(results) + 1))
    assert all(result in results for result in printed)
    wait_for(lambda: all(result in subscriber.on("result") for result in results))
