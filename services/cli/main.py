"""The `cavityqc` command: its list of commands, and its exit status."""

import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

from typer import Exit, Option, Typer

from firmware_host.errors import BadInput, Problem
from services.cli.offline import compute, fit, plan, precision
from services.cli.output import BAD_INPUT, DONE, FAILED, warn
from services.cli.station import (
    calibrate,
    config,
    doctor,
    job,
    motion,
    run,
    safe_state,
    status,
    sweep,
)
from services.cli.stored import backup, listing, report, revise, show
from services.cli.virtual import demo, simulate

COMMANDS: tuple[Callable[..., None], ...] = (
    *(demo.demo, simulate.simulate),
    *(config.init, config.config, run.run, safe_state.safe_state, doctor.doctor, sweep.sweep),
    *(calibrate.calibrate, calibrate.calibration, status.status, status.watch, status.acknowledge),
    *(
        job.pause,
        job.resume,
        job.lot,
        job.recipe,
        job.measure,
        job.continue_,
        motion.home,
        motion.screws,
    ),
    *(listing.results, listing.export, show.show, show.trace, report.report),
    *(revise.recompute, revise.replay, backup.backup, backup.restore),
    *(compute.compute, fit.fit, plan.plan, precision.precision, config.schema),
)

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in COMMANDS:
    app.command(command.__name__.strip("_").replace("_", "-"))(command)
for command in (motion.move, motion.jog):
    # Otherwise a negative distance would be taken for a flag.
    app.command(context_settings={"ignore_unknown_options": True})(command)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from services.records.software import SOFTWARE

        print(SOFTWARE)
        raise Exit


@app.callback()
def _cavityqc(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show it.")] = False,
) -> None:
    """Controller for a microwave cavity bench. Flags such as --config follow the command."""


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more BLAS threads only burn the cores that a Pi has few of.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        return _run(argv)
    except Problem as problem:
        warn(f"cavityqc: {problem}")
        return BAD_INPUT if isinstance(problem, BadInput) else FAILED
    except BrokenPipeError:
        # The reader has had enough. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError) as error:
        warn(f"cavityqc: {error.filename}: {error.strerror}. Name a file in a folder that exists.")
        return BAD_INPUT
    except OSError as error:
        warn(f"cavityqc: {error}. Check the path, its permissions and the free space.")
        return FAILED


def _run(argv: Sequence[str] | None) -> int:
    try:
        app(argv, prog_name="cavityqc")
    except SystemExit as end:
        sys.stdout.flush()
        return int(end.code or DONE)
    return DONE
