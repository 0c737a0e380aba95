"""Running statistics of a lot or a recipe. They take the same time at any count."""

import math
import statistics
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, Field

from services.config.recipe import Limits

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


class Tally(BaseModel):
    verdicts: dict[str, int] = Field(default_factory=dict)
    eps_real: Series = Field(default_factory=Series)
    tan_delta: Series = Field(default_factory=Series)

    def add(self, result: dict[str, Any]) -> None:
        self.verdicts[result["verdict"]] = self.verdicts.get(result["verdict"], 0) + 1
        if result["verdict"] != "INVALID":
            self.eps_real.add(result["eps_real"])
            self.tan_delta.add(result["tan_delta"])

    def flat(self, limits: Limits) -> dict[str, Any]:
        """The station's own failures are counted, but are no part of the yield."""
        judged, verdicts = self.eps_real.count, ("PASS", "FAIL", "MARGINAL", "INVALID")
        figures: dict[str, Any] = {"count": sum(self.verdicts.values())}
        figures |= {verdict.lower(): self.verdicts.get(verdict, 0) for verdict in verdicts}
        figures["yield"] = figures["pass"] / judged if judged else None
        for name, bounds in limits.bounds().items():
            series: Series = getattr(self, name)
            figures |= {
                f"{name}_mean": series.mean if judged else None,
                f"{name}_sigma": series.sigma,
                f"{name}_cpk": series.cpk(*bounds),
                f"{name}_chart_centre": series.centre,
                f"{name}_chart_sigma": series.chart_sigma,
            }
        return figures
