"""Render a template. Everything is escaped unless a chart has built it."""

import math
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from firmware_host.measurands import ALL_MEASURANDS, HEADLINES
from firmware_host.methods.table import METHODS
from services.web import charts
from services.web.russian import to_russian

TEMPLATES = Path(__file__).parent / "templates"
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plus_minus(value: float, u: float) -> str:
    """Rounded to the uncertainty's second digit. Small values get a common power of ten."""
    size = max(abs(value), u)
    power = math.floor(math.log10(size)) if 0 < size < 0.1 else 0
    value, u = value / 10**power, u / 10**power
    places = max(1 - math.floor(math.log10(u)), 0) if u > 0 else 3
    text = f"{value:.{places}f} ± {u:.{places}f}"
    return f"({text})·10{str(power).translate(SUPERSCRIPTS)}" if power else text


@cache
def _environment(language: str) -> Environment:
    mark = "," if language == "ru" else "."
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "language": language,
        "t": to_russian if language == "ru" else str,
        "charts": charts,
        "headlines": HEADLINES,
        "measurands": ALL_MEASURANDS,
        "methods": METHODS,
    }
    environment.filters |= {
        "number": lambda value, form: (
            "–" if value is None else format(value, form).replace(".", mark)
        ),
        "plus_minus": lambda each: (
            "–" if each is None else plus_minus(each.value, each.u95).replace(".", mark)
        ),
        "bounds": lambda limits, each: (limits.get(each.key("min")), limits.get(each.key("max"))),
        "utc": lambda time: f"{time[:10]} {time[11:19]} UTC",
    }
    return environment


def render(template: str, language: str = "en", **context: Any) -> str:
    return _environment(language).get_template(template).render(context)
