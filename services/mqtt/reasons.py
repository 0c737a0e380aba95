"""Why a broker refused or ended a connection, with what to do about it."""

from typing import Any

from firmware_host.errors import Code, Fault

# MQTT 5 reason codes.
WITH_WILL, UNSUPPORTED_PROTOCOL, TAKEN_OVER, NO_RETAIN, NO_QOS = 0x04, 0x84, 0x8E, 0x9A, 0x9B
OWN_CLIENT_ID = (
    "Give each connection its own `client_id`; where the broker takes the user name as the id, "
    "give each its own `username`, in [sparkplug] too"
)
REMEDIES = {
    0x85: "Set a `client_id` that the broker accepts, and a `keepalive_s` within its maximum",
    0x86: "Check `username` and `password_file`",
    0x87: "Check `username`, `password_file`, `client_id` and the broker's ACL",
    0x8D: "Check the network, or raise mqtt.keepalive_s",
    TAKEN_OVER: OWN_CLIENT_ID,
    0x93: "Raise the broker's Receive Maximum",
    0x95: "Raise the broker's Maximum Packet Size",
    0x96: "Raise the broker's limit on the rate of messages",
    0x97: "Raise the station's quota at the broker",
    NO_RETAIN: "Set mqtt.retain = false",
    NO_QOS: "Allow QoS 1 at the broker",
    0x9C: "Change mqtt.host",
    0x9D: "Change mqtt.host",
}


class Lost(Fault):
    """The broker or the network ended the connection."""


class Dismissed(Lost):
    """The broker said why."""


class TakenOver(Dismissed):
    """Another client connected with the same id."""


class Silent(Fault):
    """The broker took the connection, and never answered it."""


class ProtocolRefused(Fault):
    """The broker does not speak this version, or hung up without saying why."""


class Refused(Fault):
    def __init__(self, reason: int, cause: str, remedy: str) -> None:
        super().__init__(Code.BROKER, cause, remedy)
        self.reason = reason


class TooLarge(Fault):
    def __init__(self, topic: str, size_bytes: int, limit_bytes: int) -> None:
        super().__init__(
            Code.BROKER,
            f"A message on {topic} has {size_bytes} bytes, and the broker's Maximum Packet Size "
            f"is {limit_bytes}",
            "Raise that limit at the broker; results wait in the outbox",
        )


def _words(reason: Any, properties: Any) -> str:
    notes = [getattr(properties, name, "") for name in ("ReasonString", "ServerReference")]
    printable = "".join(filter(str.isprintable, ", ".join(filter(None, notes))))[:200]
    return f"{reason} ({printable})" if printable else str(reason)


def refusal(address: str, reason: Any, properties: Any) -> Fault:
    """From a CONNACK."""
    cause = f"The broker at {address} refused the station: {_words(reason, properties)}"
    remedy = (
        f"{REMEDIES.get(reason.value, 'Check [mqtt] in the config')}; results wait in the outbox"
    )
    if reason.value == UNSUPPORTED_PROTOCOL:
        return ProtocolRefused(Code.BROKER, cause, remedy)
    return Refused(reason.value, cause, remedy)


def dismissal(address: str, reason: Any, properties: Any) -> Lost:
    """From a DISCONNECT."""
    return (TakenOver if reason.value == TAKEN_OVER else Dismissed)(
        Code.BROKER,
        f"The broker at {address} disconnected the station: {_words(reason, properties)}",
        f"{REMEDIES.get(reason.value, 'Read the log of the broker')}; results wait in the outbox",
    )


def hang_ups(address: str, count: int, client_id: str) -> Fault:
    """Mosquitto 2.0 and every 3.1.1 broker give no reason for a takeover."""
    return Fault(
        Code.BROKER,
        f"The broker at {address} has dropped {count} connections in a row with no reason given. "
        f"Another client may have the id {client_id!r}",
        f"{OWN_CLIENT_ID}. If that is so already, look in the broker's log for a limit on "
        "retained messages or size",
    )


def no_websocket(address: str) -> Fault:
    return Fault(
        Code.BROKER,
        f"The server at {address} does not open a WebSocket",
        "Check mqtt.port and mqtt.websocket_path",
    )
