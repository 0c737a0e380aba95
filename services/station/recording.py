"""Turn an inspection into the record that is stored."""

import uuid
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from firmware_host.methods.core.procedure import Procedure
from services.config.recipe import Recipe
from services.health.host import Host
from services.quality.inspection import Inspection, resonance_details
from services.records.result import Result
from services.records.traces import pack_traces
from services.store.records import Record

SOFTWARE = f"cavityqc {version('cavityqc')}"
MAX_DURATION_S = 300.0


def make_record(
    heading: dict[str, Any],
    inspection: Inspection,
    recipe: Recipe,
    procedure: Procedure[Any, Any],
    host: Host,
) -> Record:
    """`heading` has the envelope, `sample_id`, `lot`, `duration_s` and the station's `flags`."""
    rig, empty, attempts = procedure.rig, procedure.empty, inspection.attempts
    flags = [*inspection.flags, *procedure.condition_findings(), *heading["flags"]]
    flags += procedure.fixture_findings(empty.resonance) if empty else []
    flags += ["it took over 5 minutes"] if heading["duration_s"] > MAX_DURATION_S else []
    flags += ["it was played from recordings"] if heading["played"] else []
    conditions = asdict(rig.conditions)
    flags += [f"the {sensor} sensor is lost" for sensor in conditions.pop("lost_sensors")]
    result = Result(
        **heading | {"flags": "; ".join(flags)},
        **inspection.values,
        **(attempts[-1].evidence.summary if attempts else {}),
        **conditions,
        id=str(uuid.uuid4()),
        seq=0,  # The ledger numbers it as it commits.
        clock_synced=host.clock_synced(),
        recipe=recipe.name,
        recipe_version=recipe.version,
        method=recipe.file.method,
        verdict=inspection.verdict,
        reason=inspection.reason,
        measurements=inspection.measurements,
        boot_id=host.boot_id,
        monotonic_s=round(rig.clock.monotonic_s(), 3),
    )
    documents = {
        "recipe": recipe.document,
        "calibration": procedure.calibration.model_dump(mode="json"),
        "bench": {"software": SOFTWARE, "instruments": rig.identities()},
    }
    if empty:
        documents["empty"] = {
            "time": empty.time,
            "conditions": asdict(empty.conditions),
            "resonances": resonance_details(empty.evidence),
            "traces": pack_traces(empty.evidence.traces),
        }
    return Record(
        result.model_dump(by_alias=True),
        {"attempts": [attempt.detail() for attempt in attempts]},
        documents,
        {"attempts": [pack_traces(attempt.evidence.traces) for attempt in attempts]},
    )
