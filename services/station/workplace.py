"""The station's present set-up: config, calibration, lot and recipe, and the bench they make."""

import logging
from typing import Any

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from firmware_host.drivers.attendant import Attendant
from firmware_host.drivers.rig import Rig
from firmware_host.errors import BadInput, Fault
from firmware_host.methods.procedure import Procedure
from services.station.calibration_file import load_calibration, save_calibration
from services.station.calibration_steps import CALIBRATION_STEPS
from services.station.config import Setup, checked_label, load_setup
from services.station.ledger import Ledger
from services.station.recipe import Recipe
from services.station.trigger import TRIGGERS, Trigger

log = logging.getLogger(__name__)
NEED_A_RESTART = ("name", "state_dir", "simulated", "control_group")


class Workplace:
    def __init__(self, setup: Setup, ledger: Ledger, clock: Clock, attendant: Attendant):
        self.setup, self._ledger, self._clock, self._attendant = setup, ledger, clock, attendant
        self.recipe = setup.recipe(setup.config.station.recipe)
        self.lot, self.paused = setup.config.station.lot, False
        self.refusal: Fault | None = None
        """Set while the limits in use may not be the ones that somebody meant."""
        try:
            calibration = load_calibration(setup.state_dir)
        except BadInput as error:
            log.error("%s", error)
            calibration = Calibration()
        self.procedure: Procedure[Any, Any]
        self.trigger: Trigger
        self._build(calibration, None)

    @property
    def rig(self) -> Rig:
        return self.procedure.rig

    def recall(self) -> None:
        """Take up the choices made before the last stop, unless the config has changed them."""
        kept, station = self._ledger.records.state("choices"), self.setup.config.station
        if kept:
            self.paused = kept["paused"]
            if kept["config_lot"] == station.lot:
                self.lot = kept["lot"]
            if kept["config_recipe"] == station.recipe and kept["recipe"] != self.recipe.name:
                try:
                    self._use(self.setup.recipe(kept["recipe"]))
                except BadInput as error:
                    self.refusal = Fault("config", error.cause, "Choose with `cavityqc recipe`")
        self._ledger.refresh_stats(self.lot, self.recipe)

    def set_lot(self, lot: str) -> None:
        self._keep(lot=checked_label(lot))

    def set_recipe(self, name: str) -> None:
        recipe = self.setup.recipe(name)
        self._keep(recipe=recipe)
        if self.refusal and not self.setup.has_changed_on_disk():
            self.refusal = None

    def set_paused(self, paused: bool) -> None:
        # A pause takes hold even if it cannot be stored.
        self.paused = paused
        self._keep()

    def reload(self) -> None:
        """If the files are refused, the station holds: it never goes on with the old limits."""
        old = self.setup.config
        try:
            setup = load_setup(self.setup.path)
            new = setup.config
            fixed = [
                k for k in NEED_A_RESTART if getattr(old.station, k) != getattr(new.station, k)
            ]
            fixed += [k for k in ("mqtt", "sparkplug", "web") if getattr(old, k) != getattr(new, k)]
            if fixed:
                raise BadInput(
                    f"{setup.path}: `{fixed[0]}` has changed", "Restart the daemon for that"
                )
            chosen = self.recipe.name if old.station.recipe == new.station.recipe else None
            recipe = setup.recipe(chosen or new.station.recipe)
        except BadInput as error:
            remedy = f"{error.remedy}. The station holds until a reload or a restart succeeds"
            self.refusal = Fault("config", error.cause, remedy)
            raise BadInput(error.cause, remedy) from None
        self.setup, self.recipe, self.refusal = setup, recipe, None
        self._build(self.procedure.calibration, self.rig)
        self._keep(lot=None if old.station.lot == new.station.lot else new.station.lot)

    def calibrate(self, step: str) -> str:
        calibration, finding = CALIBRATION_STEPS[step](self.procedure, self.setup)
        self._build(save_calibration(self.setup.state_dir, calibration), self.rig)
        return finding

    def _keep(self, lot: str | None = None, recipe: Recipe | None = None) -> None:
        station, lot, recipe = self.setup.config.station, lot or self.lot, recipe or self.recipe
        choices = {"lot": lot, "recipe": recipe.name, "paused": self.paused}
        defaults = {"config_lot": station.lot, "config_recipe": station.recipe}
        self._ledger.records.set_state("choices", choices | defaults)
        self.lot = lot
        self._use(recipe)
        self._ledger.refresh_stats(lot, recipe)

    def _use(self, recipe: Recipe) -> None:
        before, self.recipe = self.recipe, recipe
        if recipe.method is not before.method:
            self._build(self.procedure.calibration, self.rig)

    def _build(self, calibration: Calibration, rig: Rig | None) -> None:
        # While the wiring stays the same, so do the connections, the bias and the homing.
        self.procedure = self.setup.procedure(self.recipe, calibration, self._clock, rig)
        if rig and rig is not self.rig:
            rig.close()
        self.rig.attendant = self._attendant
        self.trigger = TRIGGERS[self.setup.config.station.trigger](self.procedure)
