"""`recompute` and `replay`: work on a range of results, whose records never change."""

from typing import Annotated

from typer import Argument, Exit, Option

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import BAD_INPUT, DONE, say, values_text, warn
from services.cli.target import Target

First = Annotated[int, Argument(min=1, help="The first seq.")]
Last = Annotated[int | None, Argument(min=1, help="The last seq. Without it, the first alone.")]


def recompute(
    first: First,
    last: Last = None,
    current_calibration: Annotated[
        bool, Option("--current-calibration", help="Use today's sizes of the cavity.")
    ] = False,
    note: Annotated[str, Option(help="Why.")] = "",
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Add a revision to results."""
    from services.calibration.revisions import load_calibration
    from services.quality.recompute import recompute as add_revision
    from services.store.store import Store

    folder, status = Target(config, state_dir).state_dir(), DONE
    calibration = load_calibration(folder) if current_calibration else None
    with Store(folder) as store:
        for seq in _seqs(first, last, store.records.last_seq()):
            try:
                revision = add_revision(store, seq, calibration, note)
            except BadInput as error:
                warn(f"cavityqc: {error}")
                status = BAD_INPUT
                continue
            text = f"{seq:>5}  revision {revision.revision}  {revision.verdict:<8} "
            mark = "  (simulated)" * revision.simulated
            say(as_json, revision.wire(), text + values_text(revision.estimates) + mark)
    raise Exit(status)


def replay(
    first: First,
    last: Last = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Send results to MQTT again."""
    from services.store.store import Store

    with Store(Target(config, state_dir).state_dir()) as store:
        seqs = _seqs(first, last, store.records.last_seq())
        count = store.outbox.replay(seqs[0], seqs[-1])
    say(as_json, {"queued": count}, f"{count} results are in the outbox again, with their old ids.")


def _seqs(first: int, last: int | None, newest: int) -> range:
    last = last or first
    if not first <= last <= newest:
        raise BadInput(
            f"{first} to {last} is not a range of the {newest} stored results",
            "Give the first seq, then the last",
        )
    return range(first, last + 1)
