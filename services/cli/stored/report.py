"""`report`: one HTML file for a sample or a lot."""

from argparse import Namespace
from contextlib import closing

from firmware_host.errors import BadInput
from services.cli.output import say
from services.cli.target import state_dir
from services.store.database import Database
from services.store.records import Records
from services.web.report import report as build_report


def report(args: Namespace) -> None:
    if args.output.suffix.lower() not in ("", ".html", ".htm"):
        remedy = "End it in .html; a browser prints that to PDF"
        raise BadInput(f"--output {args.output} is no name for an HTML file", remedy)
    with closing(Database(state_dir(args))) as database:
        page = build_report(Records(database), args.lot, args.key, args.language)
    args.output.write_text(page, "utf-8")
    say(args, {"file": str(args.output)}, f"Wrote {args.output}. Open it in a browser to print it.")
