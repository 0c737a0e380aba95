"""The register map. The station's block fits one read, and the PLC's block one write."""

import math
import struct
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntFlag

from firmware_host.measurands import EPS_REAL, TAN_DELTA
from services.records.result import Result

MAP_VERSION = 1
# In the order of their bits.
LINES = (
    *("ready", "busy", "done", "pass", "fail", "marginal", "invalid"),
    *("fault", "reference", "attention"),
)
VERDICTS = ("pass", "fail", "marginal", "invalid")
VALUES = ("eps_real", "eps_real_u95", "tan_delta", "tan_delta_u95", "eps_imag")
STATION_BLOCK = {
    "map_version": range(1),
    "heartbeat": range(1, 2),
    "lines": range(2, 3),
    "verdict": range(3, 4),
    "reason": range(4, 5),
    "notes": range(5, 6),
    "seq": range(6, 8),
    **{name: range(8 + 2 * n, 10 + 2 * n) for n, name in enumerate(VALUES)},
    "sample_id": range(20, 44),
    "lot": range(44, 60),
    "recipe": range(60, 76),
    "reason_text": range(76, 125),
}
PLC_BLOCK = {
    "heartbeat": range(200, 201),
    "part_present": range(201, 202),
    "sample_id": range(202, 226),
    "lot": range(226, 242),
    "recipe": range(242, 258),
}
STATION_SIZE, PLC_START, PLC_END = 125, 200, 258
# An operator panel seldom has these.
SPELLED = str.maketrans(
    {"ε": "eps", "δ": "delta", "μ": "u", "σ": "sigma", "′": "'", "″": "''", "°": "deg", "±": "+-"}
    | {"−": "-", "–": "-", "×": "x", "≥": ">=", "≤": "<="}
)


class Reason(IntFlag):
    EPS_REAL = 1
    TAN_DELTA = 2
    OTHER_LIMIT = 4
    NOT_MEASURED = 256
    WITHDRAWN = 512


class Note(IntFlag):
    SIMULATED = 1
    DEPARTS_FROM_STANDARD = 2
    LABEL_CUT = 4


@dataclass(frozen=True)
class Showing:
    """All that the station's block says at one moment."""

    lines: Collection[str] = ()
    lot: str | None = None
    recipe: str = ""
    simulated: bool = False
    sample_id: str | None = None
    result: Result | None = None
    """Only with its own verdict among the lines."""
    withdrawal: str | None = None
    """Why `invalid` stands in place of a result."""


def read_text(words: Sequence[int]) -> str:
    """Up to the first zero byte. Raises UnicodeDecodeError."""
    return struct.pack(f">{len(words)}H", *words).partition(b"\0")[0].decode().strip()


def station_block(showing: Showing, heartbeat: int, is_low_first: bool) -> list[int]:
    result, block = showing.result, [0] * STATION_SIZE

    def put(name: str, data: bytes, is_number: bool = False) -> None:
        place = STATION_BLOCK[name]
        words = struct.unpack(f">{len(place)}H", data.ljust(2 * len(place), b"\0"))
        block[place.start : place.stop] = words[::-1] if is_number and is_low_first else words

    def put_text(name: str, text: str | None) -> bool:
        """Whether it had to be cut."""
        data = (text or "").encode()
        kept = data[: 2 * len(STATION_BLOCK[name])].decode(errors="ignore").encode()
        put(name, kept)
        return kept != data

    source = result or showing
    are_cut = [put_text(name, getattr(source, name)) for name in ("sample_id", "lot", "recipe")]
    put_text(
        "reason_text", (result.reason if result else showing.withdrawal or "").translate(SPELLED)
    )
    put("seq", struct.pack(">I", result.seq if result else 0), is_number=True)
    for name in VALUES:
        # NaN fails every comparison, where a zero would pass an upper limit.
        value = getattr(result, name, None)
        put(name, struct.pack(">f", math.nan if value is None else value), is_number=True)
    for name, number in {
        "map_version": MAP_VERSION,
        "heartbeat": heartbeat % 65536,
        "lines": sum(1 << bit for bit, line in enumerate(LINES) if line in showing.lines),
        "verdict": next((n for n, line in enumerate(VERDICTS, 1) if line in showing.lines), 0),
        "reason": _reason(showing),
        "notes": Note.SIMULATED * showing.simulated
        + Note.DEPARTS_FROM_STANDARD * bool(result and result.flags)
        + Note.LABEL_CUT * any(are_cut),
    }.items():
        put(name, struct.pack(">H", number))
    return block


def _reason(showing: Showing) -> int:
    result = showing.result
    if result is None:
        return Reason.WITHDRAWN * bool(showing.withdrawal)
    if result.verdict in ("PASS", "INVALID"):
        return Reason.NOT_MEASURED * (result.verdict == "INVALID")
    bits = {EPS_REAL.symbol: Reason.EPS_REAL, TAN_DELTA.symbol: Reason.TAN_DELTA}
    return sum(
        {
            bit
            for clause in result.reason.split("; ")
            for bit in [b for name, b in bits.items() if name in clause] or [Reason.OTHER_LIMIT]
        }
    )
