"""The lot, the recipe and the pause that somebody has chosen. They outlive a restart."""

from firmware_host.errors import BadInput, Code, Fault
from services.config.recipe import Recipe
from services.config.sections import checked_label
from services.health.latches import Latches
from services.quality.statistics import Statistics
from services.records.status import JobStatus
from services.station.equipment import Equipment
from services.store.kept import Kept

CHOICES = "choices"


class Job:
    def __init__(
        self, equipment: Equipment, kept: Kept, statistics: Statistics, latches: Latches
    ) -> None:
        self._latches = latches
        self._equipment, self._kept, self._statistics = equipment, kept, statistics
        self.lot, self.paused = equipment.setup.config.station.lot, False

    def recall(self) -> None:
        """Take up the choices made before the last stop, unless the config has changed them."""
        equipment = self._equipment
        kept, station = self._kept.get(CHOICES), equipment.setup.config.station
        if kept:
            self.paused = kept["paused"]
            if kept["config_lot"] == station.lot:
                self.lot = kept["lot"]
            if kept["config_recipe"] == station.recipe and kept["recipe"] != equipment.recipe.name:
                try:
                    equipment.use(equipment.setup.recipe(kept["recipe"]))
                except BadInput as error:
                    remedy = "Choose with `cavityqc recipe`"
                    equipment.config_refusal = Fault(Code.CONFIG, error.cause, remedy)
        self._statistics.publish(self.lot, equipment.recipe)

    def set_lot(self, lot: str) -> None:
        self._keep(lot=checked_label(lot))
        self._latches.release(Code.LOT)

    def set_recipe(self, name: str) -> None:
        equipment = self._equipment
        self._keep(recipe=equipment.runnable(name))
        if not equipment.setup.has_changed_on_disk():
            equipment.config_refusal = None

    def set_paused(self, paused: bool) -> None:
        # A pause takes hold even if it cannot be stored.
        self.paused = paused
        self._keep()

    def reload(self) -> list[str]:
        old_lot = self._equipment.setup.config.station.lot
        notes = self._equipment.reload()
        new_lot = self._equipment.setup.config.station.lot
        self._keep(lot=None if old_lot == new_lot else new_lot)
        return notes

    def status(self) -> JobStatus:
        recipe = self._equipment.recipe
        return JobStatus(
            paused=self.paused,
            lot=self.lot,
            recipe=recipe.name,
            recipe_version=recipe.version,
            method=recipe.file.method,
            trigger=self._equipment.setup.config.station.trigger,
        )

    def _keep(self, lot: str | None = None, recipe: Recipe | None = None) -> None:
        station = self._equipment.setup.config.station
        lot, recipe = lot or self.lot, recipe or self._equipment.recipe
        choices = {"lot": lot, "recipe": recipe.name, "paused": self.paused}
        self._kept.set(
            CHOICES, choices | {"config_lot": station.lot, "config_recipe": station.recipe}
        )
        self.lot = lot
        self._equipment.use(recipe)
        self._statistics.publish(lot, recipe)
