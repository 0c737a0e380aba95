"""A backlog drained while measuring goes on, beside paho alone; and a plant of 50 stations."""

import math
import time
from dataclasses import replace
from itertools import repeat

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from firmware_host.simulator.line.robot import Robot
from services.records.envelope import to_json
from tests.broker import Mosquitto
from tests.plant import copy_of, run_plant
from tests.support import GOOD_ROD, VirtualStation

BACKLOG, STATIONS, RESULTS_EACH = 10_000, 50, 100


def paho_alone_per_s(broker, payload, count):
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    start_s = time.perf_counter()
    for sent in [client.publish("peer/result", payload, qos=1) for _ in range(count)]:
        sent.wait_for_publish()
    elapsed_s = time.perf_counter() - start_s
    client.disconnect()
    client.loop_stop()
    return count / elapsed_s


def drain(folder, broker, count):
    with VirtualStation(folder, broker=broker) as line:
        line.feed(GOOD_ROD)
        records, outbox = line.store.records, line.store.outbox
        record = records.record(1)
        broker.stop()
        for seq in range(2, count + 2):
            records.append(replace(copy_of(record, seq), traces=[]), {})
        # On the fast clock the station measures without a pause, which is the hardest case.
        Robot(line.bench, repeat(GOOD_ROD))
        broker.start()
        line.station.announcer.publisher.hurry()
        line.run_until(lambda: line.station.announcer.publisher.connected, math.inf)
        start_s, before, left = time.perf_counter(), len(line.results), outbox.depth()
        line.run_until(lambda: (outbox.first_unsent_seq() or math.inf) > count + 1, math.inf)
        elapsed_s = time.perf_counter() - start_s
        print(
            f"{left} results drained at {left / elapsed_s:.0f} a second, "
            f"while {len(line.results) - before} more rods were measured"
        )
    print(
        f"paho alone: {paho_alone_per_s(broker, to_json(record.result.wire()), count):.0f} a second"
    )
    return record


def run(folder, scale):
    with Mosquitto(folder) as broker:
        record = drain(folder, broker, round(BACKLOG * scale))
        each, start_s = round(RESULTS_EACH * scale), time.perf_counter()
        arrived = run_plant(folder, broker, record, STATIONS, each).values()
        firsts = [list(dict.fromkeys(seqs)) for seqs in arrived]
        print(
            f"{STATIONS} stations of {each} results, with a broker restart, in "
            f"{time.perf_counter() - start_s:.0f} s: {sum(map(len, firsts))} arrived, "
            f"{sum(map(len, arrived)) - sum(map(len, firsts))} twice, "
            f"{sum(seqs != sorted(seqs) for seqs in firsts)} stations out of order"
        )
