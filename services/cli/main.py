"""The `cavityqc` command. Each command's module loads only when it runs."""

import importlib
import os
import sys
from collections.abc import Sequence

from firmware_host.errors import BadInput, Problem
from services.cli.arguments import build_parser
from services.cli.output import warn

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: more BLAS threads only burn the cores that a Pi has few of.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    args = build_parser().parse_args(argv)
    module, _, function = args.handler.partition(":")
    try:
        status = getattr(importlib.import_module(f"services.cli.{module}"), function)(args)
        sys.stdout.flush()
    except Problem as problem:
        warn(f"cavityqc: {problem}")
        return BAD_INPUT if isinstance(problem, BadInput) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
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
    return int(status or DONE)
