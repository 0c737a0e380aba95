"""Find and decode a text file however a person's editor or spreadsheet saved it."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from firmware_host.errors import BadInput
from firmware_host.units import plain_signs

Note = Callable[[str], None]
"""Hears of whatever a reader has assumed or left out."""

MAX_COLUMNS = 200
PIECE_BYTES = 2**16
MAX_LINE_LENGTH = 2**16
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DRIVE = re.compile(r"(?:^|/)[A-Za-z]:[\\/]")


def located(path: Path) -> Path:
    """The file that Windows would open: it takes backslashes, and any letter case."""
    with suppress(OSError, ValueError):
        if path.exists():
            return path
        found = Path()
        for part in Path(str(path).replace("\\", "/")).parts:
            if not (found / part).exists():
                (part,) = (
                    each.name for each in found.iterdir() if each.name.lower() == part.lower()
                )
            found /= part
        return found
    return path


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with located(path).open("rb") as file:
            # In pieces: one read would reserve the whole limit, and a pipe has no size to ask for.
            pieces = iter(partial(file.read, PIECE_BYTES), b"")
            raw = b"".join(islice(pieces, max_bytes // PIECE_BYTES + 1))
    except (OSError, ValueError) as error:
        if DRIVE.search(str(path)):
            raise BadInput(
                f"{path}: is on a drive of a Windows computer",
                "Copy the file here, and name it like data/trace.csv",
            ) from None
        why = error.strerror if isinstance(error, OSError) else "no file can have that name"
        raise BadInput(
            f"{path}: cannot be read ({why})", "Check the path and its permissions"
        ) from None
    if len(raw) > max_bytes:
        raise BadInput(
            f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB",
            "Check that it is the right file, or cut it down",
        )
    return raw


def read_text(path: Path, max_bytes: int) -> str:
    return decoded(read_bytes(path, max_bytes), path)


def decoded(raw: bytes, path: Path) -> str:
    text = raw.decode(_encoding(raw), errors="replace")
    if "\x00" in text:
        raise BadInput(f"{path}: is not a text file", "Save it as plain text, best in UTF-8")
    text = plain_signs(text).replace("\ufeff", "").replace("\x1a", "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) // 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        sample = raw[max(error.start - 1, 0) : error.start + PIECE_BYTES]
        # Cyrillic comes in whole words of high bytes; Western accents stand among ASCII letters.
        in_words = len(re.findall(rb"[\xc0-\xff]{2}", sample))
        among_ascii = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample))
        is_latin = among_ascii >= in_words and among_ascii > 0
        return "cp1252" if is_latin else "cp1251"
    return "utf-8"


def numbered_lines(text: str, max_lines: int) -> Iterator[tuple[int, str]]:
    """Those that are not blank, one at a time, so that a huge file costs little memory."""
    if text.count("\n") > max_lines:
        raise BadInput(f"It has more than the limit of {max_lines} lines", "Cut it down")
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if end - start > MAX_LINE_LENGTH:
            raise BadInput(
                f"Line {number} has {end - start} characters, past the limit of {MAX_LINE_LENGTH}",
                "Save it with each point or row on a line of its own",
            )
        if end > start and (line := text[start:end]).strip(' \t,;|"'):
            yield number, line
        start, number = end + 1, number + 1


def listed(numbers: list[int], noun: str) -> str:
    """Such as `lines 2, 3 and 7`."""
    shown = [str(number) for number in numbers[:5]]
    shown += [f"{len(numbers) - 5} more"] if len(numbers) > 5 else []
    if len(shown) == 1:
        return f"{noun} {shown[0]}"
    return f"{noun}s {', '.join(shown[:-1])} and {shown[-1]}"


def too_many_columns() -> BadInput:
    remedy = "Save it with each point or row on a line of its own"
    return BadInput(f"It has more than the limit of {MAX_COLUMNS} columns", remedy)
