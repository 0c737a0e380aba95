"""Check a typed table against its model, with messages that name the file, the key and a fix."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import Readings
from firmware_host.methods.table import METHODS
from firmware_host.schema import leaf_types, nearest, suggestion
from firmware_host.units import quoted, unit_of_key, units_like

ModelT = TypeVar("ModelT", bound=BaseModel)
MAX_FINDINGS = 5
# pydantic's own words for these name Python's types.
SHOULD_BE = {
    "(model|dict|model_attributes)_type": "a table of keys",
    "(tuple|list|set|frozen_set)_type": "a list, in square brackets",
    "float_(type|parsing)|finite_number": "a number",
    "int_.*": "a whole number",
    "bool_.*": "true or false",
    "(string|path)_type": "text, in quotes",
}


def validate(model: type[ModelT], table: Any, source: object, section: str = "") -> ModelT:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        # A misspelt key also makes the right one look missing, so it comes first.
        errors = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        # A list seems too short once its bad items are left out.
        errors = [e for e in errors if e["type"] != "too_short"] or errors
        findings = [_describe(model, dict(e), section) for e in errors[:MAX_FINDINGS]]
        raise BadInput(f"{source}: {'; '.join(findings)}", "Correct it and try again") from None


def parse_readings(table: dict[str, Any], source: object) -> Readings:
    named = {str(key).strip().lower(): value for key, value in table.items()}
    if "method" not in named:
        raise BadInput(f"{source}: `method` is missing", f"Give one of {', '.join(METHODS)}")
    method = str(named["method"]).strip().lower()
    if method not in METHODS:
        raise BadInput(
            f"{source}: method {quoted(method)} is unknown",
            suggestion(method, METHODS),
        )
    return validate(METHODS[method].readings, table, source).model_copy(update={"method": method})


def _fields_beside(model: type[BaseModel], location: Sequence[Any]) -> dict[str, FieldInfo]:
    for key in location[:-1]:
        field = model.model_fields.get(key)
        for leaf in leaf_types(field.annotation) if field else ():
            if isinstance(leaf, type) and issubclass(leaf, BaseModel):
                model = leaf
    return model.model_fields


def _describe(model: type[BaseModel], error: dict[str, Any], section: str) -> str:
    location, kind, limits = error["loc"], error["type"], error.get("ctx", {})
    key = ".".join(map(str, filter(lambda part: part != "", (section, *location))))
    fields = _fields_beside(model, location)
    if kind == "extra_forbidden":
        return (
            f"unknown key {key[:80]}, the nearest valid one is {nearest(str(location[-1]), fields)}"
        )
    if kind == "missing":
        return f"{key} is missing"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    for kinds, words in SHOULD_BE.items():
        message = f"it should be {words}" if re.fullmatch(kinds, kind) else message
    if kind in ("too_short", "too_long"):
        count = limits.get("min_length", limits.get("max_length"))
        message = f"it should have at {'least' if kind == 'too_short' else 'most'} {count} items"
    if isinstance(error["input"], dict | BaseModel):
        return f"{key}: {message}" if key else message
    setting = f"{key} = {_as_typed(error['input'])}"
    field = fields.get(location[-1]) if location else None
    if kind in ("greater_than_equal", "less_than_equal"):
        if key.endswith("_pin"):
            return f"{setting}: give its BCM number, 0 to 27, not its place on the header"
        (bound,) = limits.values()
        return f"{setting} is out of range{_range_advice(key, error['input'], bound, field)}"
    if kind == "literal_error":
        choices = [
            choice.strip(" '") for choice in limits["expected"].replace(" or", ",").split(",")
        ]
        return f"{setting}: {suggestion(str(error['input']), choices)}"
    if kind == "string_pattern_mismatch" and field and field.examples:
        return f"{setting}: write it like {' or '.join(map(repr, field.examples))}"
    return f"{setting}: {message}"


def _as_typed(value: Any, depth: int = 0) -> str:
    if isinstance(value, list | tuple):
        items = [_as_typed(item, depth + 1) for item in value[: 4 * (depth < 2)]]
        return f"[{', '.join(items + ['…'] * (len(value) > len(items)))}]"
    if isinstance(value, dict):
        return "{…}"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return quoted(value) if isinstance(value, str) else str(value)[:60]


def _range_advice(key: str, given: Any, bound: float, field: FieldInfo | None) -> str:
    """The bound is good advice only for a near miss. A far one is more likely in another unit."""
    unit = unit_of_key(key)
    value = given if isinstance(given, int | float) and abs(given) < 1e300 else None
    if value is None or not bound or (0.5 < value / bound < 2 and not key.endswith("_hz")):
        return f", the nearest valid value is {bound:.15g}"
    ends = {
        name: getattr(limit, name)
        for limit in (field.metadata if field else ())
        for name in ("ge", "gt", "le", "lt")
        if hasattr(limit, name)
    }
    low = ends.get("ge", ends.get("gt", bound if value < bound else 0))
    high = ends.get("le", ends.get("lt", bound if value > bound else float("inf")))
    advice = f": it should be at {'least' if value < bound else 'most'} {bound:.15g}"
    if unit is None:
        return advice
    fitting = [each for each in units_like(unit) if low <= value * each.size / unit.size <= high]
    advice += f" {unit.symbol}"
    ways = " or ".join(f'"{value:.12g} {each.symbol}"' for each in fitting[:3])
    return f"{advice}. If it is in another unit, write that too, as in {ways}" if ways else advice
