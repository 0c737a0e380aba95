"""The limits, habits and neighbours that a station meets at other plants' brokers."""

import signal
import time

import pytest

from services.config.mqtt import MqttSettings, SparkplugSettings
from services.mqtt import delivery, link
from services.mqtt.publisher import Publisher
from services.mqtt.sparkplug import EdgeNode
from services.mqtt.terms import publish_bytes
from services.records.envelope import Envelope
from services.records.events import Alarm
from services.store.store import Store
from tests.broker import Amqtt, Mosquitto, free_port
from tests.plant import copy_of
from tests.strict_proxy import StrictProxy, packet
from tests.support import GOOD_ROD, VirtualStation, wait_for

BACKLOG = 60
ALARM = Alarm(code="gauge", holds=True, since="", cause="It reads inches", remedy="Switch it")
ENVELOPE = Envelope(station="test", time="", simulated=True)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    with VirtualStation(tmp_path_factory.mktemp("one")) as line:
        line.feed(GOOD_ROD)
        return line.store.records.record(1)


@pytest.fixture
def backlog(tmp_path_factory, stack, record):
    """Makes a store in which results wait."""

    def make(count=BACKLOG):
        store = stack.enter_context(Store(tmp_path_factory.mktemp("state"), True, durable=False))
        for seq in range(1, count + 1):
            store.records.append(copy_of(record, seq), {})
        return store

    return make


@pytest.fixture
def start(broker, stack):
    """Starts a store's JSON link, or its Sparkplug node."""

    def started(store, port, sparkplug=None, **keys):
        settings = MqttSettings(host="127.0.0.1", port=port, **keys)
        folder = store.database.path.parent
        if sparkplug is None:
            made = Publisher(settings, folder, {"station": "test", "online": False})
        else:
            made = EdgeNode(settings, SparkplugSettings(**sparkplug), folder, "test")
        made.backlog(store)
        made.offer("status", {"online": True, "lot": folder.name})
        made.start()
        stack.callback(lambda: made.stopping.is_set() or made.stop())
        return made

    return started


def arrived(subscriber, count=BACKLOG):
    wait_for(lambda: len(subscriber.on("result")) >= count)
    return [result["seq"] for result in subscriber.on("result")]


@pytest.mark.parametrize(
    "limits",
    [
        {"window": 10},
        {"window": 1},
        {"retain": False},
        {"qos": 0},
        {"window": 2, "retain": False, "qos": 0, "packet_bytes": 8000},
    ],
    ids=str,
)
def test_a_backlog_drains_whole_and_in_order_within_the_limits(
    broker, stack, backlog, start, limits
):
    subscriber, store = broker.subscribe(), backlog()
    proxy = stack.enter_context(StrictProxy(broker.port, **limits))
    node = start(store, proxy.port, sparkplug={})
    links = [node, start(store, proxy.port, commands=["lot"])]
    assert arrived(subscriber) == list(range(1, BACKLOG + 1))
    wait_for(lambda: not any(each.backlog(store) or each.problem for each in links))
    for each in links:
        each.stop()
    wait_for(lambda: subscriber.on("status")[-1]["online"] is False)
    assert subscriber.on("latest")[-1]["seq"] == BACKLOG
    assert proxy.violations == []
    of_node = [each for each in proxy.connections if each.client_id == node.client_id]
    assert all(each.has_will for each in of_node)
    wait_for(lambda: of_node[-1].goodbye == 0x04)


def test_the_brokers_keep_alive_replaces_ours(broker, stack, backlog, start):
    proxy = stack.enter_context(StrictProxy(broker.port, keepalive_s=2))
    publisher = start(backlog(1), proxy.port, protocol="5", keepalive_s=600)
    time.sleep(4)
    assert (proxy.violations, len(proxy.connections), publisher.problem) == ([], 1, None)


def test_without_retained_messages_a_late_subscriber_still_learns_the_status(
    broker, stack, backlog, start, monkeypatch
):
    monkeypatch.setattr(delivery, "REPEAT_S", 0.1)
    store = backlog(1)
    start(store, stack.enter_context(StrictProxy(broker.port, retain=False)).port)
    wait_for(lambda: store.outbox.depth() == 0)
    late = broker.subscribe()
    wait_for(lambda: late.on("status") and late.on("latest"))


@pytest.mark.parametrize("size", [0, 120, 121, 16376, 16377])
def test_a_packet_is_counted_to_the_byte(size):
    on_the_wire = packet(0x32, b"\0\2ab" + b"\0\1" + b"\0" + bytes(size))
    assert publish_bytes("ab", bytes(size), qos=1) == len(on_the_wire)


def test_a_packet_limit_is_named_and_holds_back_only_what_is_over_it(broker, stack, backlog, start):
    subscriber, store = broker.subscribe(), backlog()
    store.events.add(ALARM, publish=ENVELOPE)
    proxy = stack.enter_context(StrictProxy(broker.port, packet_bytes=600))
    links = [start(store, proxy.port, sparkplug={}), start(store, proxy.port)]
    wait_for(lambda: subscriber.on("alarm") and store.outbox.depth() == BACKLOG)
    for each, topic in zip(links, ("NBIRTH/test", "test/result"), strict=True):
        wait_for(lambda each=each: "Maximum Packet Size is 600" in str(each.problem))
        assert topic in each.problem.cause
    assert proxy.violations == []
    proxy.packet_bytes = 10_000
    proxy.dismiss(0x8B)
    assert arrived(subscriber) == list(range(1, BACKLOG + 1))
    wait_for(lambda: not any(each.backlog(store) or each.problem for each in links))


def test_mosquittos_own_limits(tmp_path, backlog, start):
    limits = "max_inflight_messages 3\nretain_available false\nmax_packet_size 3000\nmax_qos 0"
    with Mosquitto(tmp_path, f"allow_anonymous true\n{limits}") as broker:
        store = backlog()
        subscriber = broker.subscribe()
        publisher, node = start(store, broker.port), start(store, broker.port, sparkplug={})
        assert arrived(subscriber) == list(range(1, BACKLOG + 1))
        wait_for(lambda: "Maximum Packet Size is 3000" in str(node.problem))
        assert publisher.problem is None


def test_the_reason_of_a_disconnect_is_logged(broker, stack, backlog, start, caplog):
    store, proxy = backlog(1), stack.enter_context(StrictProxy(broker.port))
    start(store, proxy.port)
    wait_for(lambda: store.outbox.depth() == 0)
    proxy.dismiss(0x97)
    wait_for(lambda: "disconnected the station: Quota exceeded" in caplog.text)


@pytest.mark.parametrize("says_why", [True, False])
def test_a_rival_with_the_same_client_id_is_an_alarm_until_it_has_gone(
    broker, stack, backlog, start, says_why, caplog, monkeypatch
):
    port = stack.enter_context(StrictProxy(broker.port)).port if says_why else broker.port
    store = backlog(1)
    ours = start(store, port, client_id="line-1")
    rival = start(backlog(0), port, client_id="line-1", prefix="elsewhere")
    words = "Session taken over" if says_why else "Another client may have the id 'line-1'"
    wait_for(lambda: words in str(ours.problem))
    assert "Connection line-1 ended" in caplog.text
    rival.stop()
    wait_for(lambda: ours.connected and store.outbox.depth() == 0)
    time.sleep(0.2)
    assert "`client_id`" in ours.problem.remedy
    monkeypatch.setattr(link, "STEADY_S", 0.1)
    wait_for(lambda: ours.problem is None)


def test_a_namesake_is_an_alarm_and_its_goodbye_does_not_stand(broker, backlog, start):
    store, live = backlog(1), broker.subscribe()
    ours = start(store, broker.port)
    wait_for(lambda: store.outbox.depth() == 0)
    assert ours.problem is None
    namesake = start(backlog(0), broker.port)
    wait_for(lambda: "Another station publishes on cavityqc/test/status" in str(ours.problem))
    namesake.stop()
    wait_for(lambda: [status["online"] for status in live.on("status")[-2:]] == [False, True])
    late = broker.subscribe()
    assert wait_for(lambda: late.on("status"))[0]["lot"] == ours.state_dir.name
    wait_for(lambda: ours.problem is None)


def test_a_broker_that_hangs_up_on_the_watch_for_a_namesake(broker, stack, backlog, start):
    subscriber = broker.subscribe()
    proxy = stack.enter_context(StrictProxy(broker.port, forbidden_filter="cavityqc/test/status"))
    publisher = start(backlog(), proxy.port)
    assert arrived(subscriber) == list(range(1, BACKLOG + 1))
    wait_for(lambda: publisher.problem is None)
    assert proxy.violations == ["forbidden filter"]


def test_refused_alarms_delay_no_result_and_follow_when_the_acl_is_mended(
    tmp_path, backlog, start, record, monkeypatch
):
    monkeypatch.setattr(delivery, "REFUSAL_PAUSE_S", 0.2)
    allowed = "".join(f"topic write cavityqc/test/{t}\n" for t in ("status", "latest", "result"))
    (tmp_path / "acl").write_text(f"topic read #\n{allowed}")
    store = backlog(0)
    for number in range(30):
        store.events.add(ALARM.model_copy(update={"cause": str(number)}), publish=ENVELOPE)
    store.records.append(copy_of(record, 1), {})
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        subscriber, publisher = broker.subscribe(), start(store, broker.port)
        assert arrived(subscriber, 1) == [1]
        assert "test/alarm: Not authorized" in publisher.problem.cause
        (tmp_path / "acl").write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        wait_for(lambda: len(subscriber.on("alarm")) == 30 and publisher.problem is None)
        assert sorted(int(alarm["cause"]) for alarm in subscriber.on("alarm")) == list(range(30))


def test_websockets(tmp_path, backlog, start):
    port = free_port()
    listener = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
    with Mosquitto(tmp_path, f"allow_anonymous true\n{listener}") as broker:
        subscriber, store = broker.subscribe(), backlog()
        node = start(store, port, sparkplug={}, websocket_path="/mqtt")
        start(store, port, websocket_path="/mqtt")
        assert arrived(subscriber) == list(range(1, BACKLOG + 1))
        wait_for(lambda: node.connected and node.backlog(store) == 0)


def test_a_second_broker(tmp_path, backlog, start):
    with Amqtt(tmp_path) as broker:
        subscriber, store = broker.subscribe("#"), backlog()
        node = start(store, broker.port, sparkplug={})
        publisher = start(store, broker.port)
        assert arrived(subscriber) == list(range(1, BACKLOG + 1))
        wait_for(lambda: not any(e.backlog(store) or e.problem for e in (node, publisher)))
        wait_for(lambda: sum("/NDATA/" in m.topic for m in subscriber.messages) >= BACKLOG)
        publisher.stop()
        wait_for(lambda: subscriber.on("status")[-1]["online"] is False)
