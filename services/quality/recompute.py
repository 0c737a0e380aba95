"""Compute a stored result again. The outcome is added as a revision; the record never changes."""

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from services.config.recipe import Limits
from services.config.validation import parse_readings
from services.quality.inspection import mean_values
from services.quality.verdict import judge
from services.station.recording import SOFTWARE
from services.store.records import Json, Records


def recompute(records: Records, seq: int, calibration: Calibration | None, note: str) -> Json:
    """With a calibration, its cavity sizes stand in for those that the record used."""
    record = records.record(seq)
    if record.result["verdict"] == "INVALID":
        raise BadInput(f"Result {seq} is INVALID, so it has no readings to trust", "Measure again")
    sizes = {key: step.value for key, step in calibration.cavity.items()} if calibration else {}
    evaluations = [
        parse_readings(table | {"cavity": table["cavity"] | sizes}, f"result {seq}").evaluate()
        for attempt in record.detail["attempts"]
        if (table := attempt["readings"]) and attempt["budget"]
    ]
    values = mean_values(evaluations)
    verdict, reason = judge(values, Limits.model_validate(record.documents["recipe"]["limits"]))
    revision = {
        "seq": seq,
        "id": record.result["id"],
        "revision": len(records.events("revision", seq)) + 1,
        "time": Clock().timestamp(),
        "simulated": record.result["simulated"],
        "software": SOFTWARE,
        "calibration_revision": calibration and calibration.revision,
        "note": note,
        "verdict": verdict,
        "reason": reason,
        **values,
        "budget": evaluations[-1].terms(),
    }
    records.add_event("revision", revision, seq)
    return revision
