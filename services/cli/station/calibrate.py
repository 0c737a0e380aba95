"""Guided calibration. The daemon measures; this tells the technician what to do."""

from typing import Annotated, Literal

from typer import Argument, Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import say, warn
from services.cli.target import Target, await_enter

REQUIRED = ("thru", "empty")
WITH_A_SAMPLE = ("hole", "repeatability")
INSTRUCTIONS = {
    "thru": "Take both cables off the cavity, and join them with the thru adapter.",
    "empty": "Connect both cables to the cavity, tighten them, and take out any sample.",
    "hole": "Seat the reference rod in the cavity.",
    "cavity": "Connect both cables to the cavity, and take out any sample.",
    "screw": "Take out any sample: the axis will run through its whole travel.",
    "field": "Fix the teslameter's probe flat in the gap: the magnet will run to its full current.",
    "walls": "Have the recipe's sample at hand, and one like it that is three times as tall.",
    "repeatability": "Take out any sample. Have the reference at hand, or else one good sample.",
}


def calibrate(
    step: Annotated[
        Literal["thru", "empty", "hole", "cavity", "screw", "walls", "field", "repeatability"]
        | None,
        Argument(case_sensitive=False, help="Without it, thru and then empty."),
    ] = None,
    yes: Annotated[bool, Option("--yes", help="The bench is ready for this step.")] = False,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate, step by step."""
    target = Target(config, state_dir)
    if yes and not step:
        raise BadInput("--yes needs a step", "The bench must be changed between the steps")
    before = target.request("status")
    possible = before["calibration_steps"]
    if step and step not in possible:
        raise BadInput(
            f"The step `{step}` is not for this bench", f"Its steps are {', '.join(possible)}"
        )
    target.request("pause")
    try:
        for name in [step] if step else [s for s in REQUIRED if s in possible]:
            if not yes:
                await_enter(INSTRUCTIONS[name])
            answer = target.request("calibrate", step=name)
            say(as_json, answer, answer["finding"])
    except BaseException:
        warn("The station stays paused. Put the bench back, then run `cavityqc resume`.")
        raise
    if name in ("thru", "cavity", "screw"):
        later = [
            s for s in possible[possible.index(name) + 1 :] if s not in (*WITH_A_SAMPLE, "field")
        ]
        then = "".join(
            f"`cavityqc calibrate {s}`{' (optional)' * (s not in REQUIRED)}, then " for s in later
        )
        warn(f"Next, with the fixture connected: {then}`cavityqc resume`.")
    elif name in (*WITH_A_SAMPLE, "walls"):
        warn("Take the sample out, then run `cavityqc resume`.")
    elif before["paused"]:
        warn("The station was paused before, and stays so: `cavityqc resume` starts it.")
    else:
        target.request("resume")


def calibration(
    action: Annotated[
        Literal["show", "drop", "revert"],
        Argument(case_sensitive=False, help="What to do with it."),
    ] = "show",
    which: Annotated[str, Argument(help="The step to drop, or the revision to go back to.")] = "",
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Show the calibration, drop a step, or go back to a revision."""
    from services.cli.station.calibration_history import act

    act(action, which.strip().lower(), Target(config, state_dir), as_json)
