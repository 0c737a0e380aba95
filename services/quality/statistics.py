"""The statistics of the present lot and recipe, as they are kept and published."""

from firmware_host.errors import Code, Problem
from services.config.recipe import Recipe
from services.health.alarms import Alarms
from services.mqtt.announcer import Announcer
from services.quality.tally import Tally
from services.records.envelope import Json, to_json
from services.records.result import Result
from services.store.store import Store


def _keys(lot: str | None, recipe: str) -> dict[str, str]:
    return {"lot": to_json(["lot", recipe, lot]), "recipe": to_json(["recipe", recipe])}


class Statistics:
    def __init__(self, store: Store, announcer: Announcer, alarms: Alarms) -> None:
        self._store, self._announcer, self._alarms = store, announcer, alarms
        self._published: Json | None = None

    def totals_with(self, result: Result) -> dict[str, Json]:
        """What is to be kept, in the transaction that stores this result."""
        tallies = {key: self._tally(key) for key in _keys(result.lot, result.recipe).values()}
        for tally in tallies.values():
            tally.add(result.verdict, result.estimates)
        return {key: tally.stored() for key, tally in tallies.items()}

    def publish(self, lot: str | None, recipe: Recipe) -> None:
        stats: Json = {"lot": lot, "recipe": recipe.name}
        for scope, key in _keys(lot, recipe.name).items():
            figures = self._tally(key).flat(recipe.file.limits)
            stats |= {f"{scope}_{name}": figure for name, figure in figures.items()}
        self._published = stats
        self._announcer.offer("stats", stats)

    def watch_charts(self, result: Result) -> None:
        tally = self._tally(_keys(result.lot, result.recipe)["lot"])
        for measurand, series in tally.series.items():
            rule = series.broken_rule()
            cause = f"{measurand.symbol} in this lot: {rule}"
            code = Code(f"chart-{measurand.name.replace('_', '-')}")
            self._alarms.set(code, Problem(cause, "Check the process") if rule else None)

    def status(self) -> Json | None:
        return self._published

    def _tally(self, key: str) -> Tally:
        return Tally(self._store.kept.get(key) or {})
