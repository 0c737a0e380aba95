"""Read a TOML or JSON file that a person typed. It imports little, so `status` stays quick."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.text import read_text
from firmware_host.units import COULD_BE_THOUSANDS, quoted, unit_named

MAX_BYTES, MAX_DEPTH = 1 << 20, 12
# A key's whole value, quoted or not, that is one number with a decimal comma.
COMMA_NUMBER = re.compile(
    r"""(?P<key>\w"?[ \t]*[=:][ \t]*)(?P<quote>["']?)
        (?P<number>[+-]?\d+,\d+(?:[eE][+-]?\d+)?)(?P=quote)(?=[ \t]*(?:[,}\#]|$))""",
    re.VERBOSE | re.MULTILINE,
)
# A key's whole value that is a number and a word, with no quotes around them.
BARE_QUANTITY = re.compile(
    r"""(?P<key>\w"?[ \t]*+[=:][ \t]*+)
        (?P<text>[+-]?\d++(?:[.,]\d++)?(?:[eE][+-]?\d++)?[ \t]*+(?P<unit>[^\s\d,}\#"']{1,12}))
        (?=[ \t]*(?:[,}\#]|$))""",
    re.VERBOSE | re.MULTILINE,
)
PATH_VALUE = re.compile(
    r"""(?i)((?:trace|_table|_file|recipes_dir)"?[ \t]*+[=:][ \t]*+)("[^"\n]*+")"""
)
BACKSLASH = re.compile(r"(\\\\|\\/|\\u[0-9a-fA-F]{4})|\\")
# Python's TOML parser needs memory by the square of a dotted key's length.
LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')[ \t]*+){40}""")
# Comments and trailing commas, outside strings.
JSON_SLIPS = re.compile(r"""(?P<text>"(?:[^"\\\n]|\\.)*+"?)|//[^\n]*|,(?=\s*+[}\]])""")
SHOUTED = re.compile(r"""(?i)(?P<text>"(?:[^"\\\n]|\\.)*+"?)|\b(?:true|false|null)\b""")
CURLY_QUOTES = str.maketrans("“”„«»", '"""""')


def read_table(path: Path) -> dict[str, Any]:
    return table_in(read_text(path, MAX_BYTES), path, path.suffix.lower() == ".json")


def table_in(text: str, source: object, is_json: bool) -> dict[str, Any]:
    table = parse_typed(text, source, is_json)
    if not isinstance(table, dict):
        raise BadInput(f"{source}: holds no table of keys", "Give one JSON object")
    return table


def parse_typed(text: str, source: object, is_json: bool) -> Any:
    """As it stands, or else with the usual slips of the hand mended."""
    # Between double quotes, the backslash of a Windows path would start an escape.
    text = PATH_VALUE.sub(lambda m: m[1] + BACKSLASH.sub(lambda b: b[1] or "/", m[2]), text)
    text = _decimal_points(source, text).rstrip()
    if not text:
        raise BadInput(f"{source}: is empty", "Check that it is the right file, and was saved")
    try:
        return _parse(source, text, is_json)
    except BadInput as as_typed:
        plain = BARE_QUANTITY.sub(_in_quotes, text.translate(CURLY_QUOTES))
        plain = JSON_SLIPS.sub(lambda m: m["text"] or "", plain)
        try:
            return _parse(source, SHOUTED.sub(lambda m: m["text"] or m[0].lower(), plain), is_json)
        except BadInput:
            raise as_typed from None


def _in_quotes(match: re.Match[str]) -> str:
    return f'{match["key"]}"{match["text"]}"' if unit_named(match["unit"]) else match[0]


def _parse(source: object, text: str, is_json: bool) -> Any:
    is_json = is_json or text.lstrip().startswith("{")
    try:
        if not is_json and LONG_KEY.search(text):
            raise RecursionError
        parsed = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
        _require_shallow(parsed, MAX_DEPTH)
    except RecursionError:
        cause = f"{source}: nests its tables more than {MAX_DEPTH} deep"
        raise BadInput(cause, "Check that it is the right file") from None
    except ValueError as error:
        kind, remedy = "JSON" if is_json else "TOML", "Correct it there"
        if "\\" in text and re.search("scape|hex", str(error)):
            remedy = "Write a path with / in place of \\"
        raise BadInput(f"{source}: is not valid {kind}: {str(error)[:200]}", remedy) from None
    return parsed


def _require_shallow(value: Any, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _require_shallow(item, levels - 1)


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {quoted(key)} stands twice")
        table[key] = value
    return table


def _decimal_points(path: object, text: str) -> str:
    def in_use(match: re.Match[str]) -> bool:
        return "#" not in text[max(match.start() - 300, 0) : match.start()].rpartition("\n")[2]

    numbers = [match["number"] for match in COMMA_NUMBER.finditer(text) if in_use(match)]
    unclear = [number for number in numbers if COULD_BE_THOUSANDS.fullmatch(number)]
    uses_points = re.search(r"[=:]\s*[+-]?\d+\.\d", text)
    if unclear and (uses_points or len(unclear) == len(numbers)):
        number = unclear[0]
        raise BadInput(
            f"{path}: the comma in {number} may mark decimals or thousands",
            f"Write {number.replace(',', '.')} or {number.replace(',', '')}",
        )
    return COMMA_NUMBER.sub(lambda match: match["key"] + match["number"].replace(",", "."), text)
