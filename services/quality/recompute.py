"""Compute a stored result again. The outcome is added as a revision; the record never changes."""

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from services.config.limits import Limits
from services.config.validation import parse_readings
from services.quality.inspection import budget_terms, mean_figures
from services.quality.verdict import judge
from services.records.events import Revision
from services.records.software import SOFTWARE
from services.store.store import Store


def recompute(store: Store, seq: int, calibration: Calibration | None, note: str) -> Revision:
    """With a calibration, its cavity sizes stand in for those that the record used."""
    record = store.records.record(seq)
    sizes = {key: step.value for key, step in calibration.cavity.items()} if calibration else {}
    tables = [each.readings for each in record.attempts if each.readings and each.budget]
    if not (record.result.estimates and tables and record.documents.recipe):
        cause = f"Result {seq} is {record.result.verdict}, and has no readings to trust"
        raise BadInput(cause, "Measure the sample again")
    seating = tables[0]["cavity"].get("seating")
    if calibration and "hole" in calibration.due_dates() and seating != calibration.seating:
        cause = f"Result {seq} was measured with another cavity.seating than `hole` was calibrated"
        raise BadInput(f"{cause} with", "Leave out --current-calibration")
    evaluations = [
        parse_readings(table | {"cavity": table["cavity"] | sizes}, f"result {seq}").evaluate()
        for table in tables
    ]
    figures = mean_figures(evaluations, [each.key() for each in record.result.all_estimates])
    verdict, reason = judge(figures.all_estimates, Limits(**record.documents.recipe["limits"]))
    revision = Revision(
        **{"eps_real_standard": None} | figures.model_dump(exclude_unset=True),
        seq=seq,
        id=record.result.id,
        revision=len(store.events.of(Revision, seq)) + 1,
        time=Clock().timestamp(),
        simulated=record.result.simulated,
        software=SOFTWARE,
        calibration_revision=calibration.revision if calibration else None,
        note=note,
        verdict=verdict,
        reason=reason,
        budget=budget_terms(evaluations[-1]),
    )
    store.events.add(revision, seq)
    return revision
