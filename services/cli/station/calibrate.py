"""Guided calibration. The daemon measures; this tells the technician what to do."""

from argparse import Namespace

from firmware_host.errors import BadInput
from services.cli.output import say, warn
from services.cli.station.status import await_enter, request

REQUIRED = ("thru", "empty")
INSTRUCTIONS = {
    "thru": "Take both cables off the cavity, and join them with the thru adapter.",
    "empty": "Connect both cables to the cavity, tighten them, and take out any sample.",
    "hole": "Seat the reference rod in the cavity.",
    "cavity": "Connect both cables to the cavity, and take out any sample.",
    "screw": "Take out any sample: the axis will run through its whole travel.",
    "walls": "Have the recipe's sample at hand, and one like it that is three times as tall.",
}


def calibrate(args: Namespace) -> None:
    if args.yes and not args.step:
        raise BadInput("--yes needs a step", "The bench must be changed between the steps")
    before = request(args, "status")
    possible = before["calibration_steps"]
    if args.step and args.step not in possible:
        raise BadInput(
            f"The step `{args.step}` is not for this bench", f"Its steps are {', '.join(possible)}"
        )
    request(args, "pause")
    try:
        for step in [args.step] if args.step else [s for s in REQUIRED if s in possible]:
            if not args.yes:
                await_enter(INSTRUCTIONS[step])
            answer = request(args, "calibrate", step=step)
            say(args, answer, answer["finding"])
    except BaseException:
        warn("The station stays paused. Put the bench back, then run `cavityqc resume`.")
        raise
    if step in ("thru", "cavity", "screw"):
        later = [s for s in possible[possible.index(step) + 1 :] if s != "hole"]
        then = "".join(
            f"`cavityqc calibrate {s}`{' (optional)' * (s not in REQUIRED)}, then " for s in later
        )
        warn(f"Next, with the fixture connected: {then}`cavityqc resume`.")
    elif step in ("hole", "walls"):
        warn("Take the sample out, then run `cavityqc resume`.")
    elif before["paused"]:
        warn("The station was paused before, and stays so: `cavityqc resume` starts it.")
    else:
        request(args, "resume")
