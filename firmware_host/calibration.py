"""What a bench has learnt about itself. The station keeps it apart from the hand-edited config."""

from datetime import datetime
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import AwareDatetime, Field, model_validator

from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

STEP_ORDER = ("thru", "cavity", "screw", "empty", "field", "walls", "hole", "repeatability")
CAVITY_SOURCE, WALLS_SOURCE = "annex Б.1", "annex Д"


class Step(Strict):
    time: AwareDatetime
    due: AwareDatetime


class Thru(Step):
    """The loss of the cables, joined without the cavity."""

    instrument: str
    start_hz: float = Field(gt=0)
    stop_hz: float = Field(gt=0)
    delay_s: float = Field(0.0, ge=0)
    detector_law: tuple[tuple[float, float], ...] = ()
    loss_db: tuple[float, ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.stop_hz <= self.start_hz:
            raise ValueError("stop_hz must lie above start_hz")
        return self

    def loss_at_db(self, f_hz: float) -> float:
        if not self.start_hz <= f_hz <= self.stop_hz:
            raise Fault(
                Code.CALIBRATION,
                f"The thru reference does not cover {f_hz / 1e9:.3f} GHz",
                "Run `cavityqc calibrate thru`",
            )
        grid_hz = np.linspace(self.start_hz, self.stop_hz, len(self.loss_db))
        return float(np.interp(f_hz, grid_hz, self.loss_db))


class Baseline(Step):
    """The empty cavity when it was known to be clean and well connected."""

    f_hz: float = Field(gt=0)
    q_loaded: float = Field(gt=0)
    insertion_loss_db: float = Field(gt=0)
    length_mm: float | None = None
    coupling_ratio: float | None = Field(None, gt=0)
    """Where the analyzer gave S11 and S22. It stands in for the same key of [cavity]."""
    coupling_ratio_u_percent: float = Field(0.0, ge=0, le=50)


class Screw(Step):
    """How far an axis really is from where its step count puts it."""

    positions_mm: tuple[float, ...]
    errors_mm: tuple[float, ...]
    u_mm: float

    def error_at_mm(self, position_mm: float) -> float:
        return float(np.interp(position_mm, self.positions_mm, self.errors_mm))


class FieldTable(Step):
    """The magnet's field, as a teslameter read it. It stands in for magnet.field_table."""

    instrument: str
    rows: tuple[tuple[float, float], ...] = Field(min_length=2)
    """Current in A and field in A/cm."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if any(b[0] <= a[0] or b[1] <= a[1] for a, b in pairwise(self.rows)):
            raise ValueError("current and field must both rise from row to row")
        return self


class Measured(Step):
    """A value that stands in for the same key of [cavity]."""

    value: float
    source: str


class Calibration(Strict):
    format: Literal[1] = 1
    revision: int = 0
    thru: Thru | None = None
    empty: Baseline | None = None
    field: FieldTable | None = None
    cavity: dict[str, Measured] = Field(default_factory=dict)
    seating: str | None = None
    """The config's when `hole` ran. Under another, the rod's place would be corrected twice."""
    screws: dict[str, Screw] = Field(default_factory=dict)
    skin_depths: tuple[tuple[float, float], ...] = ()
    """The plates' skin depth so far: rows of frequency in Hz and depth in mm."""

    def due_dates(self) -> dict[str, datetime]:
        """Of each step that it holds, in the order in which they are taken."""
        parts: list[tuple[str, Step | None]] = [
            ("thru", self.thru),
            ("empty", self.empty),
            ("field", self.field),
            *((step_of(key, measured), measured) for key, measured in self.cavity.items()),
            *(("screw", screw) for screw in self.screws.values()),
        ]
        dates = {step: [p.due for name, p in parts if p and name == step] for step in STEP_ORDER}
        return {step: min(dues) for step, dues in dates.items() if dues}

    def overdue(self, now: datetime) -> list[str]:
        return [name for name, due in self.due_dates().items() if due < now]


def step_of(key: str, measured: Measured) -> str:
    if key.startswith(("hole_", "square_")):
        return "hole"
    if key == "repeatability_percent":
        return "repeatability"
    return "walls" if measured.source == WALLS_SOURCE else "cavity"


def how_to_renew(steps: list[str]) -> str:
    return "Run " + ", then ".join(f"`cavityqc calibrate {step}`" for step in steps)
