"""Guided calibration. The daemon measures; this tells the technician what to do."""

import sys
from argparse import Namespace

from firmware_host.errors import BadInput
from services.cli.control import request
from services.cli.output import say, warn

INSTRUCTIONS = {
    "thru": "Take both cables off the cavity, and join them with the thru adapter.",
    "empty": "Connect both cables to the cavity, tighten them, and take out any sample.",
    "hole": "Seat the reference rod in the cavity.",
}


def calibrate(args: Namespace) -> None:
    if args.yes and not args.step:
        raise BadInput("--yes needs a step", "The bench must be changed between the steps")
    was_paused = request(args, "status")["paused"]
    request(args, "pause")
    try:
        for step in [args.step] if args.step else ["thru", "empty"]:
            if not args.yes:
                warn(f"{INSTRUCTIONS[step]} Then press Enter.")
                if not sys.stdin.readline():
                    raise BadInput("Nobody pressed Enter", "In a script, give one step and --yes")
            answer = request(args, "calibrate", step=step)
            say(args, answer, answer["finding"])
    except BaseException:
        warn("The station stays paused. Put the bench back, then run `cavityqc resume`.")
        raise
    if step == "thru":
        warn("Next: `cavityqc calibrate empty`, then `cavityqc resume`.")
    elif step == "hole":
        warn("Take the reference rod out, then run `cavityqc resume`.")
    elif was_paused:
        warn("The station was paused before, and stays so: `cavityqc resume` starts it.")
    else:
        request(args, "resume")
