"""Small SVG charts. They hold numbers and the caller's own labels, never a user's text."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from markupsafe import Markup, escape

from firmware_host.resonance.source import Trace

WIDTH, HEIGHT = 480, 240
LEFT, RIGHT, TOP, BOTTOM = 62, 24, 22, 40
MAX_CURVE_POINTS = 800
Span = tuple[float, float]


def _padded(values: Sequence[float], share: float = 0.08) -> Span:
    low, high = min(values), max(values)
    margin = (high - low) * share or abs(high) * 0.01 or 1.0
    return low - margin, high + margin


def _ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * n for n in (1, 2, 5, 10) if (high - low) / (power * n) <= 6)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


@dataclass
class _Chart:
    across: Span
    up: Span
    x_label: str
    y_label: str
    marks: list[str] = field(default_factory=list)

    def x(self, value: float) -> float:
        share = (value - self.across[0]) / (self.across[1] - self.across[0])
        return round(LEFT + share * (WIDTH - LEFT - RIGHT), 1)

    def y(self, value: float) -> float:
        share = (value - self.up[0]) / (self.up[1] - self.up[0])
        return round(HEIGHT - BOTTOM - share * (HEIGHT - TOP - BOTTOM), 1)

    def path(self, style: str, xs: Sequence[float], ys: Sequence[float]) -> None:
        points = " ".join(f"{self.x(x)},{self.y(y)}" for x, y in zip(xs, ys, strict=True))
        self.marks.append(f'<polyline class="{style}" points="{points}"/>')

    def dot(self, style: str, x: float, y: float, radius: float) -> None:
        self.marks.append(
            f'<circle class="{style}" cx="{self.x(x)}" cy="{self.y(y)}" r="{radius}"/>'
        )

    def text(self, x: float, y: float, words: str, anchor: str = "middle") -> None:
        self.marks.append(f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>')

    def svg(self, whole_x: bool = False, whole_y: bool = False) -> Markup:
        content, self.marks = self.marks, []
        for tick in _ticks(*self.up):
            if not whole_y or tick == int(tick):
                self.path("grid", self.across, (tick, tick))
                self.text(LEFT - 6, self.y(tick) + 4, f"{tick:.6g}", "end")
        for tick in _ticks(*self.across):
            if not whole_x or tick == int(tick):
                self.text(self.x(tick), HEIGHT - BOTTOM + 16, f"{tick:.8g}")
        self.text((LEFT + WIDTH) / 2, HEIGHT - 4, self.x_label)
        self.text(4, 13, self.y_label, "start")
        label = escape(f"{self.y_label} / {self.x_label}")
        head = f'<svg class="chart" viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{label}">'
        return Markup("".join([head, *self.marks, *content, "</svg>"]))


def with_decimal_mark(svg: Markup, mark: str) -> Markup:
    """In the figures that a reader sees, and not in the coordinates."""
    return Markup(re.sub(r">(-?\d+)\.(?=[\de-]+</text>)", rf">\1{mark}", str(svg)))


def resonance(trace: Trace, locks_hz: Sequence[float], labels: tuple[str, str]) -> Markup:
    # The tallest of each run of points, so that thinning a survey keeps its peaks.
    starts = np.arange(0, len(trace.f_hz), math.ceil(len(trace.f_hz) / MAX_CURVE_POINTS))
    mhz = (trace.f_hz[starts] / 1e6).tolist()
    level_db = (20 * np.log10(np.maximum.reduceat(np.abs(trace.s21), starts) + 1e-9)).tolist()
    chart = _Chart((mhz[0], mhz[-1]), _padded(level_db), *labels)
    chart.path("curve", mhz, level_db)
    for name, side, f_hz in zip(("f₁", "f₂"), (-1, 1), locks_hz, strict=False):
        at_db = float(np.interp(f_hz / 1e6, mhz, level_db))
        chart.dot("lock", f_hz / 1e6, at_db, 5)
        chart.text(chart.x(f_hz / 1e6) + 16 * side, chart.y(at_db), name)
    return chart.svg()


def control(
    points: Sequence[tuple[int, float, str]],
    limits: Sequence[float],
    control_lines: Sequence[float],
    labels: tuple[str, str],
) -> Markup:
    """Each point is a `seq`, a value and a verdict."""
    seqs, values, _ = zip(*points, strict=True)
    across = (seqs[0] - 1.0, seqs[-1] + 1.0)
    chart = _Chart(across, _padded([*values, *limits, *control_lines]), *labels)
    for style, levels in (("limit", limits), ("control", control_lines)):
        for level in levels:
            chart.path(style, across, (level, level))
    chart.path("trend", seqs, values)
    for seq, value, verdict in points:
        chart.dot(escape(verdict), seq, value, 3)
    return chart.svg(whole_x=True)


def histogram(values: Sequence[float], limits: Sequence[float], labels: tuple[str, str]) -> Markup:
    across = _padded([*values, *limits])
    counts, edges = np.histogram(values, min(max(round(2.5 * len(values) ** 0.5), 12), 50), across)
    chart = _Chart(across, (0, 1.1 * float(counts.max())), *labels)
    chart.path("bars", np.repeat(edges, 2).tolist(), [0, *np.repeat(counts, 2).tolist(), 0])
    for limit in limits:
        chart.path("limit", (limit, limit), chart.up)
    return chart.svg(whole_y=True)


def against_limits(value: float, u95: float, low: float | None, high: float | None) -> Markup:
    """The value's interval on the band that the limits allow."""
    limits = [limit for limit in (low, high) if limit is not None]
    start, end = _padded([value - u95, value + u95, *limits, *[0.0] * (low is None)], 0.12)

    def x(at: float) -> float:
        return round(WIDTH * (at - start) / (end - start), 1)

    left, right = x(start if low is None else low), x(end if high is None else high)
    return Markup(
        f'<svg class="chart" viewBox="0 0 {WIDTH} 46" role="img" aria-label="value and limits">'
        f'<rect class="allowed" x="{left}" y="4" width="{right - left:.1f}" height="22"/>'
        f'<path class="interval" d="M{x(value - u95)} 8v14m0-7H{x(value + u95)}m0-7v14"/>'
        f'<circle class="lock" cx="{x(value)}" cy="15" r="4"/>'
        + "".join(f'<text x="{x(at)}" y="42" text-anchor="middle">{at:g}</text>' for at in limits)
        + "</svg>"
    )
