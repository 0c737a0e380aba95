"""English into Russian, a clause at a time. A clause that is not listed stays whole in English.

In the tables' English, `{}` stands for any words, which are translated in their turn, and `#` for a
number. The Russian takes them in the same order.
"""

import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path

from services.web.causes import NUMBER

TABLES = sorted((Path(__file__).parent / "templates").glob("russian-*.toml"))
BETWEEN_CLAUSES = re.compile(r"(\. |; |\.$)")
# Not in an address or a version, nor in a standard's number such as 8.623-2015.
DECIMAL_POINT = re.compile(r"(?<![\w./:])(\d+)\.(\d+)(?!\d|\.\d|-\d)")
# Matching takes the square of a clause's length and more, and no listed one comes near this.
MAX_CLAUSE = 400


@cache
def _phrases() -> dict[str, str]:
    return {k: v for path in TABLES for k, v in tomllib.loads(path.read_text("utf-8")).items()}


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """The one with the most words of its own comes first."""
    return [
        (
            re.compile(
                re.escape(english).replace(r"\{\}", "(.+?)").replace(r"\#", f"({NUMBER})"), re.I
            ),
            _phrases()[english],
        )
        for english in sorted(_phrases(), key=len, reverse=True)
    ]


def _clause(english: str, depth: int = 0) -> str | None:
    if english in _phrases():
        return _phrases()[english]
    for pattern, russian in _patterns() if len(english) < MAX_CLAUSE and depth < 4 else ():
        if match := pattern.fullmatch(english):
            text = russian.format(*(_inner(part, depth + 1) for part in match.groups()))
            # A symbol such as ε′ keeps its case.
            if re.match("[A-Za-z]", english) and re.match("[А-я][а-я ]", text):
                return (text[0].upper() if english[0].isupper() else text[0].lower()) + text[1:]
            return text
    return None


def _inner(english: str, depth: int) -> str:
    """What is in quotes is somebody's own text."""
    if english[0] in "'\"":
        return english
    return _clause(english, depth) or DECIMAL_POINT.sub(r"\1,\2", english)


@lru_cache(maxsize=4096)
def to_russian(text: str) -> str:
    if text in _phrases():
        return _phrases()[text]
    parts = BETWEEN_CLAUSES.split(text)
    parts[::2] = [(part and _clause(part)) or part for part in parts[::2]]
    return "".join(parts)
