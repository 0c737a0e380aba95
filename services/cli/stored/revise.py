"""Commands on the stored results. They work with or without a daemon."""

from argparse import Namespace
from contextlib import closing
from dataclasses import replace

from firmware_host.errors import BadInput
from services.cli.output import progress, result_line, say, values_text, warn
from services.cli.target import state_dir
from services.store import backup as backups
from services.store.database import Database
from services.store.outbox import Outbox
from services.store.records import Records, Selection


def results(args: Namespace) -> None:
    selection = Selection(args.lot, verdict=args.verdict, since=args.since, until=args.until)
    with closing(Database(state_dir(args))) as database:
        records = Records(database)
        if not args.suspect:
            found = list(records.results(selection, newest=args.last))
            for result in found:
                say(args, result, f"{result['time'][:19]}Z{result_line(result)}")
            if not found:
                warn("No stored result matches.")
            return
        for doubt in records.events("suspect"):
            doubted = replace(selection, first_seq=doubt["first_seq"], last_seq=doubt["last_seq"])
            for result in records.results(doubted):
                text = f"{result_line(result)}  Suspect: {doubt['why']}"
                say(args, result | {"suspect": doubt["why"]}, text)


def _seqs(args: Namespace, records: Records) -> range:
    first, last, newest = args.first, args.last or args.first, records.last_seq()
    if not first <= last <= newest:
        raise BadInput(
            f"{first} to {last} is not a range of the {newest} stored results",
            "Give the first seq, then the last",
        )
    return range(first, last + 1)


def replay(args: Namespace) -> None:
    with closing(Database(state_dir(args))) as database:
        seqs = _seqs(args, Records(database))
        count = Outbox(database).replay(seqs[0], seqs[-1])
    say(args, {"queued": count}, f"{count} results are in the outbox again, with their old ids.")


def recompute(args: Namespace) -> int:
    from services.calibration.revisions import load_calibration
    from services.quality.recompute import recompute as add_revision

    folder, status = state_dir(args), 0
    calibration = load_calibration(folder) if args.current_calibration else None
    with closing(Database(folder)) as database:
        records = Records(database)
        for seq in _seqs(args, records):
            try:
                revision = add_revision(records, seq, calibration, args.note)
            except BadInput as error:
                warn(f"cavityqc: {error}")
                status = 2
                continue
            text = f"{seq:>5}  revision {revision['revision']}  {revision['verdict']:<8} "
            mark = "  (simulated)" if revision["simulated"] else ""
            say(args, revision, text + values_text(revision) + mark)
    return status


def backup(args: Namespace) -> None:
    with progress() as show:
        answer = backups.back_up(state_dir(args), args.file, show)
    say(args, answer, f"Wrote {answer['file']}, with results up to seq {answer['last_seq']}.")


def restore(args: Namespace) -> None:
    with progress() as show:
        answer = backups.restore(state_dir(args), args.file, show)
    say(
        args,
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
