"""Count reasons and flags by their kind, whatever the reading in each."""

import re
from collections import Counter
from collections.abc import Iterable

from services.records.result import Result

NUMBER = r"[-+]?\d[\d.]*(?:e[-+]?\d+)?"
WITHOUT_THE_READING = (
    (rf"(?: over)? {NUMBER} is (below|above) the limit", r" is \1 the limit"),
    (rf" {NUMBER} is within {NUMBER} of", " is too close to the limit"),
)


def cause_of(result: Result) -> str:
    """An INVALID result's reason goes on to a remedy, which is for the technician alone."""
    return result.reason.partition(". ")[0] if result.verdict == "INVALID" else result.reason


def causes_of(result: Result) -> list[str]:
    text = cause_of(result)
    for pattern, replacement in WITHOUT_THE_READING:
        text = re.sub(pattern, replacement, text)
    return [text] if result.verdict == "INVALID" else text.split("; ")


class Kinds:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._varied: set[str] = set()

    def add(self, texts: Iterable[str], weight: int = 1) -> None:
        """A weight of -1 takes them out again."""
        for text in filter(None, texts):
            kind = text if " the limit " in text else re.sub(NUMBER, "", text)
            self._counts[kind] += weight
            if self._examples.setdefault(kind, text) != text:
                self._varied.add(kind)

    def most_common(self) -> list[tuple[str, int, bool]]:
        """Each kind's first text, its count, and whether the others had other readings."""
        counts = (+self._counts).most_common()
        return [(self._examples[kind], count, kind in self._varied) for kind, count in counts]
