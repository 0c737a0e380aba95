"""First-order propagation of independent inputs (GUM, JCGM 100, section 5.1)."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import variance

from scipy.special import stdtrit

COVERAGE_FACTOR_95 = 1.96
# The derivative's step, as a share of the input's uncertainty.
STEP_SHARE = 0.02


def rectangular(half_width: float) -> float:
    """The standard uncertainty of a quantity known only to lie within ± `half_width`."""
    return half_width / math.sqrt(3)


@dataclass(frozen=True)
class Term:
    """One input, and the signed standard uncertainty that it gives each output."""

    name: str
    value: float
    u: float
    eps_real: float
    tan_delta: float


@dataclass(frozen=True)
class Budget:
    eps_real: float
    tan_delta: float
    terms: tuple[Term, ...]

    def with_scatter(
        self, repeats: Sequence[tuple[float, float]], noise: Sequence[str]
    ) -> "Budget":
        """Add the type A term of repeated ε′ and tan δ, widened by Student's t for so few.

        The terms named in `noise` already hold part of that scatter, which must not count twice.
        """
        count = len(repeats)
        if count < 2:
            return self
        known = [(term.eps_real, term.tan_delta) for term in self.terms if term.name in noise]
        student = float(stdtrit(count - 1, 0.975)) / COVERAGE_FACTOR_95
        u_eps, u_tan = (
            student
            * math.sqrt(max(variance(values) / count - sum(k[output] ** 2 for k in known), 0))
            for output, values in enumerate(zip(*repeats, strict=True))
        )
        return replace(self, terms=(*self.terms, Term("repeats", count, 0.0, u_eps, u_tan)))

    @property
    def eps_real_u95(self) -> float:
        return COVERAGE_FACTOR_95 * math.hypot(*(term.eps_real for term in self.terms))

    @property
    def tan_delta_u95(self) -> float:
        return COVERAGE_FACTOR_95 * math.hypot(*(term.tan_delta for term in self.terms))


def propagate(
    model: Callable[[Mapping[str, float]], tuple[float, float]],
    inputs: Mapping[str, tuple[float, float]],
) -> Budget:
    """Run `model`, which gives ε′ and tan δ, around inputs given as (value, uncertainty)."""
    values = {name: value for name, (value, _) in inputs.items()}
    eps_real, tan_delta = model(values)
    terms = []
    for name, (value, u) in inputs.items():
        if u > 0:
            moved_eps, moved_tan = model(values | {name: value + STEP_SHARE * u})
            effects = (moved_eps - eps_real) / STEP_SHARE, (moved_tan - tan_delta) / STEP_SHARE
            terms.append(Term(name, value, u, *effects))
    return Budget(eps_real, tan_delta, tuple(terms))
