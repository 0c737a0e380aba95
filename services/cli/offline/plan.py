"""`plan`."""

import math
from typing import Annotated

from typer import Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson, word
from services.cli.output import say
from services.cli.typed import frequency as typed_frequency
from services.cli.typed import positive

CHARTED = ("fixed-frequency", "fixed-length", "split", "cutoff", "te-rod")


def plan(
    eps: Annotated[float, Option(parser=positive, metavar="NUMBER", help="Its rough ε′.")],
    tan_delta: Annotated[float, Option(parser=positive, metavar="NUMBER", help="Its rough tan δ.")],
    frequency: Annotated[
        float, Option(parser=typed_frequency, metavar="HZ", help="Such as 10GHz.")
    ],
    method: Annotated[
        str | None, Option(parser=word, metavar="NAME", help="Only this one.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the methods and sizes that suit a material."""
    from firmware_host.methods.planning import plan as plan_method
    from firmware_host.methods.table import METHODS
    from firmware_host.schema import suggestion
    from services.cli.offline.plan_text import describe, mode_chart

    if method and method not in METHODS:
        raise BadInput(f"--method {method} is unknown", suggestion(method, METHODS))
    if eps <= 1.01 or not 1e7 <= frequency <= 1e12:
        remedy = "Give ε′ above 1, and Hz, such as 10e9"
        raise BadInput("--eps or --frequency is out of range", remedy)
    plans = [
        plan_method(name, eps, tan_delta, frequency) for name in ([method] if method else METHODS)
    ]
    plans.sort(
        key=lambda each: each.evaluation.budget.eps_real_u95 if each.evaluation else math.inf
    )
    charted = next((each for each in plans if each.readings and each.method in CHARTED), None)
    chart: list[str] = []
    for each in plans:
        answer, text = describe(each)
        if each is charted and each.readings:
            answer["empty_modes"], chart = mode_chart(each.readings["cavity"])
            chart.insert(0, f"\nModes of the empty cavity for {each.method}")
        say(as_json, answer, text)
    if chart and not as_json:
        say(as_json, {}, "\n".join(chart))
