"""`make bench`: the quick parts of docs/performance.md. Name others, or `all`, to run those."""

import argparse
import importlib
import logging
import multiprocessing
import os
import platform
import sys
import tempfile
from pathlib import Path

QUICK = ("cycle", "fitting", "solver", "afc", "charts", "delivery")
LONG = ("store", "coverage", "night", "soak")


def run(name, scale):
    with tempfile.TemporaryDirectory() as folder:
        importlib.import_module(f"tests.benchmarks.{name}").run(Path(folder), scale)


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join([*QUICK, *LONG, "all"]))
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full counts to run")
    args = parser.parse_args()
    if unknown := set(args.parts) - {*QUICK, *LONG, "all"}:
        parser.error(f"no such part: {', '.join(unknown)}")
    logging.disable(logging.ERROR)
    sys.stdout.reconfigure(line_buffering=True)
    print(
        f"All figures are simulated. {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}"
    )
    for name in QUICK + LONG if "all" in args.parts else args.parts or QUICK:
        print(f"\n== {name}")
        # A process each, so that no part finds the caches of another warm.
        part = multiprocessing.get_context("fork").Process(target=run, args=(name, args.scale))
        part.start()
        part.join()
        if part.exitcode:
            sys.exit(f"{name} failed")


if __name__ == "__main__":
    main()
