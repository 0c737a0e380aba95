"""The forms in which instruments report errors, and which reports are mere warnings."""

import re
from collections.abc import Collection
from typing import Literal

ErrorForm = Literal["numbered", "words", "status"]
# The error bits of IEEE 488.2's event status register.
STATUS_BITS = {4: "query error", 8: "device error", 16: "execution error", 32: "command error"}
# SCPI numbers its events, such as power on, from −500 to −899.
EVENTS = range(-899, -499)
# Whatever an instrument calls these, its reading is wrong.
SPOILS_A_READING = re.compile(r"overload|unlevel|unlock|overrange|lock lost", re.IGNORECASE)


def error_query(form: ErrorForm) -> str:
    return "*ESR?" if form == "status" else "SYST:ERR?"


def entry_in(reply: str, form: ErrorForm) -> str | None:
    """None once there is nothing more to report."""
    if form == "status" and reply.lstrip("+").isdigit():
        return ", ".join(words for bit, words in STATUS_BITS.items() if int(reply) & bit) or None
    if form == "words" and reply.strip('"').lower() == "no error":
        return None
    return None if _number(reply) == 0 else reply


def is_harmless(entry: str, harmless_numbers: Collection[int]) -> bool:
    number = _number(entry)
    if number in harmless_numbers or number in EVENTS:
        return True
    return "warning" in entry.lower() and not SPOILS_A_READING.search(entry)


def _number(entry: str) -> int | None:
    match = re.match(r"\s*([+-]?\d+)\s*(,|$)", entry)
    return int(match[1]) if match else None
