"""Read a TOML or JSON file that a person typed. It imports little, so `status` stays quick."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.text import read_text

MAX_BYTES = 1 << 20
# A key's whole value, quoted or not, that is one number with a decimal comma.
COMMA_NUMBER = re.compile(
    r"""(?P<key>\w"?[ \t]*[=:][ \t]*)(?P<quote>["']?)
        (?P<number>[+-]?\d+,\d+(?:[eE][+-]?\d+)?)(?P=quote)(?=[ \t]*(?:[,}\#]|$))""",
    re.VERBOSE | re.MULTILINE,
)
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Comments and trailing commas, outside strings.
JSON_SLIPS = re.compile(r"""(?P<text>"(?:[^"\\\n]|\\.)*")|//[^\n]*|,(?=\s*[}\]])""")
SHOUTED = re.compile(r"""(?i)(?P<text>"(?:[^"\\\n]|\\.)*")|\b(?:true|false|null)\b""")
CURLY_QUOTES = str.maketrans("“”„«»", '"""""')


def read_table(path: Path) -> dict[str, Any]:
    text = _decimal_points(path, read_text(path, MAX_BYTES)).strip()
    if not text:
        raise BadInput(f"{path}: is empty", "Check that it is the right file, and was saved")
    try:
        return _parse(path, text)
    except BadInput as as_typed:
        try:
            plain = JSON_SLIPS.sub(lambda m: m["text"] or "", text.translate(CURLY_QUOTES))
            return _parse(path, SHOUTED.sub(lambda m: m["text"] or m[0].lower(), plain).strip())
        except BadInput:
            raise as_typed from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    is_json = text.startswith("{") or path.suffix.lower() == ".json"
    try:
        table = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        raise BadInput(f"{path}: is not valid {kind}: {error}", "Correct it there") from None
    if not isinstance(table, dict):
        raise BadInput(f"{path}: holds no table of keys", "Give one JSON object in each file")
    return table


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} stands twice")
        table[key] = value
    return table


def _decimal_points(path: Path, text: str) -> str:
    def in_use(match: re.Match[str]) -> bool:
        return "#" not in text[text.rfind("\n", 0, match.start()) + 1 : match.start()]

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
