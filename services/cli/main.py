"""The `cavityqc` command's entry point: every error becomes a message and an exit status."""

import os
import sys
from collections.abc import Sequence

from firmware_host.errors import BadInput, Problem
from services.cli.output import BAD_INPUT, DONE, FAILED, warn

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more BLAS threads only burn the cores that a Pi has few of.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return INTERRUPTED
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
        from services.cli.application import run

        run(list(sys.argv[1:] if argv is None else argv))
    except SystemExit as end:
        sys.stdout.flush()
        return int(end.code or DONE)
    return DONE
