"""The config, the recipe and the calibration that are in force, and the bench that they make."""

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Prompter
from firmware_host.drivers.rig import Rig
from firmware_host.errors import BadInput, Code, Fault, Problem
from firmware_host.methods.core.procedure import Procedure
from services.calibration.review import misfit, misfit_hold, overruled, read_stored, without_sizes
from services.calibration.run import CalibrationRun
from services.calibration.steps import possible_steps, run_step
from services.config.recipe import Recipe
from services.config.setup import Setup, load_setup, wiring_of
from services.modbus.exchange import Exchange
from services.records.status import EquipmentStatus
from services.station.trigger import TRIGGERS, ByCommand, ByPlc

NEED_A_RESTART = ("name", "state_dir", "simulated", "played", "control_group")
SERVERS = ("mqtt", "sparkplug", "web", "modbus")


class Equipment:
    procedure: Procedure
    trigger: ByCommand

    def __init__(self, setup: Setup, clock: Clock, prompter: Prompter) -> None:
        self.setup, self._clock, self._prompter = setup, clock, prompter
        self.recipe = setup.recipe(setup.config.station.recipe)
        self.config_refusal: Fault | None = None
        """Set while the limits in use may not be the ones that somebody meant."""
        self.calibration_hold: Fault | None = None
        """Set while the stored calibration cannot be used."""
        self._calibration_failure: Problem | None = None
        self._stored, self._unreadable = read_stored(setup.state_dir)
        modbus, by_plc = setup.config.modbus, setup.config.station.trigger == "modbus"
        self.plc = Exchange(modbus, clock, by_plc) if modbus else None
        self._build(None)

    @property
    def rig(self) -> Rig:
        return self.procedure.apparatus.rig

    def runnable(self, name: str) -> Recipe:
        recipe = self.setup.recipe(name)
        if not self.calibration_hold and (why := misfit(self.setup, recipe, self._stored)):
            raise BadInput(f"The {why}", "Check the recipe, or see `cavityqc calibration show`")
        return recipe

    def use(self, recipe: Recipe) -> None:
        before, self.recipe = self.recipe, recipe
        if recipe is not before and (
            recipe.method is not before.method
            or self.calibration_hold
            or misfit(self.setup, recipe, self._stored)
        ):
            self._build(self.rig)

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
            fixed += [k for k in SERVERS if getattr(old, k) != getattr(new, k)]
            triggers = {old.station.trigger, new.station.trigger}
            fixed += ["trigger"] * (len(triggers) > 1 and "modbus" in triggers)
            if fixed:
                raise BadInput(
                    f"{setup.path}: `{fixed[0]}` has changed", "Restart the daemon for that"
                )
            chosen = self.recipe.name if old.station.recipe == new.station.recipe else None
            recipe = setup.recipe(chosen or new.station.recipe)
        except BadInput as error:
            remedy = f"{error.remedy}. The station holds until a reload or a restart succeeds"
            self.config_refusal = Fault(Code.CONFIG, error.cause, remedy)
            raise BadInput(error.cause, remedy) from None
        self.setup, self.recipe, self.config_refusal = setup, recipe, None
        self.adopt_stored_calibration()
        wiring_of(new, setup.path).save(setup.state_dir)
        hold = self.calibration_hold
        return overruled(setup, self._stored, before) + ([str(hold)] if hold else [])

    def calibration_steps(self) -> list[str]:
        return possible_steps(self.recipe.method, self.procedure)

    def calibrate(self, step: str) -> str:
        had_misfit = bool(self.calibration_hold and not self._unreadable)
        try:
            words = run_step(step, CalibrationRun(self.setup, self.recipe, self.procedure))
        except Problem as problem:
            self._calibration_failure = problem
            raise
        self.adopt_stored_calibration()
        return words + " The stored sizes that did not fit the config are gone." * had_misfit

    def adopt_stored_calibration(self) -> None:
        self._stored, self._unreadable = read_stored(self.setup.state_dir)
        self._calibration_failure = None
        self._build(self.rig)

    def explained(self, fault: Fault) -> Fault:
        """Where the remedy would be to calibrate, what the last attempt found says more."""
        failure = self._calibration_failure
        lacks_it = fault.code is Code.CALIBRATION or (
            fault.code is Code.CAVITY and self._stored.empty is None
        )
        if failure is None or not lacks_it or fault is self.calibration_hold:
            return fault
        return Fault(fault.code, failure.cause, failure.remedy)

    def status(self) -> EquipmentStatus:
        calibration, failure = self.procedure.apparatus.calibration, self._calibration_failure
        due = min(calibration.due_dates().values(), default=None)
        return EquipmentStatus(
            config=str(self.setup.path),
            recipes=list(self.setup.recipes),
            limits=self.recipe.file.limits.model_dump(),
            instruments=self.rig.identities(),
            calibration_revision=calibration.revision,
            calibration_due=due.date().isoformat() if due else None,
            calibration_failure=str(failure) if failure else None,
            calibration_steps=self.calibration_steps(),
            axes_mm={name: axis.position_mm for name, axis in self.rig.axes.items()},
        )

    def _build(self, rig: Rig | None) -> None:
        hold = self._unreadable or misfit_hold(self.setup, self.recipe, self._stored)
        self.calibration_hold = hold
        # On the config's sizes a station that holds can still sweep and be calibrated.
        calibration = without_sizes(self._stored) if hold else self._stored
        # While the wiring stays the same, so do the connections, the bias and the homing.
        self.procedure = self.setup.procedure(self.recipe, calibration, self._clock, rig)
        if rig and rig is not self.rig:
            rig.close()
            self.rig.take_over(rig.interlocks())
        self.rig.prompter = self._prompter
        parts = self.recipe.method, self.procedure
        if self.plc and self.plc.plc_is_in_charge:
            self.trigger = ByPlc(*parts, self.plc)
        else:
            self.trigger = TRIGGERS[self.setup.config.station.trigger](*parts)
