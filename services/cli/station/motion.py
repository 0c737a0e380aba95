"""Commands that set the bench by hand: the axes, and the screws of the E₁₁₀ cavity."""

import sys
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import DONE, FAILED, say
from services.cli.target import Target
from services.cli.typed import length

BAR_WIDTH = 24

AxisName = Annotated[
    Literal["piston", "plunger"] | None, Option(case_sensitive=False, help="Which axis.")
]
Distance = Annotated[float, Argument(parser=length, help="In mm, towards the sample.")]


def home(
    axis: AxisName = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Home the axes, and reset an emergency stop."""
    _report(as_json, Target(config, state_dir).request("home", axis=axis))


def move(
    mm: Distance,
    axis: AxisName = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Move an axis to a distance from home."""
    _report(as_json, Target(config, state_dir).request("move", mm=mm, axis=axis))


def jog(
    mm: Distance,
    axis: AxisName = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Move an axis by a distance."""
    _report(as_json, Target(config, state_dir).request("move", mm=mm, relative=True, axis=axis))


def screws(
    once: Annotated[bool, Option("--once", help="One reading; exit with 1 if not set.")] = False,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """A live aid for the E110 cavity's screws."""
    while True:
        now = Target(config, state_dir).request("screws")
        leak = 10 ** ((now["isolation_limit_db"] - now["isolation_db"]) / 20)
        apart = now["separation_hz"] / now["separation_limit_hz"]
        lines = [
            f"Screws 1 and 3: peaks {now['separation_hz'] / 1e3:6.0f} kHz apart, at most "
            f"{now['separation_limit_hz'] / 1e3:<4.0f} {_bar(apart)}",
            f"Screws 2 and 4: isolation {now['isolation_db']:6.1f} dB,     at least "
            f"{now['isolation_limit_db']:<4.0f} {_bar(leak)}",
            f"{now['humps']} hump(s). {'Set.    ' if now['are_set'] else 'Not set.'} Ctrl-C ends.",
        ]
        say(as_json, now, "\n".join(lines))
        if once:
            raise Exit(DONE if now["are_set"] else FAILED)
        if sys.stdout.isatty() and not as_json:
            print(f"\x1b[{len(lines)}A", end="")


def _report(as_json: bool, answer: dict[str, Any]) -> None:
    places = (f"The {name} is at {mm:.4f} mm." for name, mm in answer["axes_mm"].items())
    say(as_json, answer, " ".join(places))


def _bar(share_of_limit: float) -> str:
    """Shorter is better, and the limit is in the middle."""
    filled = round(min(share_of_limit / 2, 1) * BAR_WIDTH)
    cells = "█" * filled + "·" * (BAR_WIDTH - filled)
    return f"{cells[: BAR_WIDTH // 2]}|{cells[BAR_WIDTH // 2 :]}"
