"""The Modbus TCP server. It has a thread of its own, and touches nothing but the exchange."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import ip_address
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from firmware_host.errors import BadInput
from services.modbus.exchange import Exchange
from services.modbus.registers import PLC_END, PLC_START, STATION_SIZE

log = logging.getLogger(__name__)
# Read holding, read input, write one, write several, and write then read.
FUNCTIONS = (3, 4, 6, 16, 23)
# A PLC that restarts leaves its old connection open, so the quietest one makes room.
MAX_CONNECTIONS = 16
MAX_STRANGERS_LOGGED = 100


class _Peer(ServerRequestHandler):
    server: "_Server"

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self.heard_s = self.loop.time()
        self.server.admit(self, (transport.get_extra_info("peername") or ("::",))[0])

    async def handle_request(self, pdu: ModbusPDU, addr: Any = None) -> None:
        self.heard_s = self.loop.time()
        if pdu.function_code in FUNCTIONS:
            await super().handle_request(pdu, addr)
            return
        refusal = ExceptionResponse(
            pdu.function_code, ExcCodes.ILLEGAL_FUNCTION, pdu.dev_id, pdu.transaction_id
        )
        self.pdu_send(refusal, addr)


class _Server(ModbusTcpServer):
    def __init__(self, exchange: Exchange) -> None:
        self._exchange, settings = exchange, exchange.settings
        self._peers: list[_Peer] = []
        self._strangers: set[str] = set()
        blocks = [
            SimData(0, STATION_SIZE, datatype=DataType.REGISTERS, readonly=True),
            SimData(
                PLC_START,
                PLC_END - PLC_START,
                datatype=DataType.REGISTERS,
                readonly=not exchange.plc_is_in_charge,
            ),
        ]
        # Device 0 answers to every unit id.
        device = SimDevice(0, blocks, action=self._access)
        super().__init__(device, address=(str(settings.host), settings.port))

    def callback_new_connection(self) -> _Peer:
        return _Peer(self, None, None, None)  # type: ignore[no-untyped-call]

    def admit(self, peer: _Peer, host: str) -> None:
        if not any(ip_address(host) in each for each in self._exchange.settings.allowed_hosts):
            if host not in self._strangers and len(self._strangers) < MAX_STRANGERS_LOGGED:
                self._strangers.add(host)
                log.warning("Modbus: %s is not in modbus.allowed_hosts, and was turned away.", host)
            peer.close()
            return
        self._peers = [each for each in self._peers if each.is_active()] + [peer]
        if len(self._peers) > MAX_CONNECTIONS:
            min(self._peers, key=lambda each: each.heard_s).close()

    async def _access(
        self, _function: int, _start: int, address: int, _count: int, registers: Any, words: Any
    ) -> ExcCodes | None:
        """Nothing here awaits, so a request sees one moment's registers."""
        if words:
            return None if self._exchange.write(address, words) else ExcCodes.ILLEGAL_VALUE
        registers[:STATION_SIZE], registers[PLC_START:PLC_END] = self._exchange.read()
        return None


async def _listen(exchange: Exchange) -> _Server:
    server, settings = _Server(exchange), exchange.settings
    if await server.listen():
        return server
    family = socket.AF_INET6 if settings.host.version == 6 else socket.AF_INET
    why = "it is in use"
    try:
        # pymodbus keeps the reason to itself.
        socket.create_server((str(settings.host), settings.port), family=family).close()
    except OSError as error:
        why = str(error.strerror).partition(" (")[0]
    raise BadInput(
        f"Modbus cannot listen on {settings.host}:{settings.port} ({why})",
        "Give modbus.host an address of this computer, and modbus.port a free port above 1023",
    )


@contextmanager
def serving_modbus(exchange: Exchange) -> Iterator[int]:
    """Yields its port."""
    # It would log each malformed frame, with a dump of the ones before.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        loop = runner.get_loop()
        server: Any = loop.run_until_complete(_listen(exchange))
        thread = threading.Thread(target=loop.run_forever, name="modbus", daemon=True)
        thread.start()
        try:
            yield server.transport.sockets[0].getsockname()[1]
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.run_until_complete(server.shutdown())
