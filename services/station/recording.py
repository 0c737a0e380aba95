"""Turn an inspection into the record that is stored."""

import uuid
from dataclasses import asdict, dataclass

from firmware_host.methods.core.procedure import Procedure
from services.config.recipe import Recipe
from services.config.reports import LaboratorySettings
from services.health.host import BOOT_ID
from services.quality.inspection import Inspection, resonance_details
from services.records.envelope import Envelope
from services.records.record import Documents, Instruments, Record, StoredEmpty
from services.records.result import Result
from services.records.software import SOFTWARE
from services.records.traces import pack_traces

MAX_DURATION_S = 300.0


@dataclass(frozen=True)
class Heading:
    """What the station knows of a sample, beside its measurement."""

    envelope: Envelope
    sample_id: str | None
    lot: str | None
    duration_s: float
    clock_synced: bool
    played: bool
    flags: list[str]
    laboratory: LaboratorySettings | None


def make_record(
    heading: Heading, inspection: Inspection, recipe: Recipe, procedure: Procedure
) -> Record:
    rig, attempts = procedure.apparatus.rig, inspection.attempts
    result = Result(
        **dict(heading.envelope),
        **asdict(inspection.key_readings) | inspection.figures.model_dump(exclude_none=True),
        **rig.conditions.readings(),
        id=str(uuid.uuid4()),
        seq=0,  # It is numbered as it is filed.
        clock_synced=heading.clock_synced,
        sample_id=heading.sample_id,
        lot=heading.lot,
        recipe=recipe.name,
        recipe_version=recipe.version,
        method=recipe.file.method,
        verdict=inspection.verdict,
        reason=inspection.reason,
        flags="; ".join([*inspection.flags, *_flags(heading, procedure)]),
        duration_s=heading.duration_s,
        measurements=inspection.measurements,
        boot_id=BOOT_ID,
        monotonic_s=round(rig.clock.monotonic_s(), 3),
        played=heading.played,
    )
    documents = Documents(
        recipe=recipe.document,
        calibration=procedure.apparatus.calibration.model_dump(mode="json"),
        bench=Instruments(software=SOFTWARE, instruments=rig.identities()),
        empty=_stored_empty(procedure),
        laboratory=heading.laboratory.model_dump() if heading.laboratory else None,
    )
    traces = [pack_traces(attempt.evidence.traces) for attempt in attempts]
    return Record(result, inspection.stored_attempts(), documents, traces)


def _flags(heading: Heading, procedure: Procedure) -> list[str]:
    apparatus, conditions = procedure.apparatus, procedure.apparatus.rig.conditions
    overdue = apparatus.calibration.overdue(apparatus.rig.clock.now())
    return [
        *apparatus.standard.room_findings(conditions),
        *(f"the {step} calibration is overdue" for step in overdue),
        *heading.flags,
        *["it was played from recordings"] * heading.played,
        *(procedure.empty.findings() if procedure.empty else []),
        *["it took over 5 minutes"] * (heading.duration_s > MAX_DURATION_S),
        *(f"the {sensor} sensor is lost" for sensor in conditions.lost_sensors),
    ]


def _stored_empty(procedure: Procedure) -> StoredEmpty | None:
    if not (procedure.empty and (empty := procedure.empty.reading)):
        return None
    return StoredEmpty(
        time=empty.time,
        conditions=asdict(empty.conditions),
        resonances=resonance_details(empty.evidence),
        traces=pack_traces(empty.evidence.traces),
    )
