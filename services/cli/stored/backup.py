"""`backup` and `restore`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import progress, say, warn
from services.cli.target import Target
from services.paths import DEFAULT_STATE_DIR


def backup(
    file: Annotated[Path, Argument(help="A new file, best on another disk.")],
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Copy results, calibration, config and recipes to one file."""
    from services.store.backup import back_up

    target, config = Target(config, state_dir), None
    with suppress(BadInput):
        config = target.config_path()
    with progress() as show:
        answer = back_up(target.state_dir(), file, show, config)
    say(as_json, answer, f"Wrote {answer['file']}, with results up to seq {answer['last_seq']}.")
    if not answer["config_files"]:
        warn("It holds no config and no recipes, because none could be read. Give --config.")


def restore(
    file: Annotated[Path | None, Argument(help="A backup. Without one it only salvages.")] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild a station from a backup, or mend its damaged database."""
    from services.quality.statistics import recount
    from services.store.backup import restore as rebuild

    target = Target(config, state_dir)
    for note in _restore_config(file, target) if file else ():
        warn(note)
    with progress() as show:
        answer = rebuild(target.state_dir(), file, show, recount)
    say(
        as_json,
        answer,
        f"Restored {answer['results']} results, up to seq {answer['last_seq']}; "
        f"{answer['missing_below_last_seq']} below that could not be read. "
        f"The old files are in {answer['old_files']}.",
    )
    if answer["newer_may_be_lost"]:
        warn(
            "The old database is gone, or could not be read to its end. Any results after seq "
            f"{answer['last_seq']} are lost here, and their numbers will be given again: tell "
            "them apart by `id`."
        )


def _restore_config(file: Path, target: Target) -> list[str]:
    """It comes first, because it says where the results belong."""
    from services.config.bundle import put_back
    from services.store.backup import config_files_in, require_restorable

    if (bundle := config_files_in(file)) is None:
        return ["This backup holds no config and no recipes."]
    if target.given_state_dir:
        return ["To restore the config and the recipes too, give --config in place of --state-dir."]
    if target.config_path().exists():
        require_restorable(_state_dir_so_far(target), file)
    try:
        return put_back(bundle, target.config_path())
    except OSError as error:
        why = "that needs sudo" if isinstance(error, PermissionError) else error.strerror
        return [f"{error.filename} was not restored: {why}."]


def _state_dir_so_far(target: Target) -> Path:
    """A config that cannot be read is one of the things that a restore may mend."""
    with suppress(BadInput):
        return target.state_dir()
    return DEFAULT_STATE_DIR
