"""Running statistics of a lot or a recipe. They take the same time at any count."""

import math
import statistics
from collections import Counter
from itertools import pairwise
from typing import Any, get_args

from pydantic import BaseModel, Field

from firmware_host.measurands import MEASURANDS, Estimates
from services.config.limits import Limits
from services.records.envelope import Json
from services.records.result import Verdict

BASELINE_POINTS = 25
# The median moving range of normal data, in σ.
MEDIAN_RANGE_IN_SIGMA = 0.954
# Western Electric: so many of the last points lie beyond so many σ, on one side.
CHART_RULES = (
    (1, 1, 3, "the last point lies more than 3σ"),
    (2, 3, 2, "two of the last three lie more than 2σ"),
    (4, 5, 1, "four of the last five lie more than 1σ"),
    (8, 8, 0, "the last eight all lie"),
)
CHART_MEMORY = 8


class Series(BaseModel):
    count: int = 0
    mean: float = 0.0
    squared_deviations: float = 0.0
    recent: list[float] = Field(default_factory=list)
    centre: float | None = None
    chart_sigma: float | None = None

    def add(self, value: float) -> None:
        self.count += 1
        deviation = value - self.mean
        self.mean += deviation / self.count
        self.squared_deviations += deviation * (value - self.mean)
        self.recent.append(value)
        if self.count == BASELINE_POINTS:
            # Medians, so that a few bad samples do not widen the chart that should show them.
            self.centre = statistics.median(self.recent)
            ranges = (abs(b - a) for a, b in pairwise(self.recent))
            self.chart_sigma = statistics.median(ranges) / MEDIAN_RANGE_IN_SIGMA
            self.recent = []
        elif self.count > BASELINE_POINTS:
            del self.recent[:-CHART_MEMORY]

    @property
    def sigma(self) -> float | None:
        return math.sqrt(self.squared_deviations / (self.count - 1)) if self.count > 1 else None

    def cpk(self, low: float | None, high: float | None) -> float | None:
        margins = [self.mean - low] if low is not None else []
        margins += [high - self.mean] if high is not None else []
        return min(margins) / (3 * self.sigma) if margins and self.sigma else None

    def broken_rule(self) -> str | None:
        """The first rule that the newest point breaks."""
        if self.centre is None or not self.chart_sigma or not self.recent:
            return None
        side = math.copysign(1, self.recent[-1] - self.centre)
        scores = [side * (value - self.centre) / self.chart_sigma for value in self.recent]
        for needed, among, sigmas, words in CHART_RULES:
            if scores[-1] > sigmas and sum(score > sigmas for score in scores[-among:]) >= needed:
                return f"{words} {'above' if side > 0 else 'below'} the centre line"
        return None


class Tally:
    def __init__(self, stored: Json) -> None:
        self._verdicts = Counter[str](stored.get("verdicts", {}))
        self.series = {each: Series(**stored.get(each.name, {})) for each in MEASURANDS}

    def add(self, verdict: Verdict, estimates: Estimates) -> None:
        self._verdicts[verdict] += 1
        for measurand, estimate in estimates.items():
            self.series[measurand].add(estimate.value)

    def stored(self) -> Json:
        series = {each.name: series.model_dump() for each, series in self.series.items()}
        return {"verdicts": dict(self._verdicts)} | series

    def flat(self, limits: Limits) -> dict[str, Any]:
        """The station's own failures are counted, but are no part of the yield."""
        count = self._verdicts.total()
        figures: Json = {"count": count}
        figures |= {verdict.lower(): self._verdicts[verdict] for verdict in get_args(Verdict)}
        judged = count - figures["invalid"]
        figures["yield"] = figures["pass"] / judged if judged else None
        for measurand, bounds in limits.bounds().items():
            name, series = measurand.name, self.series[measurand]
            figures |= {
                f"{name}_mean": series.mean if series.count else None,
                f"{name}_sigma": series.sigma,
                f"{name}_cpk": series.cpk(*bounds),
                f"{name}_chart_centre": series.centre,
                f"{name}_chart_sigma": series.chart_sigma,
            }
        return figures
