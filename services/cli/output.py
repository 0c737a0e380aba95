"""Text for people and JSON for programs. Users' text never reaches a terminal as control codes."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from firmware_host.measurands import Estimates, estimates_in

DONE, FAILED, BAD_INPUT = 0, 1, 2
COLOURS = {"PASS": 32, "ok": 32, "FAIL": 31, "failed": 31, "MARGINAL": 33, "INVALID": 35}
# syslog's priorities, which journald reads from the start of a line.
PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


def plain(text: object) -> str:
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def say(as_json: bool, answer: Mapping[str, Any], text: str) -> None:
    if as_json:
        print(json.dumps(answer, allow_nan=False), flush=True)
        return
    text = plain(text)
    if sys.stdout.isatty() and "NO_COLOR" not in os.environ:
        for word, colour in COLOURS.items():
            text = text.replace(f"  {word} ", f"  \x1b[1;{colour}m{word}\x1b[0m ", 1)
    print(text, flush=True)


def warn(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Any]:
    """Yields a function that shows one changing line on a terminal."""

    def show(text: str) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{plain(text)}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        show("")


def values_text(estimates: Estimates) -> str:
    return "  ".join(
        f"{each.symbol} {found.value:{each.form}} ± {found.u95:{each.u_form}} {each.unit}".strip()
        for each, found in estimates.items()
    )


def result_line(result: Mapping[str, Any]) -> str:
    parts = [f"{result['seq']:>5}", f"{result['sample_id'] or '-':<8}", f"{result['verdict']:<8}"]
    parts += filter(None, [values_text(estimates_in(result))])
    parts += ["(played)" if result.get("played") else "(simulated)"] if result["simulated"] else []
    parts += [result["reason"]] if result["verdict"] != "PASS" else []
    return "  ".join(parts)


def budget_lines(terms: list[dict[str, Any]]) -> list[str]:
    heading = f"  {'input':<30}{'value':>15}{'u':>9}{'u(ε′)':>9}{'u(tan δ)':>9}  distribution"
    return [heading] + [
        f"  {term['name']:<30}{term['value']:>15.10g}{term['u']:>9.2g}"
        f"{abs(term['eps_real']):>9.1e}{abs(term['tan_delta']):>9.1e}"
        f"  {term.get('distribution', 'normal')}"
        for term in sorted(terms, key=lambda term: -abs(term["eps_real"]))
    ]


class _LogFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = plain(super().format(record))
        if "JOURNAL_STREAM" in os.environ:
            priority = PRIORITIES.get(record.levelno, 3)
            return "\n".join(f"<{priority}>{line}" for line in text.splitlines())
        return f"{self.formatTime(record, '%H:%M:%S')} {record.levelname.lower()}: {text}"


def start_logging(level: int) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_LogFormat())
    logging.basicConfig(level=logging.ERROR, handlers=[handler])
    for package in ("firmware_host", "services"):
        logging.getLogger(package).setLevel(level)
