"""The stored calibration held against the config, and the ways to undo it."""

from pathlib import Path

from firmware_host.calibration import Calibration, step_of
from firmware_host.clock import Clock
from firmware_host.errors import BadInput, Code, Fault
from services.calibration.revisions import load_calibration
from services.config.recipe import Recipe
from services.config.setup import Setup

REVERT = "go back with `cavityqc calibration revert REVISION`"


def read_stored(state_dir: Path) -> tuple[Calibration, Fault | None]:
    """An unreadable file counts as no calibration, with the reason to hold."""
    try:
        return load_calibration(state_dir), None
    except (BadInput, OSError) as error:
        why = error.cause if isinstance(error, BadInput) else str(error)
        remedy = f"Run `cavityqc calibrate`, or {REVERT}"
        return Calibration(), Fault(
            Code.CALIBRATION, f"The stored calibration cannot be read: {why}", remedy
        )


def misfit(setup: Setup, recipe: Recipe, calibration: Calibration) -> str | None:
    """Why the station cannot run the recipe, or its reference, with these calibrated sizes."""
    if not calibration.cavity:
        return None
    reference = setup.config.reference
    try:
        for each in (recipe, *([setup.recipes[reference.recipe.lower()]] if reference else [])):
            procedure = setup.procedure(each, calibration, Clock())
            procedure.check(each.sample)
    # A model that is given absurd sizes may fail before it can refuse them.
    except (ValueError, ArithmeticError) as error:
        why = error.cause if isinstance(error, BadInput) else str(error)
        sizes = ", ".join(f"{key} = {step.value:.6g}" for key, step in calibration.cavity.items())
        why = why.removeprefix(f"{setup.path}: ")
        return f"recipe {recipe.name!r} cannot run with the calibrated {sizes}: {why}"
    seating = getattr(procedure.apparatus.cavity, "seating", calibration.seating)
    if "hole" in steps_in(calibration) and seating != calibration.seating:
        return (
            f"`hole` was calibrated with cavity.seating {calibration.seating or 'left out'}, and "
            f"it is now {seating or 'left out'}, so the rods' place would be corrected wrongly"
        )
    return None


def misfit_hold(setup: Setup, recipe: Recipe, calibration: Calibration) -> Fault | None:
    if not (why := misfit(setup, recipe, calibration)):
        return None
    steps = sorted({step_of(key, measured) for key, measured in calibration.cavity.items()})
    # A scatter fits any config.
    steps = [step for step in steps if step != "repeatability"] or steps
    drops = " and ".join(f"`cavityqc calibration drop {step}`" for step in steps)
    return Fault(
        Code.CALIBRATION,
        f"Revision {calibration.revision} of the calibration does not fit the config: {why}",
        f"Run {drops}, or {REVERT}",
    )


def usable_calibration(setup: Setup, recipe: Recipe) -> tuple[Calibration, Fault | None]:
    """The stored one; or, with the reason to hold, what of it leaves the config's sizes alone."""
    stored, unreadable = read_stored(setup.state_dir)
    hold = unreadable or misfit_hold(setup, recipe, stored)
    return without_sizes(stored) if hold else stored, hold


def overruled(setup: Setup, calibration: Calibration, before: Setup | None = None) -> list[str]:
    """A sentence for each key of the config that has no effect; with `before`, if edited."""
    given, earlier = (
        {key.lower(): value for key, value in each.config.cavity.items()} if each else {}
        for each in (setup, before)
    )
    sentences = [
        f"The calibrated cavity.{key} of {measured.value:.6g} overrules the config's {given[key]}. "
        f"To use the config's, run `cavityqc calibration drop {step_of(key, measured)}`."
        for key, measured in calibration.cavity.items()
        if key in given and given[key] not in (measured.value, earlier.get(key))
    ]
    table, old_table = (
        each.config.magnet.field_table if each and each.config.magnet else None
        for each in (setup, before)
    )
    if calibration.field and table and table != old_table:
        sentences.append(
            "The measured field table is used in place of magnet.field_table. To use the "
            "config's, run `cavityqc calibration drop field`."
        )
    is_stated = given.get("coupling_ratio") not in (None, earlier.get("coupling_ratio"))
    if is_stated and calibration.empty and calibration.empty.coupling_ratio:
        sentences.append(
            "The ratio that `calibrate empty` measured is used in place of cavity.coupling_ratio."
        )
    return sentences


def steps_in(calibration: Calibration) -> list[str]:
    return list(calibration.due_dates())


def without_sizes(calibration: Calibration) -> Calibration:
    return calibration.model_copy(update={"cavity": {}, "skin_depths": ()})


def without_step(calibration: Calibration, step: str) -> Calibration:
    """What was measured against the step goes with it."""
    if step not in (stored := steps_in(calibration)):
        raise BadInput(
            f"The calibration holds no step {step[:40]!r}",
            f"It holds {', '.join(stored) or 'none'}",
        )
    sizes = {key: m for key, m in calibration.cavity.items() if step_of(key, m) != step}
    cleared: dict[str, dict[str, object]] = {
        "thru": {"thru": None, "empty": None},
        "cavity": {"screws": {}},
        "screw": {"screws": {}},
        "empty": {"empty": None},
        "field": {"field": None},
        "hole": {"seating": None},
        "walls": {"skin_depths": ()},
    }
    return calibration.model_copy(update={"cavity": sizes} | cleared.get(step, {}))
