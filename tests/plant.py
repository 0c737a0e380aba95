"""Many stations' real stores and publishers against one broker, for a test and a benchmark."""

import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from services.config.mqtt import MqttSettings
from services.mqtt.publisher import Publisher
from services.store.store import Store
from tests.support import wait_for


def copy_of(record, seq, **changes):
    changes |= {"seq": seq, "id": str(uuid.uuid4())}
    return replace(record, result=record.result.model_copy(update=changes))


def run_plant(folder, broker, record, stations, results_each):
    """Restart the broker half-way. Returns each station's `seq` numbers as they arrived."""
    listener = broker.subscribe("cavityqc/+/result")
    names = [f"line-{number}" for number in range(stations)]

    def work(name):
        (folder / name).mkdir()
        with Store(folder / name, create=True) as store:
            store.claim_for(name)
            publisher = Publisher(
                MqttSettings(host="127.0.0.1", port=broker.port), folder / name, {"station": name}
            )
            publisher.start()
            for seq in range(1, results_each + 1):
                store.records.append(copy_of(record, seq, station=name), {})
                publisher.wake()
                time.sleep(0.1)
            wait_for(lambda: store.outbox.depth() == 0, 120)
            publisher.stop()

    with ThreadPoolExecutor(stations) as pool:
        done = pool.map(work, names)
        wait_for(lambda: len(listener.messages) > stations * results_each / 2, 120)
        broker.stop()
        time.sleep(1)
        broker.start()
        list(done)
    wait_for(lambda: len({r["id"] for r in listener.on("result")}) == stations * results_each)
    arrived = {name: [] for name in names}
    for result in listener.on("result"):
        arrived[result["station"]].append(result["seq"])
    return arrived
