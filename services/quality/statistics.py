"""The statistics of the present lot and recipe, as they are kept and published."""

from collections.abc import Callable

from firmware_host.errors import Code, Problem
from firmware_host.measurands import HEADLINES, Measurand
from services.config.recipe import Recipe
from services.config.sections import ChartSettings
from services.health.alarms import Alarms
from services.mqtt.announcer import Announcer
from services.quality.tally import Tally, standing
from services.records.envelope import Json, to_json
from services.records.result import Result
from services.store.records import Records, Selection
from services.store.store import Store

# How far back among the results of one id a first measurement is looked for.
MAX_REPEATS = 50


def _keys(lot: str | None, recipe: str) -> dict[str, str]:
    return {"lot": to_json(["lot", recipe, lot]), "recipe": to_json(["recipe", recipe])}


def _chart_code(measurand: Measurand) -> Code:
    return Code(f"chart-{measurand.name.replace('_', '-')}")


def earlier_result(records: Records, result: Result) -> Result | None:
    """What has counted for this sample so far: the same id, in the same lot and recipe."""
    if result.sample_id is None:
        return None
    same = Selection(result.lot, result.sample_id, last_seq=result.seq - 1)
    found = records.results(same, newest=MAX_REPEATS)
    return standing(e for e in found if (e.lot, e.recipe) == (result.lot, result.recipe))


def recount(store: Store) -> None:
    """Replace the kept totals by what the stored results give. Past signals are not news."""
    tallies: dict[str, Tally] = {}
    for result in store.records.results(Selection()):
        earlier = earlier_result(store.records, result)
        for key in _keys(result.lot, result.recipe).values():
            tallies.setdefault(key, Tally({})).add(result, earlier, ChartSettings(rules=()))
    store.kept.replace_all(('["lot",', '["recipe",'), {k: t.stored() for k, t in tallies.items()})


class Statistics:
    def __init__(
        self,
        store: Store,
        announcer: Announcer,
        alarms: Alarms,
        charts: Callable[[], ChartSettings],
    ) -> None:
        self._store, self._announcer, self._alarms, self._charts = store, announcer, alarms, charts
        self._published: Json | None = None

    def totals_with(self, result: Result) -> dict[str, Json]:
        """What is to be kept, in the transaction that stores this result."""
        tallies = {key: self._tally(key) for key in _keys(result.lot, result.recipe).values()}
        earlier = earlier_result(self._store.records, result)
        for tally in tallies.values():
            tally.add(result, earlier, self._charts())
        return {key: tally.stored() for key, tally in tallies.items()}

    def publish(self, lot: str | None, recipe: Recipe) -> None:
        stats: Json = {"lot": lot, "recipe": recipe.name}
        tallies = {scope: self._tally(key) for scope, key in _keys(lot, recipe.name).items()}
        for scope, tally in tallies.items():
            figures = tally.flat(recipe.file.limits.bounds())
            stats |= {f"{scope}_{name}": figure for name, figure in figures.items()}
        for measurand in HEADLINES:
            low, high = recipe.file.limits.bounds()[measurand]
            stats |= {measurand.key("min"): low} if measurand.has_lower_limit else {}
            stats |= {measurand.key("max"): high}
        self._published = stats
        self._announcer.offer("stats", stats)
        for measurand, series in tallies["lot"].series.items():
            code, cause = _chart_code(measurand), f"{measurand.symbol} in this lot: {series.signal}"
            remedy = f"Check the process, then run `cavityqc acknowledge {code}`"
            self._alarms.set(code, Problem(cause, remedy) if series.signal else None)

    def acknowledge(self, code: Code) -> None:
        if self._published is None:
            return
        key = _keys(self._published["lot"], self._published["recipe"])["lot"]
        tally = self._tally(key)
        for measurand, series in tally.series.items():
            if _chart_code(measurand) is code:
                series.acknowledge()
                self._store.kept.set(key, tally.stored())
                self._alarms.set(code, None)

    def status(self) -> Json | None:
        return self._published

    def _tally(self, key: str) -> Tally:
        return Tally(self._store.kept.get(key) or {})
