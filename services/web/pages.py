"""Render a template. Everything is escaped unless a chart has built it."""

import math
from collections.abc import Sequence
from datetime import datetime
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from firmware_host.measurands import HEADLINES, MEASURANDS
from firmware_host.methods.table import METHODS
from services.web import charts
from services.web.causes import cause_of
from services.web.russian import to_russian

TEMPLATES = Path(__file__).parent / "templates"
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MAX_RANGES = 30


def plus_minus(value: float, u: float) -> str:
    """Rounded to the uncertainty's second digit. Small values get a common power of ten."""
    size = max(abs(value), u)
    power = math.floor(math.log10(size)) if 0 < size < 0.1 else 0
    value, u = value / 10**power, u / 10**power
    places = max(1 - math.floor(math.log10(u)), 0) if u > 0 else 3
    text = f"{value:.{places}f} ± {u:.{places}f}"
    return f"({text})·10{str(power).translate(SUPERSCRIPTS)}" if power else text


def _number(mark: str, value: float | None, form: str) -> str:
    if value is None:
        return "–"
    digits, _, power = format(value, form).replace(".", mark).replace("%", " %").partition("e")
    digits = digits.removesuffix(mark)
    return f"{digits}·10{str(int(power)).translate(SUPERSCRIPTS)}" if power else digits


def _ranges(seqs: Sequence[int]) -> str:
    runs = [[seq for _, seq in run] for _, run in groupby(enumerate(seqs), lambda p: p[1] - p[0])]
    words = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(words[:MAX_RANGES] + ["…"] * (len(words) > MAX_RANGES))


def _local(language: str, time: str) -> str:
    """In this computer's zone, which it names."""
    moment = datetime.fromisoformat(time).astimezone()
    offset = moment.isoformat()[-6:].replace("+00:00", "")
    return f"{moment:{'%d.%m.%Y' if language == 'ru' else '%Y-%m-%d'} %H:%M:%S} UTC{offset}"


def _instrument(identity: str) -> tuple[str, str | None]:
    """The make and model, and the serial number, in a reply to *IDN?."""
    fields = [each.strip() for each in identity.split(",")]
    return (" ".join(fields[:2]), fields[2]) if len(fields) >= 4 else (identity, None)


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
        "measurands": MEASURANDS,
        "headlines": HEADLINES,
        "methods": METHODS,
    }
    environment.filters |= {
        "number": partial(_number, mark),
        "plus_minus": lambda each: (
            "–" if each is None else plus_minus(each.value, each.u95).replace(".", mark)
        ),
        "bounds": lambda limits, each: (limits.get(each.key("min")), limits.get(each.key("max"))),
        "drawn": lambda svg: charts.with_decimal_mark(svg, mark),
        "local": partial(_local, language),
        "day": lambda date: ".".join(date[:10].split("-")[::-1]) if language == "ru" else date[:10],
        # The screen's script puts the browser's own zone in its place.
        "live_time": lambda time: Markup('<time datetime="{}">{}</time>').format(
            time, _local(language, time)
        ),
        "ranges": _ranges,
        "cause": cause_of,
        "instrument": _instrument,
        "first_upper": lambda text: text[0].upper() + text[1:] if _is_word(text) else text,
    }
    return environment


def _is_word(text: str) -> bool:
    """As against a symbol, whose case matters."""
    return text[:1].isalpha() and not text.startswith(("ε", "μ", "tan ", "tg "))


def render(template: str, language: str = "en", **context: Any) -> str:
    return _environment(language).get_template(template).render(context)
