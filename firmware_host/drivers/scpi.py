"""A SCPI link through pyvisa-py that reconnects after any failure.

After a timeout a late reply would answer the next query, and pyvisa-py cannot clear a USB
device. So every failure closes the link, and the next call opens a fresh one.
"""

import errno
import logging
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field

from firmware_host.drivers import traffic
from firmware_host.drivers.error_queue import ErrorForm, entry_in, error_query, is_harmless
from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

log = logging.getLogger(__name__)
# Above the longest reply, 1601 points as text: pyvisa-py cuts a USB reply at this size.
CHUNK_BYTES = 1 << 17
MAX_STALE_REPLIES = 4
MAX_QUEUED_ERRORS = 32
# A reset, or a change of mode, takes a real instrument some seconds.
RESET_S = 30.0
# After a timeout, an instrument that is merely puzzled gives its reason at once.
REASON_S = 0.2
VISA_TIMEOUT = -1073807339


def _is_visa(resource: str) -> str:
    parts = resource.upper().split("::")
    usb = parts[0].startswith("USB") and len(parts) in (5, 6) and parts[-1] == "INSTR"
    lan = parts[0].startswith("TCPIP") and len(parts) > 2 and parts[-1] in ("SOCKET", "INSTR")
    gpib = re.fullmatch(r"GPIB\d*(::\d+){1,2}::INSTR", resource.upper())
    if not (usb or lan or gpib):
        raise ValueError(
            "write it as USB0::0x0957::0x0118::SERIAL::INSTR, TCPIP0::HOST::5025::SOCKET, "
            "TCPIP0::HOST::inst0::INSTR, TCPIP0::HOST::hislip0::INSTR or GPIB0::16::INSTR"
        )
    return "::".join([parts[0], *resource.split("::")[1:-1], parts[-1]])


Resource = Annotated[str, AfterValidator(_is_visa)]


class LinkSettings(Strict):
    timeout_s: float = Field(3.0, ge=0.05, le=30)
    """Beyond the time that the work itself takes."""
    log_commands: bool = False
    harmless_errors: tuple[int, ...] = ()


class ScpiSettings(LinkSettings):
    resource: Resource


class ScpiLink:
    def __init__(self, name: Code, settings: ScpiSettings, set_up: Callable[[], None]) -> None:
        """`set_up` runs on each new connection, before the call that needed it."""
        self._name, self._settings, self._set_up = name, settings, set_up
        self._resource: Any = None
        self._wire: Any = None
        self._timeout_s = 0.0
        self._warned: set[str] = set()
        self.identity: str | None = None
        self.errors: ErrorForm = "numbered"
        self.overload_remedy = "Lower the power, or widen its range"

    def connect(self) -> None:
        if self._resource is not None:
            return
        try:
            self._open()
            self._set_up()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        resource, self._resource, self._wire = self._resource, None, None
        if resource is None:
            return
        library, session = resource.visalib, resource.session
        with suppress(Exception):
            resource.close()
        # pyvisa-py never forgets a session, and a station reconnects after every fault.
        for table in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
            getattr(library, table, {}).pop(session, None)

    def write(self, command: str) -> None:
        with self._sending(command):
            pass

    def carry_out(self, command: str) -> None:
        """A step of a set-up: wait until it is done, and raise in its name if it was refused."""
        self.write(command)
        with self._sending("*OPC?", RESET_S, about=command):
            self._read()
        self.check_errors(after=command)

    def query(self, command: str, work_s: float = 0.0) -> str:
        """`work_s` is the longest that the instrument may need before it can answer."""
        with self._sending(command, work_s):
            return self._read()

    def query_block(self, command: str) -> bytes:
        with self._sending(command):
            block = bytes(self._resource.read_binary_values("s", container=bytes))
            self._note("->", f"a block of {len(block)} bytes")
            return block

    def query_number(self, command: str, work_s: float = 0.0) -> float:
        return float(self.numbers(command, self.query(command, work_s).split(","), 1)[0])

    def numbers(self, command: str, values: ArrayLike, count: int) -> NDArray[np.float64]:
        """Check the values of a reply."""
        remedy = "Leave its front panel alone; if this repeats, check its section of the config"
        try:
            numbers = np.array(values, dtype=float)
        except ValueError:
            raise self.failure(f"did not answer {command} with numbers", remedy) from None
        if len(numbers) != count:
            raise self.failure(f"gave {len(numbers)} numbers for {command}, not {count}", remedy)
        # Instruments send about 9.9e37 for overload and for missing data.
        if not (np.abs(numbers) < 1e30).all():
            what = f"marks its reply to {command} as missing or overloaded"
            raise self.failure(what, self.overload_remedy)
        return numbers

    def check_errors(self, first_reply: str | None = None, after: str = "") -> None:
        """Empty the error queue, and raise if it held more than warnings."""
        errors, query = [], error_query(self.errors)
        reply = first_reply or self.query(query)
        for _ in range(MAX_QUEUED_ERRORS):
            if (entry := entry_in(reply, self.errors)) is None:
                break
            if not is_harmless(entry, self._settings.harmless_errors):
                errors.append(entry)
            elif entry not in self._warned and len(self._warned) < MAX_QUEUED_ERRORS:
                self._warned.add(entry)
                log.warning("The %s warns: %s", self._name, entry)
            reply = self.query(query)
        if errors:
            raise self._refusal("; ".join(list(dict.fromkeys(errors))[:3]), after)

    def failure(self, what: str, remedy: str) -> Fault:
        self.close()
        return Fault(self._name, f"The {self._name} {what}", remedy)

    def _refusal(self, errors: str, command: str) -> Fault:
        if command:
            remedy = "Check that the config's dialect and values suit this model"
            return self.failure(f"refuses {command}: {errors}", remedy)
        remedy = "Leave its front panel alone; if this repeats, check the dialect in the config"
        if re.match(r"[+-]?\d+,", errors):
            remedy += f", or put the number of a mere warning in {self._name}.harmless_errors"
        return self.failure(f"reports {errors}", remedy)

    def _open(self) -> None:
        # pyvisa-py probes USB as it loads, which only a command that needs it should pay for.
        import pyvisa

        self._timeout_s, timeout_ms = 0.0, round(1000 * self._settings.timeout_s)
        try:
            self._resource = resource = pyvisa.ResourceManager("@py").open_resource(
                self._settings.resource,
                open_timeout=timeout_ms,
                timeout=timeout_ms,
                read_termination="\n",
                write_termination="\n",
                chunk_size=CHUNK_BYTES,
            )
            self._wire = wire = resource.visalib.sessions[resource.session].interface  # type: ignore[attr-defined]
            # VXI-11 has its socket one layer down.
            if isinstance(stream := getattr(wire, "sock", wire), socket.socket):
                # With Nagle's algorithm a query after a write waits 40 ms.
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # pyvisa-py raises anything up to a bare Exception for an absent device.
        except Exception as error:
            raise self._broken("the connection", error) from error
        self.write("*CLS")
        self.identity = self._await_reply("*IDN?", lambda reply: reply.count(",") >= 3)
        self._await_reply("*OPC?", lambda reply: reply.lstrip("+") == "1")

    def _await_reply(self, query: str, fits: Callable[[str], bool]) -> str:
        with self._sending(query):
            for _ in range(MAX_STALE_REPLIES):
                if (reply := self._read()).isprintable() and fits(reply):
                    return reply
            raise ValueError("no sensible reply")

    def _read(self) -> str:
        reply = str(self._resource.read_raw().decode("latin-1").strip())
        self._note("->", reply)
        return reply

    @contextmanager
    def _sending(self, command: str, work_s: float = 0.0, about: str = "") -> Iterator[None]:
        """Send it, and guard the reading of its reply."""
        self.connect()
        try:
            self._allow(self._settings.timeout_s + work_s)
            self._note("<-", command)
            self._resource.write(command)
            yield
        except Exception as error:
            self._note("->", f"nothing: {error}")
            if not _is_timeout(error):
                raise self._broken(about or command, error) from error
            raise self._silence(about or command) from error

    def _allow(self, timeout_s: float) -> None:
        if timeout_s == self._timeout_s:
            return
        self._timeout_s, self._resource.timeout = timeout_s, round(1000 * timeout_s)
        # pyvisa-py gives its writes no timeout: a socket would wait for ever, and pyusb a second.
        if isinstance(self._wire, socket.socket):
            self._wire.settimeout(timeout_s)
        elif hasattr(self._wire, "usb_dev"):
            self._wire.usb_dev.default_timeout = round(1000 * timeout_s)

    def _silence(self, command: str) -> Fault:
        """An instrument does not answer a query that it does not know, but it queues an error."""
        waited_s = self._timeout_s
        with suppress(Exception):
            self._allow(REASON_S)
            self._note("<-", query := error_query(self.errors))
            self._resource.write(query)
            entry = entry_in(self._read(), self.errors) or ""
            if re.match(r"-[12]\d\d,|command error|.*(header|command)", entry, re.IGNORECASE):
                return self._refusal(entry[:120], command)
        return self.failure(
            f"at {self._settings.resource} did not finish {_shortened(command)} "
            f"within {waited_s:.3g} s",
            f"Check its cable and its screen; if it is only slow, raise {self._name}.timeout_s",
        )

    def _broken(self, command: str, error: Exception) -> Fault:
        detail = (str(error).strip() or type(error).__name__).splitlines()[0][:120].rstrip(".")
        remedy = {
            "USB": "Check its power and its cable; `cavityqc doctor` checks USB rights",
            "TCP": "Check its power, its cable and its address, and that its server is on",
            "GPI": "Check its power and address; install linux-gpib; run `sudo cavityqc install`",
        }[self._settings.resource[:3]]
        what = f"at {self._settings.resource} failed on {_shortened(command)} ({detail})"
        return self.failure(what, remedy)

    def _note(self, direction: traffic.Direction, text: str) -> None:
        if self._settings.log_commands:
            traffic.note(self._name, direction, text)


def _is_timeout(error: BaseException | None) -> bool:
    """pyvisa-py wraps a USB write's timeout in a ValueError."""
    if error is None:
        return False
    codes = getattr(error, "error_code", None), getattr(error, "errno", None)
    is_one = isinstance(error, TimeoutError) or VISA_TIMEOUT in codes or errno.ETIMEDOUT in codes
    return is_one or _is_timeout(error.__context__)


def _shortened(command: str) -> str:
    """A joined line ends with what takes the time."""
    return command if len(command) <= 60 else f"…{command[-60:]}"
