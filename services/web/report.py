"""A report on one sample or one lot: a single HTML file that prints on A4."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from firmware_host.measurands import EPS_REAL, Measurand
from services.config.limits import Limits
from services.config.sections import ChartSettings
from services.quality.statistics import earlier_result
from services.quality.tally import Tally
from services.records.events import Revision
from services.records.record import Documents, Record
from services.records.result import Result
from services.store.records import Selection
from services.store.store import Store
from services.web.pages import render

MAX_LISTED, MAX_CHARTED = 2000, 500
CONDITIONS = ("temperature_c", "humidity_percent", "pressure_kpa")
FULL_WAVE = (
    "ε′ and tan δ come from a full-wave solution of the real cavity, in place of the standard's "
    "formulas and graphs."
)
REAL_GAP = "The gap between the halves is solved as it is, not with the standard's wall around it."


@dataclass
class Section:
    """The results of one version of one recipe."""

    record: Record
    """The newest one with values; it lends its curve, its budget and its recipe."""
    first_time: str
    last_time: str = ""
    listed: list[Result] = field(default_factory=list)
    doubted: set[int] = field(default_factory=set)
    count: int = 0
    tally: Tally = field(default_factory=lambda: Tally({}))
    """It counts a sample that was measured again once."""
    departures: Counter[str] = field(default_factory=Counter)
    points: list[tuple[int, float, str]] = field(default_factory=list)
    values: dict[Measurand, list[float]] = field(default_factory=dict)
    conditions: dict[str, tuple[float, float]] = field(default_factory=dict)
    documents: list[Documents] = field(default_factory=list)

    def add(self, result: Result, earlier: Result | None, doubts: list[str]) -> None:
        self.last_time = result.time
        self.count += 1
        self.tally.add(result, earlier, ChartSettings())
        self.listed += [result] * (len(self.listed) < MAX_LISTED)
        self.doubted.update([result.seq] * bool(doubts))
        self.departures.update(filter(None, [*result.flags.split("; "), *doubts]))
        self.departures.update(
            ["the station's clock was not synchronised"] * (not result.clock_synced)
        )
        if EPS_REAL in result.estimates:
            self.points.append((result.seq, result.estimates[EPS_REAL].value, result.verdict))
        for measurand, estimate in result.estimates.items():
            self.values.setdefault(measurand, []).append(estimate.value)
        for name in CONDITIONS:
            if (value := getattr(result, name)) is not None:
                low, high = self.conditions.get(name, (value, value))
                self.conditions[name] = min(low, value), max(high, value)

    @property
    def figures(self) -> dict[str, Any]:
        recipe = self.record.documents.recipe
        return self.tally.flat(Limits(**recipe["limits"]).bounds() if recipe else {})

    @property
    def method_notes(self) -> list[str]:
        result = self.record.result
        has_real_gap = result.method == "split" and "flange" not in result.flags
        return [FULL_WAVE] * result.method.startswith("ferrite") + [REAL_GAP] * has_real_gap


def report(store: Store, lot: str | None, key: str | None, language: str) -> str:
    records = store.records
    seq = None if lot else records.find_seq(key)
    selection = Selection(lot, first_seq=seq, last_seq=seq)
    sections: dict[str, Section] = {}
    doubts_of, simulated, seqs = store.events.suspicions(), False, dict[str, list[int]]()
    for result in records.results(selection):
        version = f"{result.recipe} {result.recipe_version}"
        if version not in sections:
            sections[version] = Section(records.record(result.seq), result.time)
        earlier = earlier_result(records, result) if lot else None
        is_same = earlier and earlier.recipe_version == result.recipe_version
        sections[version].add(result, earlier if is_same else None, doubts_of(result.seq))
        seqs.setdefault(version, []).append(result.seq)
        simulated |= result.simulated
    if not sections:
        raise BadInput(f"No result is of lot {lot!r}", "List them with `cavityqc results`")
    for version, section in sections.items():
        section.documents = records.bench_documents(seqs[version])
        if section.points:
            section.record = records.record(section.points[-1][0])
    context: dict[str, Any] = {
        "lot": lot,
        "sections": list(sections.values()),
        "simulated": simulated,
        "issued": Clock().timestamp(),
        "revisions": store.events.of(Revision, seq) if seq else [],
        "max_charted": MAX_CHARTED,
    }
    return render("report.html", language, **context)
