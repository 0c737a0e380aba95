"""Virtual instruments on loopback sockets."""

import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from firmware_host.simulator.instruments.scpi import ScpiInstrument


@contextmanager
def serving(talk: Callable[[socket.socket], None]) -> Iterator[int]:
    """Run `talk` for each connection to a free port, and yield the port."""

    class Connection(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError):
                talk(self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Connection) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def scpi_talker(
    instrument: ScpiInstrument, lock: threading.RLock
) -> Callable[[socket.socket], None]:
    def talk(connection: socket.socket) -> None:
        with connection.makefile("rb") as messages:
            for message in messages:
                with lock:
                    if not instrument.plugged:
                        return
                    replies = instrument.handle(message)
                connection.sendall(b"".join(replies))

    return talk
