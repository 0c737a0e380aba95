import json
import re
from datetime import timedelta

import jsonschema
import pytest

from services.control.remote import ARGUMENTS
from services.mqtt.schema import SCHEMAS, load_schema
from tests.support import GOOD_ROD, ROOT, wait_for


@pytest.fixture
def plant(station, broker):
    def connect(commands=tuple(ARGUMENTS), **options):
        listener = broker.subscribe()
        line = station(broker=broker, mqtt={"commands": list(commands)}, **options)
        wait_for(lambda: listener.on("status"))

        def send(payload, retain=False):
            if isinstance(payload, dict):
                payload = json.dumps(
                    {"id": f"c{len(listener.on('cmd'))}", "time": line.clock.timestamp()} | payload
                )
            count = len(listener.on("reply"))
            listener.client.publish("cavityqc/test/cmd", payload, 1, retain)
            wait_for(lambda: line.station.announcer.publisher.commands)
            line.run_for(0.01)
            return wait_for(lambda: listener.on("reply")[count:])[0]

        return line, listener, send

    return connect


def test_every_command_and_every_payload_against_its_schema(plant):
    line, listener, send = plant(station={"trigger": "command"})
    line.until_state("ready")
    assert send({"command": "lot", "name": "a/+/#"})["answer"] == {"lot": "a/+/#"}
    assert send({"command": "recipe", "name": "garnet"})["ok"]
    assert send({"command": "pause"})["ok"] and line.station.job.paused
    assert send({"command": "resume"})["ok"] and not line.station.job.paused
    line.bench.insert(GOOD_ROD)
    assert send({"command": "measure", "sample_id": "R1"})["answer"]["verdict"] == "PASS"
    line.bench.insert(None)
    assert send({"command": "measure"})["answer"]["verdict"] == "INVALID"
    assert send({"command": "replay", "first_seq": 1, "last_seq": 1})["answer"] == {"queued": 1}
    line.bench.room.step_k = 8
    line.run_for(25)
    assert send({"command": "acknowledge", "alarm": "conditions"})["ok"]
    assert [result["seq"] for result in listener.on("result")] == [1, 2, 1]
    assert len(line.store.events.as_stored("command")) == 8
    line.stop()
    wait_for(lambda: not listener.on("status")[-1]["online"])

    topics = {message.topic.removeprefix("cavityqc/test/") for message in listener.messages}
    assert topics == {path.stem for path in SCHEMAS.iterdir()} | {"latest"}
    for topic in topics:
        schema = load_schema("result" if topic == "latest" else topic)
        for payload in listener.on(topic):
            jsonschema.validate(payload, schema | {"additionalProperties": False})


def test_the_examples_in_the_docs_fit_the_schemas():
    examples = dict(
        re.findall(r"### `(\w+)`.*?```json\n(.*?)```", (ROOT / "docs/mqtt.md").read_text(), re.S)
    )
    assert set(examples) == {path.stem for path in SCHEMAS.iterdir()}
    for topic, example in examples.items():
        schema = load_schema(topic) | {"additionalProperties": False, "required": []}
        jsonschema.validate(json.loads(example), schema)


def test_an_id_runs_once_even_across_a_restart(plant):
    line, listener, send = plant()
    first = send({"id": "x", "command": "lot", "name": "A"})
    line.command("lot", name="B")
    line.stop()
    line.start()
    wait_for(lambda: [status["online"] for status in listener.on("status")][-2:] == [False, True])
    again = send({"id": "x", "command": "lot", "name": "A"})
    assert (again["duplicate"], again["answer"]) == (True, first["answer"])
    assert line.station.job.lot == "B"


def test_what_must_not_run_is_refused_and_recorded(plant):
    line, listener, send = plant(commands=["pause", "measure", "lot"])
    old = (line.clock.now() - timedelta(minutes=5)).isoformat()
    listener.on = lambda leaf, on=listener.on: (
        [0] * len(listener.messages) if leaf == "cmd" else on(leaf)
    )
    refusals = {
        "retained": send({"command": "pause"}, retain=True),
        "expired": send({"command": "pause", "time": old}),
        "ahead of": send({"command": "pause", "time": "2099-01-01T00:00:00Z"}),
        "argument: 'name'": send({"command": "lot"}),
        "oversized": send({"command": "lot", "name": "x" * 5000}),
        "malformed: Invalid JSON": send(b"\xff{"),
        "malformed: `time`": send({"command": "pause", "time": "yesterday"}),
        "unknown argument 'sizes'. 'measure' takes sample_id": send(
            {"command": "measure", "sizes": {"diameter_mm": 1.5}}
        ),
        "`name` should be a valid string": send({"command": "lot", "name": ["A"]}),
        "'resume' is not allowed": send({"command": "resume"}),
        "'move' is not allowed": send({"command": "move", "mm": 3}),
    }
    for words, reply in refusals.items():
        assert not reply["ok"]
        assert words in reply["error"]
    assert (line.station.job.paused, line.station.job.lot, line.results) == (False, "L1", [])
    assert len(line.store.events.as_stored("command")) == len(refusals)


def test_commands_are_off_by_default(station, broker):
    listener, line = broker.subscribe(), station(broker=broker)
    wait_for(lambda: listener.on("status"))
    command = {"id": "1", "time": line.clock.timestamp(), "command": "pause"}
    listener.client.publish("cavityqc/test/cmd", json.dumps(command), 1).wait_for_publish()
    line.feed(GOOD_ROD)
    wait_for(lambda: listener.on("result"))
    assert (line.station.job.paused, listener.on("reply")) == (False, [])
