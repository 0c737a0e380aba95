"""The few fields of Sparkplug B's protobuf that an edge node needs.

The libraries that exist pin an old paho or an old protobuf, and this is all there is to it.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

VARINT, EIGHT_BYTES, BYTES, FOUR_BYTES = 0, 1, 2, 5
# By JSON type: Sparkplug's datatype, and the field that holds the value.
KINDS = {"integer": (4, 11), "number": (10, 13), "boolean": (11, 14), "string": (12, 15)}
REBIRTH = "Node Control/Rebirth"


@dataclass(frozen=True)
class Metric:
    name: str
    kind: str
    value: Any
    time_ms: int
    is_historical: bool = False


def _varint(number: int) -> bytes:
    number &= (1 << 64) - 1
    out = bytearray()
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*out, number])


def _field(number: int, value: int | float | bytes) -> bytes:
    if isinstance(value, bytes):
        return _varint(number << 3 | BYTES) + _varint(len(value)) + value
    if isinstance(value, float):
        return _varint(number << 3 | EIGHT_BYTES) + struct.pack("<d", value)
    return _varint(number << 3 | VARINT) + _varint(value)


def _metric(metric: Metric, with_type: bool) -> bytes:
    datatype, slot = KINDS[metric.kind]
    head = _field(1, metric.name.encode()) + _field(3, metric.time_ms)
    head += _field(4, datatype) * with_type + _field(5, True) * metric.is_historical
    if metric.value is None:
        return head + _field(7, True)
    if metric.kind == "string":
        return head + _field(slot, metric.value.encode())
    return head + _field(
        slot, float(metric.value) if metric.kind == "number" else int(metric.value)
    )


def encode(
    time_ms: int, metrics: Sequence[Metric], seq: int | None, with_types: bool = True
) -> bytes:
    body = b"".join(_field(2, _metric(metric, with_types)) for metric in metrics)
    return _field(1, time_ms) + body + (b"" if seq is None else _field(3, seq))


def _fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    place = 0

    def varint() -> int:
        nonlocal place
        number = 0
        for shift in range(0, 70, 7):
            byte, place = data[place], place + 1
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
        raise IndexError

    while place < len(data):
        number, wire = divmod(varint(), 8)
        if wire == VARINT:
            yield number, varint()
            continue
        size = varint() if wire == BYTES else {EIGHT_BYTES: 8, FOUR_BYTES: 4}[wire]
        yield number, data[place : place + size]
        place += size


def asks_for_rebirth(payload: bytes) -> bool:
    try:
        bodies = [body for number, body in _fields(payload) if number == 2]
        metrics = [dict(_fields(body)) for body in bodies if isinstance(body, bytes)]
    except (IndexError, KeyError):
        return False
    return any(metric.get(1) == REBIRTH.encode() and metric.get(14) == 1 for metric in metrics)
