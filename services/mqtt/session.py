"""One connection to a broker, driven from the caller's thread.

paho's own thread can die in a callback while the client still looks connected, and its resends
would double the outbox's. So each connection gets a new client, and no thread.
"""

import select
import ssl
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.subscribeoptions import SubscribeOptions

from firmware_host.errors import Code, Fault
from services.config.mqtt import MqttSettings
from services.mqtt.security import secure, tls_fault

CONNECT_TIMEOUT_S = 5.0
UNSUPPORTED_PROTOCOL = 132
MAX_UNREAD = 100


@dataclass(frozen=True)
class Will:
    topic: str
    payload: str | bytes
    retain: bool


class ProtocolRefused(Fault):
    """The broker does not speak this version, or hung up without saying why."""


class Session:
    def __init__(
        self,
        settings: MqttSettings,
        client_id: str,
        will: Will | None,
        version: MQTTProtocolVersion,
    ) -> None:
        self._settings, self.version = settings, version
        self._address = "{}:{}".format(*settings.address)
        self.messages: deque[paho.MQTTMessage] = deque(maxlen=MAX_UNREAD)
        self._trouble = ""
        self._connack: Any = None
        self._acks: list[tuple[int, str | None]] = []
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False
        )
        client.connect_timeout = CONNECT_TIMEOUT_S
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        secure(client, settings)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_subscribe = self._on_subscribe
        client.on_log = self._on_log
        client.on_connect = self._on_connect
        client.on_publish = self._on_publish

    @classmethod
    def open(cls, settings: MqttSettings, client_id: str, will: Will | None) -> "Session":
        wants_5 = settings.protocol == "5" or (
            settings.protocol == "auto" and cls._speaks_version_5(settings, client_id)
        )
        return cls(settings, client_id, will, paho.MQTTv5 if wants_5 else paho.MQTTv311)._connect()

    @classmethod
    def _speaks_version_5(cls, settings: MqttSettings, client_id: str) -> bool:
        """Asked at each connection, because only MQTT 5 reports a publish that is refused.

        The probe has no will, on which a 3.1.1 broker can hang. Its second try tells a broker
        that is restarting from one that hangs up on version 5.
        """
        for _ in range(2):
            with suppress(ProtocolRefused):
                cls(settings, f"{client_id}v", None, paho.MQTTv5)._connect().close(orderly=True)
                return True
        return False

    def publish(self, topic: str, payload: str | bytes, qos: int = 1, retain: bool = False) -> int:
        message = self._client.publish(topic, payload, qos, retain)
        if message.rc != paho.MQTT_ERR_SUCCESS:
            raise self._lost(paho.error_string(message.rc))
        return message.mid

    def subscribe(self, topic: str) -> int:
        """It is acknowledged like a publish. A message sent as retained keeps that mark."""
        if self.version == paho.MQTTv5:
            options = SubscribeOptions(qos=1, retainAsPublished=True)
            status, mid = self._client.subscribe(topic, options=options)
        else:
            status, mid = self._client.subscribe(topic, qos=1)
        if mid is None:
            raise self._lost(paho.error_string(status))
        return mid

    def pump(self, timeout_s: float, wakers: Sequence[int] = ()) -> list[tuple[int, str | None]]:
        """Do the network's work. Returns the acknowledged ids, each with any refusal."""
        client = self._client
        wire: Any = client.socket()
        if wire is None:
            raise self._lost("the connection closed")
        if isinstance(wire, ssl.SSLSocket) and wire.pending():
            timeout_s = 0
        select.select([wire, *wakers], [wire] if client.want_write() else [], [], timeout_s)
        status = client.loop_read() or client.loop_write() or client.loop_misc()
        acks, self._acks = self._acks, []
        if status != paho.MQTT_ERR_SUCCESS and not acks:
            raise self._lost(paho.error_string(status))
        return acks

    def close(self, orderly: bool) -> None:
        """Without an orderly goodbye the broker publishes the will."""
        if orderly:
            self._client.disconnect()
        if wire := self._client.socket():
            wire.close()

    def _connect(self) -> "Session":
        settings = self._settings
        try:
            self._client.connect(*settings.address, settings.keepalive_s)
        except ssl.SSLError as error:
            raise tls_fault(error, self._address) from None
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
                    f"The broker at {self._address} ended TLS ({self._trouble})",
                    "Check that the broker trusts mqtt.cert_file, and that it has not expired",
                ) from None
            if self._connack is None:
                raise ProtocolRefused(lost.code, lost.cause, lost.remedy) from None
        if self._connack is not None and not self._connack.is_failure:
            return self
        self.close(orderly=False)
        if self._connack is None:
            raise self._lost("it does not answer")
        kind = ProtocolRefused if self._connack.value == UNSUPPORTED_PROTOCOL else Fault
        raise kind(
            Code.BROKER,
            f"The broker at {self._address} refused the station: {self._connack}",
            "Check [mqtt] in the config; results wait in the outbox",
        )

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _props: Any) -> None:
        self._connack = reason

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: Any, _props: Any) -> None:
        self._acks.append((mid, str(reason) if reason.is_failure else None))

    def _on_subscribe(self, client: Any, data: Any, mid: int, reasons: Any, props: Any) -> None:
        self._on_publish(client, data, mid, reasons[0], props)

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:
            self._trouble = text

    def _lost(self, why: str) -> Fault:
        return Fault(
            Code.BROKER,
            f"The broker at {self._address} is out of reach ({why.rstrip('.')})",
            "Check the network and the broker; results wait in the outbox",
        )
