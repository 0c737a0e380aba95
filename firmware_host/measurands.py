"""What a sample is judged on. Limits, verdicts, statistics, results and pages follow this table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Measurand:
    name: str
    symbol: str
    unit: str
    form: str
    """How a value is printed in a terminal."""
    u_form: str
    limit_range: tuple[float, float]
    """Where a recipe's limits may lie. A limit of zero is never allowed."""
    has_lower_limit: bool = True

    def key(self, part: str = "") -> str:
        """Of a result or a recipe, such as `eps_real` or `eps_real_u95`. The unit comes last."""
        return "_".join(filter(None, (self.name, part, self.unit)))


@dataclass(frozen=True)
class Estimate:
    value: float
    u95: float


EPS_REAL = Measurand("eps_real", "ε′", "", ".3f", ".3f", (1, 1000))
TAN_DELTA = Measurand("tan_delta", "tan δ", "", ".2e", ".1e", (0, 1), has_lower_limit=False)
EPS_IMAG = Measurand("eps_imag", "ε″", "", ".2e", ".1e", (0, 1000), has_lower_limit=False)
SIZES = tuple(
    Measurand(name, name, "mm", ".4f", ".4f", (0.001, 1000))
    for name in ("diameter", "side", "thickness", "length")
)
HEADLINES = (EPS_REAL, TAN_DELTA)
"""Those that every result has. They are printed first, and have statistics and charts."""
MEASURANDS = (*HEADLINES, EPS_IMAG, *SIZES)

Estimates = Mapping[Measurand, Estimate]


def estimates_in(flat: Mapping[str, Any], among: Iterable[Measurand] = HEADLINES) -> Estimates:
    """Those that a flat result has a value for."""
    return {
        each: Estimate(flat[each.key()], flat[each.key("u95")])
        for each in among
        if flat.get(each.key("u95")) is not None
    }
