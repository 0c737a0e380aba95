"""Running statistics of a lot or a recipe. They take the same time at any count."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from firmware_host.measurands import HEADLINES, Measurand
from services.config.limits import Bounds
from services.config.sections import ChartSettings
from services.quality.chart import MEAN_RANGE_IN_SIGMA, ControlChart
from services.records.envelope import Json
from services.records.result import Result, Verdict


class Series(ControlChart):
    count: int = 0
    mean: float = 0.0
    squared_deviations: float = 0.0
    last: float | None = None
    range_count: int = 0
    range_sum: float = 0.0

    def add(self, value: float, weight: int = 1) -> None:
        """A weight of -1 takes it out again."""
        self.count += weight
        deviation = value - self.mean
        self.mean += weight * deviation / self.count if self.count else -self.mean
        squares = self.squared_deviations + weight * deviation * (value - self.mean)
        self.squared_deviations = max(squares, 0.0) if self.count > 1 else 0.0

    def plot(self, value: float, settings: ChartSettings) -> None:
        super().plot(value, settings)
        if self.last is not None:
            self.range_count += 1
            self.range_sum += abs(value - self.last)
        self.last = value

    @property
    def sigma(self) -> float | None:
        return math.sqrt(self.squared_deviations / (self.count - 1)) if self.count > 1 else None

    def ppk(self, bounds: Bounds) -> float | None:
        """From the spread of all the samples."""
        return self._capability(bounds, self.sigma)

    def cpk(self, bounds: Bounds) -> float | None:
        """From the spread between one sample and the next, which a slow drift leaves alone."""
        mean_range = self.range_sum / self.range_count if self.range_count else 0.0
        return self._capability(bounds, mean_range / MEAN_RANGE_IN_SIGMA)

    def _capability(self, bounds: Bounds, sigma: float | None) -> float | None:
        low, high = bounds
        margins = [self.mean - low] if low is not None else []
        margins += [high - self.mean] if high is not None else []
        return min(margins) / (3 * sigma) if margins and sigma else None


def standing(results: Iterable[Result]) -> Result | None:
    """Of one sample's results, the one that counts: the newest, but a verdict before an INVALID."""
    return max(results, key=lambda each: (each.verdict != "INVALID", each.seq), default=None)


class Tally:
    def __init__(self, stored: Json) -> None:
        self.verdicts = Counter[str](stored.get("verdicts", {}))
        self.series = {each: Series(**stored.get(each.name, {})) for each in HEADLINES}

    def add(self, result: Result, earlier: Result | None, charts: ChartSettings) -> None:
        """`earlier` is what has counted for the same sample so far."""
        if earlier and self.verdicts[earlier.verdict]:
            if standing([earlier, result]) is earlier:
                return
            self._count(earlier, -1)
        self._count(result, 1)
        # A second reading of one sample is no new point of the process.
        if not (earlier and earlier.estimates):
            for measurand, estimate in result.estimates.items():
                self.series[measurand].plot(estimate.value, charts)

    def stored(self) -> Json:
        series = {each.name: series.model_dump() for each, series in self.series.items()}
        return {"verdicts": dict(self.verdicts)} | series

    def flat(self, limits: Mapping[Measurand, Bounds]) -> dict[str, Any]:
        """The station's own failures are counted, but are no part of the yield."""
        count = self.verdicts.total()
        figures: Json = {"count": count}
        figures |= {verdict.lower(): self.verdicts[verdict] for verdict in get_args(Verdict)}
        judged = count - figures["invalid"]
        figures["yield"] = figures["pass"] / judged if judged else None
        figures["invalid_share"] = figures["invalid"] / count if count else None
        for measurand, series in self.series.items():
            name, bounds = measurand.name, limits.get(measurand, (None, None))
            figures |= {
                f"{name}_mean": series.mean if series.count else None,
                f"{name}_sigma": series.sigma,
                f"{name}_cpk": series.cpk(bounds),
                f"{name}_ppk": series.ppk(bounds),
                f"{name}_chart_centre": series.centre,
                f"{name}_chart_sigma": series.chart_sigma,
            }
        return figures

    def _count(self, result: Result, weight: int) -> None:
        self.verdicts[result.verdict] += weight
        for measurand, estimate in result.estimates.items():
            self.series[measurand].add(estimate.value, weight)
