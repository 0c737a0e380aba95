"""Commands that set the bench by hand: the axes, and the screws of the E₁₁₀ cavity."""

import sys
from argparse import Namespace
from typing import Any

from services.cli.output import say
from services.cli.station.status import request

BAR_WIDTH = 24


def _report(args: Namespace, answer: dict[str, Any]) -> None:
    places = (f"The {name} is at {mm:.4f} mm." for name, mm in answer["axes_mm"].items())
    say(args, answer, " ".join(places))


def home(args: Namespace) -> None:
    _report(args, request(args, "home", axis=args.axis))


def move(args: Namespace) -> None:
    _report(args, request(args, "move", mm=args.mm, axis=args.axis))


def jog(args: Namespace) -> None:
    _report(args, request(args, "move", mm=args.mm, relative=True, axis=args.axis))


def _bar(share_of_limit: float) -> str:
    """Shorter is better, and the limit is in the middle."""
    filled = round(min(share_of_limit / 2, 1) * BAR_WIDTH)
    cells = "█" * filled + "·" * (BAR_WIDTH - filled)
    return f"{cells[: BAR_WIDTH // 2]}|{cells[BAR_WIDTH // 2 :]}"


def screws(args: Namespace) -> int:
    in_place = sys.stdout.isatty() and not args.json
    while True:
        now = request(args, "screws")
        leak = 10 ** ((now["isolation_limit_db"] - now["isolation_db"]) / 20)
        apart = now["separation_hz"] / now["separation_limit_hz"]
        lines = [
            f"Screws 1 and 3: peaks {now['separation_hz'] / 1e3:6.0f} kHz apart, at most "
            f"{now['separation_limit_hz'] / 1e3:<4.0f} {_bar(apart)}",
            f"Screws 2 and 4: isolation {now['isolation_db']:6.1f} dB,     at least "
            f"{now['isolation_limit_db']:<4.0f} {_bar(leak)}",
            f"{now['humps']} hump(s). {'Set.    ' if now['are_set'] else 'Not set.'} Ctrl-C ends.",
        ]
        say(args, now, "\n".join(lines))
        if args.once:
            return int(not now["are_set"])
        if in_place:
            print(f"\x1b[{len(lines)}A", end="")
