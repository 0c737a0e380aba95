"""A Sparkplug B 3.0 edge node, on a connection of its own because it needs its own will."""

import time
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from firmware_host.errors import Code, Fault
from services.config.mqtt import MqttSettings, SparkplugSettings
from services.mqtt.link import GOODBYE_S, Link
from services.mqtt.primary_host import PrimaryHost
from services.mqtt.schema import field_kinds
from services.mqtt.session import Session, Will
from services.mqtt.sparkplug_codec import REBIRTH, Metric, asks_for_rebirth, encode
from services.records.envelope import Json
from services.store.records import Records, Selection
from services.store.store import Store

GROUPS = ("result", "status", "stats", "telemetry")
BATCH = 20
SENT_KEY, BD_SEQ_KEY = "sparkplug sent", "sparkplug bdSeq"


def _now_ms() -> int:
    return time.time_ns() // 10**6


def _metrics(topic: str, payload: Json, time_ms: int, is_historical: bool = False) -> list[Metric]:
    return [
        Metric(f"{topic.title()}/{name}", kind, payload.get(name), time_ms, is_historical)
        for name, kind in field_kinds(topic).items()
    ]


def _sent_seq(store: Store) -> int:
    """Switched on for the first time, it starts with what the JSON topics have not sent."""
    if (sent := store.kept.get(SENT_KEY)) is None:
        sent = (store.outbox.first_unsent_seq() or store.records.last_seq() + 1) - 1
        store.kept.set(SENT_KEY, sent)
    elif sent > (last_seq := store.records.last_seq()):
        # A restore has lost the newest results, and their numbers will be given again.
        store.kept.set(SENT_KEY, sent := last_seq)
    return int(sent)


class EdgeNode(Link):
    def __init__(
        self, mqtt: MqttSettings, settings: SparkplugSettings, state_dir: Path, station: str
    ) -> None:
        self._mqtt, self._types_in_data = settings.connection(mqtt), settings.types_in_data
        self._host = PrimaryHost(settings.primary_host) if settings.primary_host else None
        self._topic = f"spBv1.0/{settings.group}/{{}}/{settings.node or station}".format
        super().__init__(state_dir, self._topic(""), self._mqtt.client_id)
        self._current: dict[str, Json] = {}
        self._death = b""
        self._bd_seq = self._seq = 0

    def offer(self, topic: str, payload: dict[str, Any]) -> None:
        self._current[topic] = payload
        self.wake()

    def backlog(self, store: Store) -> int:
        return store.records.last_seq() - _sent_seq(store)

    def connect(self) -> Session:
        with Store(self.state_dir) as store:
            last = store.kept.get(BD_SEQ_KEY)
            self._bd_seq = 0 if last is None else (last + 1) % 256
            self._death = encode(_now_ms(), [self._bd_seq_metric()], seq=None)
            will = Will(self._topic("NDEATH"), self._death, retain=False)
            session = Session.open_with_will(self._mqtt, self.client_id, will)
            store.kept.set(BD_SEQ_KEY, self._bd_seq)
        return session

    def serve(self, session: Session) -> None:
        with Store(self.state_dir, durable=False) as store:
            self._run_session(session, store)
        death, deadline_s = (
            session.publish(self._topic("NDEATH"), self._death),
            time.monotonic() + GOODBYE_S,
        )
        while death not in dict(self.pump(session, 0.1)) and time.monotonic() < deadline_s:
            pass

    def say_goodbye(self, session: Session) -> None:
        session.close(orderly=True, with_will=True)

    def _run_session(self, session: Session, store: Store) -> None:
        """Until the daemon stops, or the primary host goes offline."""
        records, sent, host = store.records, _sent_seq(store), self._host
        receipt: int | None = session.subscribe(self._topic("NCMD"))
        if host:
            host.is_online = False
            session.subscribe(host.topic)
            self.subscribe_if_allowed(session, host.old_topic)
        reported, born_at_seq, is_born = None, 0, False
        while not self.stopping.is_set():
            acks = dict(self.pump(session, 1.0))
            if refusal := next(filter(None, acks.values()), None):
                remedy = "Allow its NCMD and STATE topics in the broker's ACL"
                raise Fault(
                    Code.SPARKPLUG, f"The broker refused the Sparkplug node: {refusal}", remedy
                )
            if receipt in acks:
                receipt = None
                store.kept.set(SENT_KEY, sent)
            while session.messages:
                message = session.messages.popleft()
                if message.topic == self._topic("NCMD"):
                    if asks_for_rebirth(bytes(message.payload)) and not message.retain:
                        reported = None
                elif host:
                    host.hear(message.topic, bytes(message.payload))
                    if is_born and not host.is_online:
                        return
            if host and not host.is_online:
                if not session.awaited:
                    self.report(host.absence())
                continue
            if receipt is None and is_born:
                self.report(None)
            # The first birth waits until the broker has granted NCMD.
            if reported is None and receipt is None:
                reported, born_at_seq = self._announce_birth(session, records)
                receipt, is_born = session.ask_receipt(self._topic("NCMD")), True
            if reported is None:
                continue
            self._report_changes(session, reported)
            batch = Selection(first_seq=sent + 1)
            if receipt is None and (results := list(islice(records.results(batch), BATCH))):
                for result in results:
                    time_ms = round(1000 * datetime.fromisoformat(result.time).timestamp())
                    self._send(
                        session,
                        "NDATA",
                        _metrics("result", result.wire(), time_ms, result.seq <= born_at_seq),
                    )
                sent, receipt = results[-1].seq, session.ask_receipt(self._topic("NCMD"))

    def _announce_birth(self, session: Session, records: Records) -> tuple[dict[str, Json], int]:
        newest = result.wire() if (result := records.newest()) else {}
        reported, now_ms, self._seq = self._current.copy(), _now_ms(), 0
        metrics = [self._bd_seq_metric(), Metric(REBIRTH, "boolean", False, now_ms)]
        for topic in GROUPS:
            metrics += _metrics(
                topic, newest if topic == "result" else reported.get(topic, {}), now_ms
            )
        self._send(session, "NBIRTH", metrics)
        return reported, newest.get("seq", 0)

    def _report_changes(self, session: Session, reported: dict[str, Json]) -> None:
        changed, now_ms = [], _now_ms()
        for topic, payload in self._current.copy().items():
            before, reported[topic] = _metrics(topic, reported.get(topic, {}), now_ms), payload
            changed += [
                new
                for old, new in zip(before, _metrics(topic, payload, now_ms), strict=True)
                if old != new
            ]
        if changed:
            self._send(session, "NDATA", changed)

    def _send(self, session: Session, kind: str, metrics: list[Metric]) -> None:
        with_types = kind == "NBIRTH" or self._types_in_data
        session.publish_unconfirmed(
            self._topic(kind), encode(_now_ms(), metrics, self._seq, with_types)
        )
        self._seq = (self._seq + 1) % 256

    def _bd_seq_metric(self) -> Metric:
        return Metric("bdSeq", "integer", self._bd_seq, _now_ms())
