"""The base of every table that a person types: settings, recipes and readings."""

import difflib
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationInfo,
    field_validator,
    model_validator,
)

from firmware_host.units import in_unit, unit_of_key


def leaf_types(annotation: Any) -> Iterator[Any]:
    """The plain types and literal values that an annotation is made of."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_args(annotation):
        for part in get_args(annotation):
            yield from leaf_types(part)
    else:
        yield annotation


class Strict(BaseModel):
    """Refuses unknown keys, NaN and infinity. Letter case is free in keys and in choices.

    A number may be text with a unit of its own, such as "9081 MHz" for `f_hz`.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        str_strip_whitespace=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        folded = {str(key).strip().lower(): value for key, value in table.items()}
        if len(folded) < len(table):
            raise ValueError("a key stands twice, in different letter case; remove one")
        return folded

    @field_validator("*", mode="before")
    @classmethod
    def _fold_value(cls, value: Any, info: ValidationInfo) -> Any:
        leaves = list(leaf_types(cls.model_fields[str(info.field_name)].annotation))
        if isinstance(value, bool) and bool not in leaves:
            raise ValueError("true or false is not allowed here")
        choices = {str(leaf).lower(): leaf for leaf in leaves if type(leaf) in (str, int)}
        is_number = (float in leaves or int in leaves) and str not in leaves

        def fold(item: Any) -> Any:
            if isinstance(item, list):
                return [fold(part) for part in item]
            if isinstance(item, dict) and is_number:
                return {key: fold(part) for key, part in item.items()}
            if isinstance(item, str | int | float) and str(item).strip().lower() in choices:
                return choices[str(item).strip().lower()]
            if isinstance(item, str) and is_number:
                return in_unit(item, unit_of_key(str(info.field_name)))
            return item

        return fold(value)


def nearest(word: str, valid: Iterable[str]) -> str:
    def likeness(candidate: str) -> float:
        # Keys of one unit all end alike, so the start counts extra.
        same_start = candidate.lower()[:4] == word.lower()[:4]
        return (
            difflib.SequenceMatcher(None, word.lower()[:80], candidate.lower()).ratio()
            + same_start / 5
        )

    return max(valid, key=likeness)


def suggestion(word: str, valid: Collection[str]) -> str:
    return f"The nearest valid value is {nearest(word, valid)!r}; all are {', '.join(valid)}"


def one_of(valid: Collection[str]) -> AfterValidator:
    """For a choice whose values come from a table."""

    def check(word: str) -> str:
        if word.lower() not in valid:
            raise ValueError(suggestion(word, valid))
        return word.lower()

    return AfterValidator(check)
