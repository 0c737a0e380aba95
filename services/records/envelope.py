"""What every record and every published payload has in common."""

import json
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

Json = dict[str, Any]


def to_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


class Payload(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, frozen=True, populate_by_name=True
    )

    def wire(self) -> Json:
        """As it is stored, published and printed."""
        return self.model_dump(mode="json", by_alias=True)


class Envelope(Payload):
    schema_version: int = Field(1, alias="schema")
    station: str
    time: str
    simulated: bool
