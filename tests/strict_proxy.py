"""Stands before a broker, states limits in its CONNACK, and holds each client to MQTT 5.

It reads the packets itself, so that it shares no mistake with paho or the station.
"""

import asyncio
import struct
import threading
from contextlib import suppress
from dataclasses import dataclass

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, DISCONNECT = 1, 2, 3, 4, 8, 14
# A slow answer lets a client that ignores the window fill it.
ACK_DELAY_S = 0.005


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


def read_varint(data, at):
    number = shift = 0
    while True:
        number |= (data[at] & 127) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 128:
            return number, at


def read_text(data, at):
    end = at + 2 + int.from_bytes(data[at : at + 2])
    return data[at + 2 : end].decode(), end


def packet(first, body):
    return bytes([first]) + varint(len(body)) + body


async def read_packet(reader):
    head = await reader.readexactly(2)
    while head[-1] > 127:
        head += await reader.readexactly(1)
    return head[0], await reader.readexactly(read_varint(head, 1)[0])


class Violation(Exception):
    """Its arguments are the reason code and the rule."""


@dataclass
class Connection:
    writer: asyncio.StreamWriter
    client_id: str = ""
    has_will: bool = False
    goodbye: int | None = None
    unacknowledged: int = 0
    is_accepted: bool = False


@dataclass
class StrictProxy:
    broker_port: int
    window: int = 65535
    packet_bytes: int = 1 << 20
    retain: bool = True
    qos: int = 1
    keepalive_s: int = 60
    forbidden_filter: str = ""
    """A subscription to it ends the connection."""

    def __enter__(self):
        self.connections, self.violations, self.refusals = [], [], []
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(
            asyncio.start_server(self._serve, "127.0.0.1", 0)
        )
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        async def end():
            self._server.close()
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for each in self.connections:
                each.writer.close()
            await asyncio.gather(*tasks, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result(30)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def dismiss(self, reason):
        """End every connection, as a broker does that has a reason."""
        for each in self.connections:
            self._loop.call_soon_threadsafe(self._end, each, reason)

    def _end(self, connection, reason):
        if not connection.writer.is_closing():
            is_connack = not connection.is_accepted
            body = bytes([0, reason, 0] if is_connack else [reason, 0])
            connection.writer.write(packet((CONNACK if is_connack else DISCONNECT) << 4, body))
            connection.writer.close()

    async def _serve(self, reader, writer):
        self.connections.append(connection := Connection(writer))
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self.broker_port)
        answers = asyncio.create_task(self._answer(from_broker, connection))
        try:
            while True:
                try:
                    first, body = await asyncio.wait_for(
                        read_packet(reader), 1.5 * self.keepalive_s
                    )
                except TimeoutError:
                    raise Violation(0x8D, "Server Keep Alive") from None
                self._check(connection, first, body)
                to_broker.write(packet(first, body))
        except Violation as violation:
            reason, rule = violation.args
            # Before the CONNACK a client cannot know the limits.
            (self.violations if connection.is_accepted else self.refusals).append(rule)
            self._end(connection, reason)
        except (OSError, EOFError):
            pass
        finally:
            to_broker.close()
            writer.close()
            await answers

    def _check(self, connection, first, body):
        kind = first >> 4
        if len(packet(first, body)) > self.packet_bytes:
            raise Violation(0x95, "Maximum Packet Size")
        if kind == CONNECT:
            self._check_connect(connection, body)
        elif kind == PUBLISH:
            self._check_message(first >> 1 & 3, first & 1)
            connection.unacknowledged += bool(first & 6)
            if connection.unacknowledged > self.window:
                raise Violation(0x93, "Receive Maximum")
        elif kind == SUBSCRIBE:
            size, at = read_varint(body, 2)
            if read_text(body, at + size)[0] == self.forbidden_filter:
                raise Violation(0x87, "forbidden filter")
        elif kind == DISCONNECT:
            connection.goodbye = body[0] if body else 0

    def _check_connect(self, connection, body):
        assert body[:7] == b"\0\4MQTT\5"
        flags, (size, at) = body[7], read_varint(body, 10)
        connection.client_id, connection.has_will = read_text(body, at + size)[0], bool(flags & 4)
        self._check_message(flags >> 3 & 3, flags & 32)
        for other in self.connections:
            if other is not connection and other.client_id == connection.client_id:
                self._end(other, 0x8E)

    def _check_message(self, qos, retain):
        if retain and not self.retain:
            raise Violation(0x9A, "Retain Available")
        if qos > self.qos:
            raise Violation(0x9B, "Maximum QoS")

    async def _answer(self, from_broker, connection):
        with suppress(OSError, EOFError):
            while not connection.writer.is_closing():
                first, body = await read_packet(from_broker)
                if first >> 4 == CONNACK and body[1] == 0:
                    limits = struct.pack(
                        ">BHBIBBBBBH",
                        *(0x21, self.window, 0x27, self.packet_bytes, 0x25, self.retain),
                        *(0x24, self.qos, 0x13, self.keepalive_s),
                    )
                    body, connection.is_accepted = body[:2] + varint(len(limits)) + limits, True
                elif first >> 4 == PUBACK:
                    await asyncio.sleep(ACK_DELAY_S)
                    connection.unacknowledged -= 1
                if not connection.writer.is_closing():
                    connection.writer.write(packet(first, body))
        connection.writer.close()
