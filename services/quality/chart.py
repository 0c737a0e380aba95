"""A control chart of single values. Its first points set the centre line and σ."""

import math
import statistics
from itertools import pairwise

from pydantic import BaseModel, Field

from services.config.sections import ChartRule, ChartSettings

# The median and the mean moving range of normal data, in σ.
MEDIAN_RANGE_IN_SIGMA, MEAN_RANGE_IN_SIGMA = 0.954, 1.128
# The drift rule is an exponentially weighted mean. No point counts for more than MAX_SCORE σ,
# because one bad sample has its own verdict and says nothing of the process.
WEIGHT, MAX_SCORE = 0.2, 3.0
DRIFT_SIGMA = math.sqrt(WEIGHT / (2 - WEIGHT))
# Western Electric: so many of the last points lie beyond so many σ, on one side.
RUN_RULES: dict[ChartRule, tuple[int, int, int, str]] = {
    "one-beyond-3": (1, 1, 3, "the last point lies more than 3σ"),
    "two-of-three": (2, 3, 2, "two of the last three lie more than 2σ"),
    "four-of-five": (4, 5, 1, "four of the last five lie more than 1σ"),
    "eight-in-a-row": (8, 8, 0, "the last eight all lie"),
}
MEMORY = 8


class ControlChart(BaseModel):
    recent: list[float] = Field(default_factory=list)
    centre: float | None = None
    chart_sigma: float | None = None
    drift: float = 0.0
    signal: str | None = None
    """The first rule that was broken. It stands until it is acknowledged."""

    def plot(self, value: float, settings: ChartSettings) -> None:
        self.recent.append(value)
        if self.centre is None:
            if len(self.recent) >= settings.baseline:
                self._set_baseline()
            return
        del self.recent[:-MEMORY]
        if self.chart_sigma:
            scores = [(each - self.centre) / self.chart_sigma for each in self.recent]
            self.drift += WEIGHT * (min(max(scores[-1], -MAX_SCORE), MAX_SCORE) - self.drift)
            self.signal = self.signal or self._broken_rule(scores, settings)

    def acknowledge(self) -> None:
        if self.signal:
            self.signal, self.drift, self.recent = None, 0.0, []

    def _set_baseline(self) -> None:
        """Medians find the bad samples, which must not widen the chart that should show them."""
        median = statistics.median(self.recent)
        ranges = [abs(b - a) for a, b in pairwise(self.recent)]
        reach = 4 * statistics.median(ranges) / MEDIAN_RANGE_IN_SIGMA
        usual = [value for value in self.recent if abs(value - median) <= reach]
        self.centre = statistics.fmean(usual) if len(usual) > 1 else median
        self.chart_sigma = statistics.stdev(usual) if len(usual) > 1 else 0.0
        self.recent = []

    def _broken_rule(self, scores: list[float], settings: ChartSettings) -> str | None:
        for rule in settings.rules:
            if rule == "drift":
                side, words = self.drift, "the recent samples have drifted"
                is_broken = abs(self.drift) > settings.drift_limit_sigmas * DRIFT_SIGMA
            else:
                side, (needed, among, sigmas, words) = scores[-1], RUN_RULES[rule]
                beyond = [math.copysign(1, side) * score > sigmas for score in scores[-among:]]
                is_broken = beyond[-1] and sum(beyond) >= needed
            if is_broken:
                return f"{words} {'above' if side > 0 else 'below'} the centre line"
        return None
