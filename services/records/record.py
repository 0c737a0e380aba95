"""One sample's record: its result, and the evidence behind it."""

import re
from dataclasses import dataclass

from firmware_host.resonance.source import Trace
from services.records.envelope import Json, Payload
from services.records.result import Result
from services.records.traces import PackedTrace

Traces = dict[str, PackedTrace]


class BudgetTerm(Payload):
    name: str
    value: int | float
    u: float
    eps_real: float
    tan_delta: float
    distribution: str = "normal"


class StoredAttempt(Payload):
    problem: str | None
    readings: Json | None
    """In the format that `cavityqc compute` takes."""
    budget: list[BudgetTerm] | None
    resonances: dict[str, Json]
    """Each one's AFC log and swept fit."""


class Instruments(Payload):
    software: str
    instruments: dict[str, str | None]


class StoredEmpty(Payload):
    time: str
    conditions: Json
    resonances: dict[str, Json]
    traces: Traces


class Documents(Payload):
    """What many records share. Each is stored once, and may be missing after a salvage."""

    recipe: Json | None = None
    calibration: Json | None = None
    bench: Instruments | None = None
    empty: StoredEmpty | None = None
    laboratory: Json | None = None

    def wire(self) -> Json:
        return {name: document for name, document in super().wire().items() if document}


@dataclass(frozen=True)
class Record:
    result: Result
    attempts: list[StoredAttempt]
    documents: Documents
    traces: list[Traces] | None
    """Each attempt's; None once the retention rule has dropped them."""

    def wire(self) -> Json:
        traces = [{name: t.wire() for name, t in each.items()} for each in self.traces or []]
        return {
            "result": self.result.wire(),
            "detail": {"attempts": [attempt.wire() for attempt in self.attempts]},
            "documents": self.documents.wire(),
            "traces": {} if self.traces is None else {"attempts": traces},
        }

    def main_trace(self) -> tuple[str, Trace] | None:
        """The sweep that the lock points belong to; or the survey, kept only after a failure."""
        last = self.traces[-1] if self.traces else {}
        names = [name for name in last if re.fullmatch(r"loaded[ \d]*", name)]
        names += ["survey"] * ("survey" in last)
        return (names[-1], last[names[-1]].unpacked()) if names else None

    @property
    def budget(self) -> list[BudgetTerm]:
        """Of the last measurement that gave values."""
        return next((each.budget for each in reversed(self.attempts) if each.budget), [])
