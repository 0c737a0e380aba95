"""Just enough of HiSLIP and VXI-11 to put a virtual instrument behind pyvisa-py's clients."""

import socket
import struct

HISLIP = struct.Struct("!2sBBIQ")
INITIALIZE, DATA_END, MAX_SIZE, ASYNC_INITIALIZE = 0, 7, 15, 17
CREATE_LINK, WRITE, READ = 10, 11, 12
END_OF_MESSAGE, IO_TIMEOUT = 4, 15


def exactly(connection, count):
    return connection.recv(count, socket.MSG_WAITALL) if count else b""


def hislip_talker(instrument):
    def talk(connection):
        while header := exactly(connection, HISLIP.size):
            _, kind, _, parameter, length = HISLIP.unpack(header)
            payload = exactly(connection, length)
            if kind == DATA_END:
                replies = [(kind, parameter, reply) for reply in instrument.handle(payload)]
            else:
                # Each of these is answered by the type after it.
                assert kind in (INITIALIZE, ASYNC_INITIALIZE, MAX_SIZE)
                replies = [
                    (kind + 1, 0x01000001 * (kind == INITIALIZE), payload * (kind == MAX_SIZE))
                ]
            for kind, parameter, reply in replies:
                connection.sendall(HISLIP.pack(b"HS", kind, 0, parameter, len(reply)) + reply)

    return talk


def vxi11_talker(instrument):
    def talk(connection):
        pending = b""
        while mark := exactly(connection, 4):
            call = exactly(connection, int.from_bytes(mark) & 0x7FFFFFFF)
            procedure, arguments, result = int.from_bytes(call[20:24]), call[40:], bytes(4)
            if procedure == CREATE_LINK:
                result = struct.pack("!4I", 0, 1, 0, 1 << 20)
            elif procedure == WRITE:
                length = int.from_bytes(arguments[16:20])
                pending += b"".join(instrument.handle(arguments[20 : 20 + length]))
                result = struct.pack("!2I", 0, length)
            elif procedure == READ:
                # As a real one does, it stops at the termination character, even in a block.
                reply, end, pending = pending.partition(b"\n")
                reply += end
                reason = 2 if pending else END_OF_MESSAGE
                result = struct.pack("!3I", IO_TIMEOUT * (not reply), reason, len(reply))
                result += reply + bytes(-len(reply) % 4)
            message = call[:4] + struct.pack("!5I", 1, 0, 0, 0, 0) + result
            connection.sendall((len(message) | 1 << 31).to_bytes(4) + message)

    return talk
