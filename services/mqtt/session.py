"""One connection to a broker, driven from the caller's thread, within the broker's terms.

paho's own thread can die in a callback while the client still looks connected, and its resends
would double the outbox's. So each connection gets a new client, and no thread.
"""

import select
import ssl
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from firmware_host.errors import Code, Fault
from services.config.mqtt import MqttSettings
from services.mqtt import reasons
from services.mqtt.reasons import Lost, ProtocolRefused, Refused, Silent, TooLarge
from services.mqtt.security import secure, tls_fault
from services.mqtt.terms import Terms, publish_bytes

CONNECT_TIMEOUT_S = 5.0
ACK_TIMEOUT_S = 30.0
MAX_UNREAD = 100

Ack = tuple[int, str | None]
"""A message's id, and the broker's reason if it refused."""


@dataclass(frozen=True)
class Will:
    topic: str
    payload: str | bytes
    retain: bool
    qos: int = 1


class Session:
    terms: Terms

    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        will: Will | None,
        version: MQTTProtocolVersion,
    ) -> None:
        self._settings, self.version = settings, version
        self.address = "{}:{}".format(*settings.address)
        self.messages: deque[paho.MQTTMessage] = deque(maxlen=MAX_UNREAD)
        self.awaited: set[int] = set()
        """The ids that the broker has yet to answer."""
        self._progress_s = time.monotonic()
        self._trouble = ""
        self._connack: tuple[Any, Any] | None = None
        self._dismissal: Lost | None = None
        self._acks: list[Ack] = []
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=version,
            transport="websockets" if settings.websocket_path else "tcp",
            reconnect_on_failure=False,
        )
        client.connect_timeout = CONNECT_TIMEOUT_S
        if settings.websocket_path:
            client.ws_set_options(settings.websocket_path)
        if will:
            client.will_set(will.topic, will.payload, will.qos, will.retain and settings.retain)
        secure(client, settings)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_log = self._on_log
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish

    @classmethod
    def open(cls, settings: MqttSettings, client_id: str, will: Will | None) -> "Session":
        wants_5 = settings.protocol == "5" or (
            settings.protocol == "auto" and cls._speaks_version_5(settings, client_id)
        )
        return cls._open(settings, client_id, will, paho.MQTTv5 if wants_5 else paho.MQTTv311)

    @classmethod
    def open_with_will(cls, settings: MqttSettings, client_id: str, will: Will) -> "Session":
        """With no probe, for Sparkplug, where every CONNECT must carry the will."""
        if settings.protocol != "auto":
            return cls.open(settings, client_id, will)
        with suppress(ProtocolRefused, Silent):
            return cls._open(settings, client_id, will, paho.MQTTv5)
        return cls._open(settings, client_id, will, paho.MQTTv311)

    @classmethod
    def _open(
        cls, settings: MqttSettings, client_id: str, will: Will | None, version: MQTTProtocolVersion
    ) -> "Session":
        """A will is sent before the terms are known, so it is scaled down when it is refused."""
        while True:
            try:
                return cls(settings, client_id, will, version)._connect()
            except Refused as refusal:
                if will and will.retain and refusal.reason == reasons.NO_RETAIN:
                    will = replace(will, retain=False)
                elif will and will.qos and refusal.reason == reasons.NO_QOS:
                    will = replace(will, qos=0)
                else:
                    raise

    @classmethod
    def _speaks_version_5(cls, settings: MqttSettings, client_id: str) -> bool:
        """Asked at each connection, because only MQTT 5 reports a publish that is refused.

        The probe has no will, on which a 3.1.1 broker can hang. Its second try tells a broker
        that is restarting from one that hangs up on version 5.
        """
        for _ in range(2):
            with suppress(ProtocolRefused):
                cls(settings, client_id, None, paho.MQTTv5)._connect().close(orderly=True)
                return True
        return False

    def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> int:
        """Returns an id that `pump` acknowledges, even where the broker allows only QoS 0."""
        mid = self._publish(topic, payload, self.terms.qos, retain and self.terms.retain)
        return self._await(mid) if self.terms.qos else self.ask_receipt(topic)

    def publish_unconfirmed(self, topic: str, payload: bytes) -> None:
        self._publish(topic, payload, qos=0, retain=False)

    def ask_receipt(self, topic: str) -> int:
        """A broker reads in order, so its answer to this proves that it has read all before it."""
        return self._await_request(*self._client.unsubscribe(f"{topic}/receipt"))

    def subscribe(self, topic: str, marks_retained: bool = True) -> int:
        """It is acknowledged like a publish.

        With `marks_retained`, a live message that was sent as retained keeps that mark.
        """
        if self.version == paho.MQTTv5:
            options = SubscribeOptions(qos=self.terms.qos, retainAsPublished=marks_retained)
            return self._await_request(*self._client.subscribe(topic, options=options))
        return self._await_request(*self._client.subscribe(topic, qos=1))

    def pump(self, timeout_s: float, wakers: Sequence[int] = ()) -> list[Ack]:
        """Do the network's work, and return what was acknowledged."""
        client = self._client
        wire: Any = client.socket()
        if wire is None:
            raise self._lost("the connection closed")
        if hasattr(wire, "pending") and wire.pending():
            timeout_s = 0
        elif self._connack and self.terms.keepalive_s:
            timeout_s = min(timeout_s, self.terms.keepalive_s / 4)
        select.select([wire, *wakers], [wire] if client.want_write() else [], [], timeout_s)
        status = client.loop_read() or client.loop_write() or client.loop_misc()
        acks, self._acks = [ack for ack in self._acks if ack[0] in self.awaited], []
        if acks:
            self.awaited -= {mid for mid, _ in acks}
            self._progress_s = time.monotonic()
        elif status != paho.MQTT_ERR_SUCCESS:
            raise self._lost(paho.error_string(status))
        elif self.awaited and time.monotonic() - self._progress_s > ACK_TIMEOUT_S:
            raise Fault(
                Code.BROKER,
                f"The broker has acknowledged nothing for {ACK_TIMEOUT_S:g} s",
                "Check the broker's load; results wait in the outbox",
            )
        return acks

    def close(self, orderly: bool, with_will: bool = False) -> None:
        """Without an orderly goodbye the broker publishes the will."""
        if orderly:
            reason = ReasonCode(PacketTypes.DISCONNECT, identifier=reasons.WITH_WILL)
            self._client.disconnect(reason if with_will else None)
        if wire := self._client.socket():
            wire.close()

    def _publish(self, topic: str, payload: str | bytes, qos: int, retain: bool) -> int:
        payload = payload.encode() if isinstance(payload, str) else payload
        if (size := publish_bytes(topic, payload, qos)) > self.terms.packet_bytes:
            raise TooLarge(topic, size, self.terms.packet_bytes)
        message = self._client.publish(topic, payload, qos, retain)
        if message.rc != paho.MQTT_ERR_SUCCESS:
            raise self._lost(paho.error_string(message.rc))
        return message.mid

    def _await_request(self, status: Any, mid: int | None) -> int:
        if mid is None:
            raise self._lost(paho.error_string(status))
        return self._await(mid)

    def _await(self, mid: int) -> int:
        if not self.awaited:
            self._progress_s = time.monotonic()
        self.awaited.add(mid)
        return mid

    def _connect(self) -> "Session":
        settings = self._settings
        try:
            self._client.connect(*settings.address, settings.keepalive_s)
        except ssl.SSLError as error:
            raise tls_fault(error, self.address) from None
        except paho.WebsocketConnectionError:
            raise reasons.no_websocket(self.address) from None
        except (OSError, UnicodeError) as error:
            raise self._lost(getattr(error, "strerror", None) or str(error)) from None
        deadline_s = time.monotonic() + CONNECT_TIMEOUT_S
        try:
            while self._connack is None and time.monotonic() < deadline_s:
                self.pump(0.2)
        except Fault as lost:
            # With TLS 1.3 a client's certificate is refused only after the handshake.
            if "SSL" in self._trouble and "EOF" not in self._trouble:
                raise Fault(
                    Code.BROKER,
                    f"The broker at {self.address} ended TLS ({self._trouble})",
                    "Check that the broker trusts mqtt.cert_file, and that it has not expired",
                ) from None
            if self._connack is None:
                raise ProtocolRefused(lost.code, lost.cause, lost.remedy) from None
        if self._connack is not None and not self._connack[0].is_failure:
            return self
        self.close(orderly=False)
        if self._connack is None:
            silence = self._lost("it does not answer")
            raise Silent(silence.code, silence.cause, silence.remedy)
        raise reasons.refusal(self.address, *self._connack)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, props: Any) -> None:
        self.terms = Terms.of(props, self._settings.keepalive_s, self._settings.retain)
        self._connack = reason, props

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, props: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._dismissal = reasons.dismissal(self.address, reason, props)

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: Any, _props: Any) -> None:
        self._acks.append((mid, str(reason) if reason.is_failure else None))

    def _on_subscribe(self, client: Any, data: Any, mid: int, codes: Any, props: Any) -> None:
        self._on_publish(client, data, mid, codes[0], props)

    def _on_unsubscribe(self, _client: Any, _data: Any, mid: int, _codes: Any, _props: Any) -> None:
        self._acks.append((mid, None))

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:
            self._trouble = text

    def _lost(self, why: str) -> Lost:
        return self._dismissal or Lost(
            Code.BROKER,
            f"The broker at {self.address} is out of reach ({why.rstrip('.')})",
            "Check the network and the broker; results wait in the outbox",
        )
