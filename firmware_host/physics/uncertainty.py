"""First-order propagation of independent inputs (GUM, JCGM 100, section 5.1 and annex G)."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import variance
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtrit

NORMAL_COVERAGE_FACTOR = 1.96
# The derivative's step, as a share of the input's uncertainty.
STEP_SHARE = 0.02
# The Fourier series of the output's distribution: its period in standard uncertainties, and length.
PERIOD, HARMONICS = 10.0, 400

Distribution = Literal["normal", "rectangular", "student", "one-sided"]


class Rectangular(float):
    """The standard uncertainty of a quantity that is known only to lie between two bounds.

    Scaling keeps the shape. Other arithmetic gives a plain float, which counts as normal: that
    errs on the side of the wider interval.
    """

    @property
    def half_width(self) -> float:
        return float(self) * math.sqrt(3)

    def __mul__(self, factor: float) -> "Rectangular":
        return Rectangular(float(self) * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Rectangular":
        return Rectangular(float(self) / divisor)


class OneSided(float):
    """The most that a bias can be, which is not corrected because its size is unknown.

    It may well be at its bound, so it is added in full to the interval (GUM, F.2.4.5).
    """


def rectangular(half_width: float) -> Rectangular:
    return Rectangular(half_width / math.sqrt(3))


def coverage_factor(rectangular_shares: Sequence[float]) -> float:
    """For 95 % of a sum, of which these shares of u are rectangular and the rest is normal."""
    shares = np.abs(rectangular_shares)
    if not shares.any():
        return NORMAL_COVERAGE_FACTOR
    t = 2 * math.pi / PERIOD * np.arange(1, HARMONICS + 1)
    # The characteristic function of a sum is the product of those of its parts.
    characteristic = np.exp(-max(1 - shares @ shares, 0) * t**2 / 2)
    characteristic *= np.sinc(np.outer(shares, t) * math.sqrt(3) / math.pi).prod(axis=0)

    def probability_within(k: float) -> float:
        return float(2 / PERIOD * (k + 2 * (np.sin(k * t) / t) @ characteristic))

    return float(brentq(lambda k: probability_within(k) - 0.95, 1.6, 2.0, xtol=1e-5))


@dataclass(frozen=True)
class Term:
    """One input, and the signed standard uncertainty that it gives each output."""

    name: str
    value: float
    u: float
    eps_real: float
    tan_delta: float
    distribution: Distribution


@dataclass(frozen=True)
class Budget:
    eps_real: float
    tan_delta: float
    terms: tuple[Term, ...]

    def with_scatter(
        self, repeats: Sequence[tuple[float, float]], noise: Sequence[str]
    ) -> "Budget":
        """Add the type A term of repeated ε′ and tan δ. Its `value` is their count.

        The terms named in `noise` already hold part of that scatter, which must not count twice.
        """
        count = len(repeats)
        if count < 2:
            return self
        known = [(term.eps_real, term.tan_delta) for term in self.terms if term.name in noise]
        u_eps, u_tan = (
            math.sqrt(max(variance(values) / count - sum(k[output] ** 2 for k in known), 0))
            for output, values in enumerate(zip(*repeats, strict=True))
        )
        scatter = Term("repeats", count, 0.0, u_eps, u_tan, "student")
        return replace(self, terms=(*self.terms, scatter))

    @cached_property
    def eps_real_u95(self) -> float:
        return self._expanded([term.eps_real for term in self.terms])

    @cached_property
    def tan_delta_u95(self) -> float:
        return self._expanded([term.tan_delta for term in self.terms])

    @cached_property
    def eps_imag_u95(self) -> float:
        """Term by term: an input that raises ε′ and lowers tan δ may leave their product alone."""
        return self._expanded(
            [self.eps_real * t.tan_delta + self.tan_delta * t.eps_real for t in self.terms]
        )

    def _expanded(self, parts: Sequence[float]) -> float:
        pairs = list(zip(parts, self.terms, strict=True))
        bias = sum(abs(part) for part, term in pairs if term.distribution == "one-sided")
        pairs = [(part, term) for part, term in pairs if term.distribution != "one-sided"]
        u = math.hypot(*(part for part, _ in pairs))
        if not 0 < u < math.inf:
            return u + bias
        shares = [(part / u, term) for part, term in pairs]
        factor = coverage_factor([s for s, term in shares if term.distribution == "rectangular"])
        # Welch and Satterthwaite: a scatter from so few repeats is itself uncertain.
        doubt = sum(s**4 / (term.value - 1) for s, term in shares if term.distribution == "student")
        if doubt > 1e-6:
            factor *= float(stdtrit(1 / doubt, 0.975)) / NORMAL_COVERAGE_FACTOR
        return factor * u + bias


def _distribution(u: float) -> Distribution:
    if isinstance(u, OneSided):
        return "one-sided"
    return "rectangular" if isinstance(u, Rectangular) else "normal"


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
            terms.append(Term(name, value, float(u), *effects, _distribution(u)))
    return Budget(eps_real, tan_delta, tuple(terms))
