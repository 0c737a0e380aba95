"""Drop a step, or go back to a revision. Either is saved as a new revision."""

from pathlib import Path

from firmware_host.errors import BadInput
from services.calibration.review import misfit, read_stored, steps_in, without_step
from services.calibration.revisions import load_revision, save_calibration
from services.config.recipe import Recipe
from services.config.setup import Setup
from services.records.envelope import Json


def drop_step(state_dir: Path, step: str) -> Json:
    stored, unreadable = read_stored(state_dir)
    if unreadable:
        raise BadInput(unreadable.cause, unreadable.remedy)
    saved = save_calibration(state_dir, without_step(stored, step))
    gone = [each for each in steps_in(stored) if each not in steps_in(saved)]
    return {"calibration_revision": saved.revision, "dropped": gone, "steps": steps_in(saved)}


def revert_to(state_dir: Path, revision: int, in_use: tuple[Setup, Recipe] | None) -> Json:
    earlier = load_revision(state_dir, revision)
    if in_use and (why := misfit(*in_use, earlier)):
        raise BadInput(
            f"Revision {revision} does not fit the config: {why}",
            "Choose another from `cavityqc calibration show`",
        )
    saved = save_calibration(state_dir, earlier)
    return {"calibration_revision": saved.revision, "copy_of": revision, "steps": steps_in(saved)}
