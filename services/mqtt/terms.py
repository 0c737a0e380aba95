"""What a broker's CONNACK allows. MQTT 3.1.1 states nothing, so the defaults hold there."""

from dataclasses import dataclass
from typing import Any, Self

# Mosquitto's default, and all that paho sends at once.
MAX_WINDOW = 20
MAX_PACKET_BYTES = 268_435_460


@dataclass(frozen=True)
class Terms:
    window: int
    """How many messages may await their acknowledgement."""
    packet_bytes: int
    retain: bool
    qos: int
    keepalive_s: int

    @classmethod
    def of(cls, connack: Any, asked_keepalive_s: int, wants_retain: bool) -> Self:
        return cls(
            window=min(getattr(connack, "ReceiveMaximum", MAX_WINDOW), MAX_WINDOW),
            packet_bytes=getattr(connack, "MaximumPacketSize", MAX_PACKET_BYTES),
            retain=wants_retain and bool(getattr(connack, "RetainAvailable", True)),
            qos=min(getattr(connack, "MaximumQoS", 1), 1),
            keepalive_s=getattr(connack, "ServerKeepAlive", asked_keepalive_s),
        )


def publish_bytes(topic: str, payload: bytes, qos: int) -> int:
    """The size of an MQTT 5 PUBLISH with no properties, as Maximum Packet Size counts it."""
    remaining = 2 + len(topic.encode()) + 2 * qos + 1 + len(payload)
    return 1 + (remaining.bit_length() + 6) // 7 + remaining
