"""What a model's field takes, and its default, in words."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AfterValidator, IPvAnyAddress, IPvAnyNetwork
from pydantic.fields import FieldInfo

from firmware_host.physics.uncertainty import Rectangular
from firmware_host.schema import Strict

NOUNS: dict[Any, str] = {
    bool: "`true` or `false`",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    IPvAnyAddress: "IP address",
    IPvAnyNetwork: "IP address or network",
}


def takes(field: FieldInfo) -> str:
    return _kind(field.annotation, field.metadata)


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "none" if value in (None, "", (), {}) else f"`{_toml(value)}`"


def _kind(annotation: Any, rules: list[Any]) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(parts[0], [*rules, *parts[1:]])
    if origin in (Union, UnionType):
        return " or ".join(_kind(part, rules) for part in parts if part is not NoneType)
    if choices := parts if origin is Literal else _choices(rules):
        *others, last = (f"`{_toml(choice)}`" for choice in choices)
        return f"{', '.join(others)} or {last}" if others else last
    if origin is tuple and parts[-1] is ...:
        return f"list{_length(rules, 'items')} (each: {_kind(parts[0], [])})"
    if origin is tuple:
        return f"{len(parts)} {_kind(parts[0], [])}s in square brackets"
    if origin is dict or issubclass(annotation, Strict):
        return "table"
    return NOUNS[annotation] + _range(rules) + _length(rules, "characters")


def _each(rules: list[Any]) -> Iterator[Any]:
    for rule in rules:
        yield from rule.metadata if isinstance(rule, FieldInfo) else [rule]


def _choices(rules: list[Any]) -> tuple[str, ...]:
    """Those of `one_of`, which its check holds as `valid`."""
    for rule in rules:
        if isinstance(rule, AfterValidator) and "one_of" in rule.func.__qualname__:
            return tuple(inspect.getclosurevars(rule.func).nonlocals["valid"])
    return ()


def _bounds(rules: list[Any], *names: str) -> list[str | None]:
    given = {
        name: _toml(value)
        for rule in _each(rules)
        for name in names
        if (value := getattr(rule, name, None)) is not None
    }
    return [given.get(name) for name in names]


def _range(rules: list[Any]) -> str:
    least, above, most, below = _bounds(rules, "ge", "gt", "le", "lt")
    if least and most:
        return f", {least} to {most}"
    words = (("at least", least), ("over", above), ("at most", most), ("under", below))
    return "".join(f", {word} {bound}" for word, bound in words if bound)


def _length(rules: list[Any], unit: str) -> str:
    least, most = _bounds(rules, "min_length", "max_length")
    if most:
        return f" of {least or 'up'} to {most} {unit}"
    return f" of at least {least} {unit}" if least not in (None, "1") else ""


def _toml(value: Any) -> str:
    if isinstance(value, Rectangular):
        return f"{{ within = {_toml(value.half_width)} }}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g}".replace("e+0", "e").replace("e+", "e")
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(str(value), ensure_ascii=False)
