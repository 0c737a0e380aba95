"""The part of a report that covers one version of one recipe."""

from typing import Any

from firmware_host.measurands import HEADLINES, Measurand
from services.config.limits import Limits
from services.config.sections import ChartSettings
from services.quality.tally import Tally, standing
from services.records.record import Documents, Record
from services.records.result import Result, Verdict
from services.store.records import Records
from services.web.budget import BudgetTable
from services.web.causes import Kinds, causes_of

MAX_LISTED = 2000
CONDITIONS = ("temperature_c", "humidity_percent", "pressure_kpa")
FULL_WAVE = (
    "ε′ and tan δ come from a full-wave solution of the real cavity, in place of the standard's "
    "formulas and graphs"
)
REAL_GAP = "the gap between the halves is solved as it is, not with the standard's wall around it"


class Section:
    def __init__(self, record: Record, charts: ChartSettings) -> None:
        self.record, self._charts = record, charts
        """In the end the newest one with values; it lends its curve, budget and recipe."""
        self.first_time = self.last_time = record.result.time
        self.verdicts: dict[int, Verdict] = {}
        self.listed: list[Result] = []
        self.tally = Tally({})
        """It counts a sample that was measured again once, and so do `points` and `causes`."""
        self.points: dict[Measurand, dict[int, tuple[int, float, str]]] = {e: {} for e in HEADLINES}
        self.causes = {verdict: Kinds() for verdict in ("FAIL", "MARGINAL", "INVALID")}
        self.departures = Kinds()
        self.conditions: dict[str, tuple[float, float]] = {}
        self.documents: list[Documents] = []

    def add(self, result: Result, earlier: Result | None) -> None:
        """`earlier` is what has counted for the same sample so far."""
        self.last_time, self.verdicts[result.seq] = result.time, result.verdict
        self.listed += [result] * (len(self.listed) < MAX_LISTED)
        self.tally.add(result, earlier, self._charts)
        if earlier is None or standing([earlier, result]) is result:
            self._count(result, earlier)
        unsynced = ["the station's clock was not synchronised"] * (not result.clock_synced)
        self.departures.add([*result.flags.split("; "), *unsynced])
        for name in CONDITIONS:
            if (value := getattr(result, name)) is not None:
                low, high = self.conditions.get(name, (value, value))
                self.conditions[name] = min(low, value), max(high, value)

    def finish(self, records: Records) -> None:
        self.documents = records.bench_documents(self.verdicts)
        self.record = records.record(max(self.points[HEADLINES[0]] or self.verdicts))

    @property
    def figures(self) -> dict[str, Any]:
        recipe = self.record.documents.recipe
        return self.tally.flat(Limits(**recipe["limits"]).bounds() if recipe else {})

    @property
    def budgets(self) -> dict[Measurand, BudgetTable]:
        terms, estimates = self.record.budget, self.record.result.estimates
        return {m: BudgetTable(terms, m.name, e.u95) for m, e in estimates.items() if terms}

    @property
    def instruments(self) -> dict[str, list[str]]:
        """By each one's section in the config, what it called itself."""
        found: dict[str, list[str]] = {}
        for bench in filter(None, (each.bench for each in self.documents)):
            for name, identity in (bench.instruments | {"software": bench.software}).items():
                if identity and identity not in found.get(name, []):
                    found.setdefault(name, []).append(identity)
        # A generator is stored under the analyzer's name; only its thru has a detector's law.
        thrus = [each.calibration.get("thru") for each in self.documents if each.calibration]
        is_generator = any(thru and thru.get("detector_law") for thru in thrus)
        return {"generator" if is_generator and k == "analyzer" else k: v for k, v in found.items()}

    @property
    def certificates(self) -> dict[str, list[str]]:
        """As they were when the samples were measured."""
        found: dict[str, list[str]] = {}
        for laboratory in filter(None, (each.laboratory for each in self.documents)):
            for name, words in laboratory["certificates"].items():
                found[name] = [*dict.fromkeys([*found.get(name, []), words])]
        return found

    @property
    def method_notes(self) -> list[str]:
        result = self.record.result
        has_real_gap = result.method == "split" and "flange" not in result.flags
        return [FULL_WAVE] * result.method.startswith("ferrite") + [REAL_GAP] * has_real_gap

    def _count(self, result: Result, in_place_of: Result | None) -> None:
        for each, weight in ((in_place_of, -1), (result, 1)):
            if each and each.verdict != "PASS":
                self.causes[each.verdict].add(causes_of(each), weight)
        for measurand, points in self.points.items():
            if in_place_of:
                points.pop(in_place_of.seq, None)
            if estimate := result.estimates.get(measurand):
                points[result.seq] = result.seq, estimate.value, result.verdict
