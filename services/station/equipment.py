"""The station's present set-up: config, calibration, lot and recipe, and the bench they make."""

from typing import Any

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Attendant
from firmware_host.drivers.rig import Rig
from firmware_host.errors import BadInput, Fault, Problem
from firmware_host.methods.core.procedure import Procedure
from services.calibration.review import (
    misfit,
    misfit_hold,
    overruled,
    read_stored,
    without_sizes,
)
from services.calibration.revisions import save_calibration
from services.calibration.steps import CALIBRATION_STEPS
from services.config.recipe import Recipe
from services.config.setup import Setup, checked_label, load_setup
from services.station.ledger import Ledger
from services.station.trigger import TRIGGERS, Trigger

NEED_A_RESTART = ("name", "state_dir", "simulated", "played", "control_group")


class Workplace:
    def __init__(self, setup: Setup, ledger: Ledger, clock: Clock, attendant: Attendant):
        self.setup, self._ledger, self._clock, self._attendant = setup, ledger, clock, attendant
        self.recipe = setup.recipe(setup.config.station.recipe)
        self.lot, self.paused = setup.config.station.lot, False
        self.refusal: Fault | None = None
        """Set while the limits in use may not be the ones that somebody meant."""
        self.calibration_hold: Fault | None = None
        """Set while the stored calibration cannot be used."""
        self.calibration_failure: Problem | None = None
        """What the last calibration step found, if it failed."""
        self._stored, self._unreadable = read_stored(setup.state_dir)
        self.procedure: Procedure[Any, Any]
        self.trigger: Trigger
        self._build(None)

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
        if not self.calibration_hold and (why := misfit(self.setup, recipe, self._stored)):
            raise BadInput(f"The {why}", "Check the recipe, or see `cavityqc calibration show`")
        self._keep(recipe=recipe)
        if self.refusal and not self.setup.has_changed_on_disk():
            self.refusal = None

    def set_paused(self, paused: bool) -> None:
        # A pause takes hold even if it cannot be stored.
        self.paused = paused
        self._keep()

    def reload(self) -> list[str]:
        """Returns what the calibration makes of the new files.

        If they are refused, the station holds: it never goes on with the old limits.
        """
        before, old = self.setup, self.setup.config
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
        self.adopt_stored_calibration()
        self._keep(lot=None if old.station.lot == new.station.lot else new.station.lot)
        hold = self.calibration_hold
        return overruled(setup, self._stored, before) + ([str(hold)] if hold else [])

    def calibrate(self, step: str) -> str:
        procedure, stale = self.procedure, self.calibration_hold and not self._unreadable
        if step == "cavity":
            # Sizes that an earlier fit got wrong must not lead this one astray.
            drawn = without_sizes(procedure.calibration)
            procedure = self.setup.procedure(self.recipe, drawn, self._clock, self.rig)
        try:
            calibration, finding = CALIBRATION_STEPS[step](procedure, self.setup)
            if why := misfit(self.setup, self.recipe, calibration):
                remedy = "Check the sizes in [cavity] and the recipe, and calibrate again"
                raise Fault("calibration", f"Nothing was stored, because {why}", remedy)
            save_calibration(self.setup.state_dir, calibration)
        except Problem as problem:
            self.calibration_failure = problem
            raise
        self.adopt_stored_calibration()
        return finding + (
            " The stored sizes that did not fit the config are gone." if stale else ""
        )

    def adopt_stored_calibration(self) -> None:
        self._stored, self._unreadable = read_stored(self.setup.state_dir)
        self.calibration_failure = None
        self._build(self.rig)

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
        if recipe is not before and (
            recipe.method is not before.method
            or self.calibration_hold
            or misfit(self.setup, recipe, self._stored)
        ):
            self._build(self.rig)

    def _build(self, rig: Rig | None) -> None:
        hold = self._unreadable or misfit_hold(self.setup, self.recipe, self._stored)
        self.calibration_hold = hold
        # On the config's sizes a station that holds can still sweep and be calibrated.
        calibration = without_sizes(self._stored) if hold else self._stored
        # While the wiring stays the same, so do the connections, the bias and the homing.
        self.procedure = self.setup.procedure(self.recipe, calibration, self._clock, rig)
        if rig and rig is not self.rig:
            rig.close()
        self.rig.attendant = self._attendant
        self.trigger = TRIGGERS[self.setup.config.station.trigger](self.procedure)
