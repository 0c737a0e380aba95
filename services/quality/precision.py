"""Repeatability and reproducibility of one level, by ISO 5725-2. Each station is a laboratory."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, mode, stdev, variance
from typing import Any

from scipy.special import fdtri, stdtrit


def cochran_limit(labs: int, repeats: int, alpha: float) -> float:
    ratio = float(fdtri(repeats - 1, (labs - 1) * (repeats - 1), 1 - alpha / labs))
    return 1 / (1 + (labs - 1) / ratio)


def grubbs_limit(count: int, alpha: float) -> float:
    t = float(stdtrit(count - 2, 1 - alpha / (2 * count)))
    return (count - 1) / math.sqrt(count) * math.sqrt(t**2 / (count - 2 + t**2))


def _test(statistic: float, limits: Sequence[float], station: str) -> dict[str, Any]:
    finding = ("correct", "straggler", "outlier")[sum(statistic > limit for limit in limits)]
    limit_5, limit_1 = limits
    return {
        "statistic": statistic,
        "limit_5": limit_5,
        "limit_1": limit_1,
        "station": station,
        "finding": finding,
    }


def precision(cells: Mapping[str, Sequence[float]]) -> dict[str, Any] | None:
    """§7.3 and §7.4. Outliers are named, not removed. None if no station has a repeat."""
    # §7.4.3: a cell with a single result is left out.
    cells = {station: values for station, values in cells.items() if len(values) > 1}
    if not cells:
        return None
    labs, counts = len(cells), [len(values) for values in cells.values()]
    means = {station: fmean(values) for station, values in cells.items()}
    variances = {station: variance(values) for station, values in cells.items()}
    total = sum(counts)
    mean = fmean(means.values(), counts)
    repeatability = fmean(variances.values(), [count - 1 for count in counts])
    figures: dict[str, Any] = {
        "stations": labs,
        "results": total,
        "mean": mean,
        "s_r": repeatability**0.5,
    }
    figures |= {"s_R": None, "cochran": None, "grubbs": None}
    if labs > 1:
        between = sum(n * (m - mean) ** 2 for n, m in zip(counts, means.values(), strict=True)) / (
            labs - 1
        )
        typical_count = (total - sum(n**2 for n in counts) / total) / (labs - 1)
        figures["s_R"] = math.sqrt(repeatability + max(between - repeatability, 0) / typical_count)
    if labs > 1 and repeatability:
        worst = max(variances, key=variances.__getitem__)
        limits = [cochran_limit(labs, mode(counts), alpha) for alpha in (0.05, 0.01)]
        figures["cochran"] = _test(variances[worst] / sum(variances.values()), limits, worst)
    if labs > 2 and (spread := stdev(means.values())):
        centre = fmean(means.values())
        worst = max(means, key=lambda station: abs(means[station] - centre))
        limits = [grubbs_limit(labs, alpha) for alpha in (0.05, 0.01)]
        figures["grubbs"] = _test(abs(means[worst] - centre) / spread, limits, worst)
    return figures
