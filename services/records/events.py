"""What happens beside the samples: alarms, reference checks, doubts and revisions."""

from typing import ClassVar

from firmware_host.errors import Code
from services.records.envelope import Envelope, Json, Payload
from services.records.record import BudgetTerm, StoredAttempt
from services.records.result import Figures, Verdict


class Event(Payload):
    kind: ClassVar[str]


class Alarm(Event):
    kind = "alarm"

    code: Code
    active: bool = True
    holds: bool
    """It has stopped the verdicts."""
    acknowledged: bool = False
    since: str
    cause: str
    remedy: str
    first_seq: int | None = None
    last_seq: int | None = None
    """The results that a `suspect` alarm is about."""


class ReferenceCheck(Event, Envelope):
    kind = "reference"

    sample_id: str
    passed: bool
    eps_real: float
    tan_delta: float
    finding: str
    last_seq: int
    """Of the last result before it."""
    attempts: list[StoredAttempt]


class UnmeasuredReference(Payload):
    passed: bool = False
    finding: str


class Doubt(Payload):
    first_seq: int
    last_seq: int
    why: str


class Suspicion(Doubt, Event, Envelope):
    kind = "suspect"


class Revision(Figures, Event):
    kind = "revision"

    seq: int
    id: str
    revision: int
    time: str
    simulated: bool
    software: str
    calibration_revision: int | None
    note: str
    verdict: Verdict
    reason: str
    budget: list[BudgetTerm]

    def wire(self) -> Json:
        """Without the figures of other methods."""
        return self.model_dump(mode="json", exclude_unset=True)


class Reply(Event):
    kind = "reply"

    id: str | None = None
    command: str | None = None
    duplicate: bool = False
    ok: bool = False
    error: str | None = None
    answer: Json | None = None


class RemoteRequest(Event):
    kind = "command"

    request: str
    reply: Reply
