"""A virtual SCPI instrument: the parser, the error queue, and the ways its link can fail."""

import re
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from firmware_host.clock import Clock

MESSAGE_S = 1e-3
ERROR_QUEUE_LENGTH = 20

Handler = Callable[[str], str | bytes | float | None]
Glitch = Literal["silence", "late reply", "short block"]


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code},"{text}"')


def number(argument: str) -> float:
    try:
        return float(argument)
    except ValueError:
        raise ScpiError(-104, "Data type error") from None


def choice(argument: str, *allowed: str) -> str:
    word = argument.upper().replace(" ", "")
    if word not in allowed:
        raise ScpiError(-224, "Illegal parameter value")
    return word


def switch(argument: str) -> bool:
    return choice(argument, "0", "1", "OFF", "ON") in ("1", "ON")


@lru_cache(maxsize=256)
def _short_form(header: str) -> str:
    """SENSe1:FREQuency:STARt and SENS:FREQ:STAR are one command."""
    words = []
    for word in header.upper().lstrip(":").split(":"):
        stem, suffix = re.fullmatch(r"(.*?)(\d*\??)", word).groups()  # type: ignore[union-attr]
        if len(stem) > 4:
            stem = stem[:3] if stem[3] in "AEIOU" else stem[:4]
        words.append(stem + re.sub(r"^1(?!\d)", "", suffix))
    return ":".join(words)


class ScpiInstrument:
    usb_ids: tuple[int, int]
    keeps_order = True
    """Of the commands in one line. One whose maker does not promise it runs them backwards."""
    reset_s, message_s = 0.0, MESSAGE_S

    def __init__(self, identity: str, clock: Clock, advance: Callable[[], None]) -> None:
        """`advance` brings the rest of the bench up to the clock."""
        self.identity, self.clock, self._advance = identity, clock, advance
        self.plugged = True
        self.glitch: Glitch | None = None
        self.busy_s = 0.0
        """How long its last message took."""
        self._late_reply: bytes | None = None
        self._errors: deque[str] = deque(maxlen=ERROR_QUEUE_LENGTH)
        self.commands: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*RST": lambda _: self._reset(),
            "*OPC?": lambda _: "1",
            "*CLS": lambda _: self._errors.clear(),
            "SYST:ERR?": lambda _: self._errors.popleft() if self._errors else '+0,"No error"',
        }

    def preset(self) -> None:
        """Forget every setting, as the front panel's button makes it."""

    def report(self, entry: str) -> None:
        self._errors.append(entry)

    def spend(self, duration_s: float) -> None:
        self.busy_s += duration_s
        self.clock.sleep(duration_s)

    def _reset(self) -> None:
        self.preset()
        self.spend(self.reset_s)

    def handle(self, message: bytes) -> list[bytes]:
        """Run one message, and return what it puts on the wire."""
        self.busy_s = 0.0
        self.spend(self.message_s)
        self._advance()
        answers, units, branch = [], [], ""
        for unit in filter(None, map(str.strip, message.decode("latin-1").split(";"))):
            header, _, argument = unit.partition(" ")
            if not header.startswith("*"):
                # Without a leading colon a header continues from the one before it.
                header = header if header.startswith(":") else branch + header
                branch = header[: header.rfind(":") + 1]
            units.append((_short_form(header), argument.strip()))
        for header, argument in units if self.keeps_order else reversed(units):
            try:
                answer = self.commands.get(header, _undefined)(argument)
            except ScpiError as error:
                self.report(str(error))
                continue
            if isinstance(answer, float | int):
                answer = f"{answer:+.11E}"
            if answer is not None:
                answers.append(answer.encode() if isinstance(answer, str) else answer)
        return self._deliver(b";".join(answers) + b"\n") if answers else []

    def _deliver(self, reply: bytes) -> list[bytes]:
        replies = [self._late_reply, reply] if self._late_reply else [reply]
        self._late_reply = None
        if self.glitch is None or (self.glitch == "short block" and not reply.startswith(b"#")):
            return replies
        glitch, self.glitch = self.glitch, None
        if glitch == "late reply":
            self._late_reply = reply
        return [reply[: len(reply) // 2]] if glitch == "short block" else []


def _undefined(_: str) -> None:
    raise ScpiError(-113, "Undefined header")
