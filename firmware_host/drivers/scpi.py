"""A SCPI link through pyvisa-py that reconnects after any failure.

After a timeout a late reply would answer the next query, and pyvisa-py cannot clear a USB
device. So every failure closes the link, and the next call opens a fresh one.
"""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

# Above the longest reply, 1601 points as text: pyvisa-py cuts a USB reply at this size.
CHUNK_BYTES = 1 << 17
MAX_STALE_REPLIES = 4
MAX_QUEUED_ERRORS = 32


def _is_visa(resource: str) -> str:
    parts = resource.upper().split("::")
    usb = parts[0].startswith("USB") and len(parts) in (5, 6) and parts[-1] == "INSTR"
    lan = parts[0].startswith("TCPIP") and len(parts) > 2 and parts[-1] in ("SOCKET", "INSTR")
    if not (usb or lan):
        raise ValueError(
            "write it as USB0::0x0957::0x0118::SERIAL::INSTR or TCPIP0::HOST::5025::SOCKET"
        )
    return "::".join([parts[0], *resource.split("::")[1:-1], parts[-1]])


Resource = Annotated[str, AfterValidator(_is_visa)]


class ScpiSettings(Strict):
    resource: Resource
    timeout_s: float = Field(3.0, ge=0.05, le=30)


class ScpiLink:
    def __init__(self, name: Code, settings: ScpiSettings, set_up: Callable[[], None]) -> None:
        """`set_up` runs on each new connection, before the call that needed it."""
        self._name, self._settings, self._set_up = name, settings, set_up
        self._resource: Any = None
        self.identity: str | None = None

    def connect(self) -> None:
        if self._resource is not None:
            return
        try:
            with self._guarded("the connection"):
                self._open()
            self._set_up()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is None:
            return
        library, session = resource.visalib, resource.session
        with suppress(Exception):
            resource.close()
        # pyvisa-py never forgets a session, and a station reconnects after every fault.
        for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
            getattr(library, table, {}).pop(session, None)

    def write(self, command: str) -> None:
        self.connect()
        with self._guarded(command):
            self._resource.write(command)

    def query(self, command: str) -> str:
        self.connect()
        with self._guarded(command):
            return str(self._resource.query(command)).strip()

    def query_number(self, command: str) -> float:
        return float(self.query_numbers(command, 1, binary=False)[0])

    def query_numbers(self, command: str, count: int, binary: bool) -> NDArray[np.float64]:
        self.connect()
        with self._guarded(command):
            if binary:
                values = self._resource.query_binary_values(command, "d", container=np.array)
            else:
                values = self._resource.query(command).split(",")
            numbers = np.array(values, dtype=float)
            if len(numbers) != count:
                raise ValueError(f"{len(numbers)} numbers came in place of {count}")
            # Instruments send about 9.9e37 for overload and for missing data.
            if not (np.abs(numbers) < 1e30).all():
                raise ValueError("the reply marks data as missing or overloaded")
        return numbers

    def check_errors(self, first_reply: str | None = None) -> None:
        """Empty the error queue, and raise if it held anything."""
        errors = []
        reply = first_reply or self.query("SYST:ERR?")
        while reply.partition(",")[0].strip() not in ("0", "+0"):
            errors.append(reply)
            if len(errors) == MAX_QUEUED_ERRORS:
                break
            reply = self.query("SYST:ERR?")
        if errors:
            raise self.failure(
                f"reports {'; '.join(errors[:3])}",
                "Leave its front panel alone; if this repeats, check the dialect in the config",
            )

    def failure(self, what: str, remedy: str) -> Fault:
        self.close()
        return Fault(self._name, f"The {self._name} {what}", remedy)

    def _open(self) -> None:
        # pyvisa-py probes USB as it loads, which only a command that needs it should pay for.
        import pyvisa

        timeout_ms = round(1000 * self._settings.timeout_s)
        self._resource = resource = pyvisa.ResourceManager("@py").open_resource(
            self._settings.resource,
            open_timeout=timeout_ms,
            timeout=timeout_ms,
            read_termination="\n",
            write_termination="\n",
            chunk_size=CHUNK_BYTES,
        )
        wire = resource.visalib.sessions[resource.session].interface  # type: ignore[attr-defined]
        if isinstance(wire, socket.socket):
            # With Nagle's algorithm a query after a write waits 40 ms.
            wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            wire.settimeout(self._settings.timeout_s)
        self._resource.write("*CLS")
        self.identity = self._await_reply("*IDN?", lambda reply: reply.count(",") >= 3)
        self._await_reply("*OPC?", lambda reply: reply.lstrip("+") == "1")

    def _await_reply(self, query: str, fits: Callable[[str], bool]) -> str:
        self._resource.write(query)
        for _ in range(MAX_STALE_REPLIES):
            reply = self._resource.read_raw().decode("latin-1").strip()
            if reply.isprintable() and fits(reply):
                return str(reply)
        raise ValueError(f"no sensible reply to {query}")

    @contextmanager
    def _guarded(self, action: str) -> Iterator[None]:
        try:
            yield
        # pyvisa-py raises anything up to a bare Exception for an absent device.
        except Exception as error:
            detail = (str(error).strip() or type(error).__name__).splitlines()[0][:120].rstrip(".")
            raise self.failure(
                f"at {self._settings.resource} failed on {action[:60]} ({detail})",
                "Check its power and its cable; `cavityqc doctor` checks USB rights",
            ) from error
