"""`backup` and `restore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import progress, say, warn
from services.cli.target import Target


def backup(
    file: Annotated[Path, Argument(help="A new file, best on another disk.")],
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Copy results and calibration to a file."""
    from services.store.backup import back_up

    with progress() as show:
        answer = back_up(Target(config, state_dir).state_dir(), file, show)
    say(as_json, answer, f"Wrote {answer['file']}, with results up to seq {answer['last_seq']}.")


def restore(
    file: Annotated[Path | None, Argument(help="A backup. Without one it only salvages.")] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild the database."""
    from services.quality.statistics import recount
    from services.store.backup import restore as rebuild

    with progress() as show:
        answer = rebuild(Target(config, state_dir).state_dir(), file, show, recount)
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
