"""Decode a text file however a person's editor or spreadsheet saved it."""

import codecs
import re
from functools import partial
from itertools import islice
from pathlib import Path

from firmware_host.errors import BadInput

PIECE_BYTES = 2**16
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break spaces and the typographic minus come in with text pasted from documents.
PLAIN = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\x1a": None})


def read_text(path: Path, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            # In pieces: one read would reserve the whole limit, and a pipe has no size to ask for.
            pieces = iter(partial(file.read, PIECE_BYTES), b"")
            raw = b"".join(islice(pieces, max_bytes // PIECE_BYTES + 1))
    except OSError as error:
        raise BadInput(
            f"{path}: cannot be read ({error.strerror})", "Check the path and its permissions"
        ) from None
    if len(raw) > max_bytes:
        raise BadInput(
            f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB",
            "Check that it is the right file, or cut it down",
        )
    text = raw.decode(_encoding(raw), errors="replace")
    if "\x00" in text:
        raise BadInput(f"{path}: is not a text file", "Save it as plain text, best in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text if text.isascii() else text.translate(PLAIN))


def _encoding(raw: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) // 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        # Cyrillic comes in whole words of high bytes; Western accents stand among ASCII letters.
        in_words = len(re.findall(rb"[\xc0-\xff]{2}", raw))
        among_ascii = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", raw))
        return "cp1251" if in_words > among_ascii else "cp1252"
    return "utf-8"
