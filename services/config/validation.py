"""Check a typed table against its model, with messages that name the file, the key and a fix."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from firmware_host.errors import BadInput
from firmware_host.methods.core.readings import Readings
from firmware_host.methods.table import METHODS
from firmware_host.schema import leaf_types, nearest, suggestion

ModelT = TypeVar("ModelT", bound=BaseModel)
MAX_FINDINGS = 5


def validate(model: type[ModelT], table: Any, source: object, section: str = "") -> ModelT:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        # A misspelt key also makes the right one look missing, so it comes first.
        errors = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        findings = [_describe(model, dict(e), section) for e in errors[:MAX_FINDINGS]]
        raise BadInput(f"{source}: {'; '.join(findings)}", "Correct it and try again") from None


def parse_readings(table: dict[str, Any], source: object) -> Readings:
    named = {str(key).strip().lower(): value for key, value in table.items()}
    if "method" not in named:
        raise BadInput(f"{source}: `method` is missing", f"Give one of {', '.join(METHODS)}")
    method = str(named["method"]).strip().lower()
    if method not in METHODS:
        raise BadInput(
            f"{source}: method {method!r} is unknown",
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
        return f"unknown key {key}, the nearest valid one is {nearest(location[-1], fields)}"
    if kind == "missing":
        return f"{key} is missing"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(error["input"], dict):
        return f"{key}: {message}" if key else message
    setting = f"{key} = {repr(error['input'])[:60]}"
    if kind in ("greater_than_equal", "less_than_equal"):
        if key.endswith("_pin"):
            return f"{setting}: give its BCM number, 0 to 27, not its place on the header"
        (bound,) = limits.values()
        return f"{setting} is out of range, the nearest valid value is {bound:g}"
    if kind == "literal_error":
        choices = [
            choice.strip(" '") for choice in limits["expected"].replace(" or", ",").split(",")
        ]
        return f"{setting}: {suggestion(str(error['input']), choices)}"
    if kind == "model_type":
        return f"{setting}: it should be a table of keys"
    field = fields.get(location[-1]) if location else None
    if kind == "string_pattern_mismatch" and field and field.examples:
        return f"{setting}: write it like {' or '.join(map(repr, field.examples))}"
    return f"{setting}: {message}"
