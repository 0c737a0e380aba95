"""A method's range and limits, and the flags for what lies outside them."""

import math
from dataclasses import dataclass

from firmware_host.errors import BadInput
from firmware_host.physics.uncertainty import Budget

FLAGGED_TRIM, REFUSED_TRIM = 1e-3, 0.05


def trim_flags(name: str, given_mm: float, trimmed_mm: float) -> list[str]:
    """The empty frequency measures the cavity. Say so when it disagrees with the drawing."""
    trim = trimmed_mm / given_mm - 1
    finding = f"empty frequency implies a cavity {name} of {trimmed_mm:.3f} mm, not {given_mm:g}"
    if abs(trim) > REFUSED_TRIM:
        raise BadInput(f"The {finding}", "Check the cavity's size, the mode, and that f is in Hz")
    return [f"the {finding} ({trim:+.2%})"] if abs(trim) > FLAGGED_TRIM else []


def range_flags(
    name: str, value: float, lowest: float, highest: float, unit: str = ""
) -> list[str]:
    if lowest <= value <= highest:
        return []
    return [f"{name} {value:.4g}{unit} is outside the method's range of {lowest:g} to {highest:g}"]


def limit_flags(budget: Budget, eps_percent: float, tan_delta_limit: float) -> list[str]:
    """Hold the budget against the standard's limits. Refuse a loss that is clearly negative."""
    if budget.tan_delta < -1.5 * budget.tan_delta_u95:
        raise BadInput(
            f"The loaded Q is higher than the walls alone allow (tan δ {budget.tan_delta:.2g})",
            "Check that both Qs are unloaded ones, and measure the empty cavity again",
        )
    flags = []
    if budget.eps_real_u95 > budget.eps_real * eps_percent / 100:
        flags.append(f"U(ε′) exceeds the standard's {eps_percent:g} %")
    if budget.tan_delta_u95 > tan_delta_limit:
        flags.append(f"U(tan δ) exceeds the standard's {tan_delta_limit:.2g}")
    return flags


@dataclass(frozen=True)
class Scope:
    """A method's range, and the standard's limits on its 95 % uncertainty."""

    ghz: tuple[float, float]
    eps_real: tuple[float, float]
    tan_delta: tuple[float, float]
    eps_percent: tuple[tuple[float, float], ...] = ()
    """Rows of the highest ε′ and the limit up to it. Empty where the standard sets none."""
    tan_delta_floor: float = math.inf
    """The limit on tan δ is 10 % of it, plus this."""

    def eps_limit_percent(self, eps_real: float) -> float:
        limits = [percent for highest, percent in self.eps_percent if eps_real <= highest]
        return min(limits, default=self.eps_percent[-1][1] if self.eps_percent else math.inf)

    def departures(self, f_hz: float, eps_real: float, tan_delta: float) -> list[str]:
        return [
            *range_flags("the frequency", f_hz / 1e9, *self.ghz, " GHz"),
            *range_flags("ε′", eps_real, *self.eps_real),
            *range_flags("tan δ", tan_delta, *self.tan_delta),
        ]

    def flags(self, f_hz: float, budget: Budget) -> list[str]:
        tan_delta_limit = 0.1 * abs(budget.tan_delta) + self.tan_delta_floor
        return [
            *self.departures(f_hz, budget.eps_real, budget.tan_delta),
            *limit_flags(budget, self.eps_limit_percent(budget.eps_real), tan_delta_limit),
        ]
