"""`compute`: files of readings to results."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from services.cli.output import budget_lines, say, values_text, warn
from services.tables import read_table
from services.validation import parse_readings


def for_each_file(args: Namespace, work: Callable[[Path], tuple[dict[str, Any], str]]) -> int:
    """One bad file does not stop the others."""
    status = 0
    for path in args.files:
        try:
            answer, text = work(path)
        except BadInput as error:
            warn(f"cavityqc: {error}" if str(path) in error.cause else f"cavityqc: {path}: {error}")
            status = 2
        else:
            say(args, {"file": str(path)} | answer, f"{path}  {text}")
    return status


def compute(args: Namespace) -> int:
    def work(path: Path) -> tuple[dict[str, Any], str]:
        readings = parse_readings(read_table(path), path)
        evaluation = readings.evaluate()
        values, flags = evaluation.flat(), "; ".join(evaluation.flags)
        text = f"{readings.method}  {values_text(values)}"
        if values["eps_real_standard"] is not None:
            text += f"  (the standard's formula: {values['eps_real_standard']:.3f})"
        text += f"  Note: {flags}." if flags else ""
        if args.budget:
            text = "\n".join([text, *budget_lines(evaluation.terms())])
        return {
            "method": readings.method,
            **values,
            "flags": flags,
            "budget": evaluation.terms(),
        }, text

    return for_each_file(args, work)
