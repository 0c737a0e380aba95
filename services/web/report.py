"""A test report on one sample or one lot: a single HTML file that prints on A4."""

import hashlib
from dataclasses import dataclass

from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from services.config.reports import LaboratorySettings
from services.config.sections import ChartSettings, Config
from services.quality.statistics import earlier_result
from services.records.envelope import to_json
from services.records.events import Suspicion
from services.store.records import Selection
from services.store.store import Store
from services.web.pages import render
from services.web.report_section import Section
from services.web.reservations import Reservations

MAX_CHARTED, MAX_PARTICULAR = 500, 300


@dataclass(frozen=True)
class Particulars:
    """What a report says beside the stored results."""

    config: Config | None = None
    """Without it, the laboratory is the one that was stored with the results."""
    customer: str | None = None
    operator: str | None = None
    number: str | None = None
    is_on_screen: bool = False


def checked_particular(text: str | None) -> str | None:
    text = " ".join((text or "").split())
    if len(text) > MAX_PARTICULAR or not text.isprintable():
        raise BadInput(
            f"{text[:40]!a} cannot stand in a report",
            f"Use at most {MAX_PARTICULAR} printable characters",
        )
    return text or None


def report(
    store: Store, lot: str | None, key: str | None, language: str, given: Particulars | None = None
) -> str:
    given, records = given or Particulars(), store.records
    charts = given.config.charts if given.config else ChartSettings()
    seq = None if lot else records.find_seq(key)
    sections: dict[tuple[str, str], Section] = {}
    superseded: set[int] = set()
    content, simulated = hashlib.sha256(), False
    for result in records.results(Selection(lot, first_seq=seq, last_seq=seq)):
        version = result.recipe, result.recipe_version
        if version not in sections:
            sections[version] = Section(records.record(result.seq), charts)
        earlier = earlier_result(records, result) if lot else None
        if earlier:
            is_void = result.verdict == "INVALID" and earlier.verdict != "INVALID"
            superseded.add(result.seq if is_void else earlier.seq)
        is_same = earlier and earlier.recipe_version == result.recipe_version
        sections[version].add(result, earlier if is_same else None)
        content.update(result.id.encode())
        simulated |= result.simulated
    if not sections:
        raise BadInput(records.explain_no_match(Selection(lot)), "Check --lot, and the station")
    for section in sections.values():
        section.finish(records)
    verdicts = {seq: v for each in sections.values() for seq, v in each.verdicts.items()}
    first, last = min(verdicts), max(verdicts)
    revisions = store.events.revisions(first, last)
    reservations = Reservations(verdicts, superseded, store.events.of(Suspicion), revisions)
    checks = store.events.checks_around(first, last)
    newest = [*sections.values()][-1].record
    stored = newest.documents.laboratory
    laboratory = given.config.laboratory if given.config else None
    if stored and not laboratory:
        laboratory = LaboratorySettings.model_validate(stored)
    customer = given.customer or (laboratory.customer if laboratory else None)
    # A report that says anything else gets another number.
    said = [customer, given.operator, lot, len(checks), *reservations.fingerprint()]
    content.update(to_json([*said, laboratory and laboratory.model_dump()]).encode())
    span = f"{first}-{last}" if lot else first
    return render(
        "report.html",
        language,
        lot=lot,
        number=given.number or f"{newest.result.station}-{span}-{content.hexdigest()[:6]}".upper(),
        laboratory=laboratory,
        customer=customer,
        given=given,
        sections=list(sections.values()),
        reservations=reservations,
        checks=checks,
        first_seq=first,
        last_seq=last,
        again_seq=None if lot else _measured_again(store, newest.result.seq),
        simulated=simulated,
        issued=Clock().timestamp(),
        max_charted=MAX_CHARTED,
    )


def _measured_again(store: Store, seq: int) -> int | None:
    (result,) = store.records.results(Selection(first_seq=seq, last_seq=seq))
    if result.sample_id is None:
        return None
    later = store.records.results(Selection(result.lot, result.sample_id, first_seq=seq + 1), 1)
    return next((each.seq for each in later if each.lot == result.lot), None)
