"""The JSON Schema of each payload. The files in schemas/ are the contract."""

import json
from functools import cache
from pathlib import Path
from typing import Any

SCHEMAS = Path(__file__).parent / "schemas"


@cache
def load_schema(topic: str) -> dict[str, Any]:
    return dict(json.loads((SCHEMAS / f"{topic}.json").read_text("utf-8")))


@cache
def field_kinds(topic: str) -> dict[str, str]:
    """Each field's JSON type when it is not null."""
    kinds = {name: field["type"] for name, field in load_schema(topic)["properties"].items()}
    return {name: kind if isinstance(kind, str) else kind[0] for name, kind in kinds.items()}
