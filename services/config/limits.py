"""A recipe's [limits]: a `_min` and a `_max` key for each measurand that has them."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, create_model, model_validator

from firmware_host.measurands import MEASURANDS, Measurand
from firmware_host.schema import Strict

Bounds = tuple[float | None, float | None]


def _key(measurand: Measurand) -> Any:
    lowest, highest = measurand.limit_range
    floor: dict[str, Any] = {"ge": lowest} if lowest else {"gt": 0}
    return float | None, Field(None, le=highest, **floor)


_KEYS: dict[str, Any] = {
    each.key(side): _key(each)
    for each in MEASURANDS
    for side in (("min", "max") if each.has_lower_limit else ("max",))
}
if TYPE_CHECKING:
    _Bounded = Strict
else:
    _Bounded = create_model("_Bounded", __base__=Strict, **_KEYS)


class Limits(_Bounded):
    guard_band: float = Field(1.0, ge=0, le=5)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not any(map(any, self.bounds().values())):
            raise ValueError(f"give at least one of {', '.join(_KEYS)}")
        for measurand, (low, high) in self.bounds().items():
            if low and high and low >= high:
                raise ValueError(f"{measurand.key('min')} must be below {measurand.key('max')}")
        return self

    def bounds(self) -> dict[Measurand, Bounds]:
        return {
            each: (getattr(self, each.key("min"), None), getattr(self, each.key("max")))
            for each in MEASURANDS
        }
