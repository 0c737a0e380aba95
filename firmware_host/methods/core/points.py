"""A sample whose size is the mean of several points (GOST R 8.623 annex В)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import fmean, stdev
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from firmware_host.methods.core.quantities import Length
from firmware_host.physics.uncertainty import STEP_SHARE, Budget, Term
from firmware_host.schema import Strict

MAX_POINTS = 100
SIZE_KEYS = ("thickness_mm", "diameter_mm", "length_mm", "side_mm", "second_side_mm")
Points = Annotated[tuple[Length, ...], Field(min_length=1, max_length=MAX_POINTS)]


def _checked(key: str, given: list[Any]) -> tuple[float, ...]:
    try:
        points: tuple[float, ...] = TypeAdapter(Points).validate_python(given)
    except ValidationError:
        points = ()
    if not points or any(isinstance(each, bool) for each in given):
        raise ValueError(f"{key} as a list takes 1 to {MAX_POINTS} sizes, of 0.01 to 2000 mm")
    return points


class SizedSample(Strict):
    points: dict[str, Points] | None = None
    """The points that each size is the mean of. A list given as the size fills both."""

    @model_validator(mode="before")
    @classmethod
    def _average_points(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        lists = {
            key: _checked(str(key), given)
            for key, given in table.items()
            if isinstance(given, list) and str(key).strip().lower() in SIZE_KEYS
        }
        if not lists:
            return table
        points = {key.strip().lower(): each for key, each in lists.items()}
        return table | {key: fmean(each) for key, each in lists.items()} | {"points": points}

    def scattered(self) -> dict[str, tuple[float, ...]]:
        """A gauge's reading or a typed size takes the place of a recipe's points."""
        return {
            key: points
            for key, points in (self.points or {}).items()
            if key in SIZE_KEYS
            and len(points) > 1
            and math.isclose(fmean(points), getattr(self, key, None) or 0)
        }

    def with_points(
        self,
        budget: Budget,
        model: Callable[[Mapping[str, float]], tuple[float, float]],
        values: dict[str, float],
    ) -> Budget:
        """Add the type A term of each such size. Its `value` is the count of points."""
        terms = []
        for key, points in self.scattered().items():
            name, u = f"sample.{key}", stdev(points) / math.sqrt(len(points))
            eps, tan_delta = model(values | {name: values[name] + STEP_SHARE * u})
            effects = (eps - budget.eps_real, tan_delta - budget.tan_delta)
            scaled = effects[0] / STEP_SHARE, effects[1] / STEP_SHARE
            terms.append(Term(f"{name}.points", len(points), u, *scaled, "student"))
        return replace(budget, terms=(*budget.terms, *terms))
