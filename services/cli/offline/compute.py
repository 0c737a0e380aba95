"""`compute`: files of readings to results."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from firmware_host.files.toml_json import read_table
from services.cli.offline.batch import for_each_file
from services.cli.output import budget_lines, values_text, warn
from services.config.linked_files import with_linked_files
from services.config.validation import parse_readings


def compute(args: Namespace) -> int:
    def work(path: Path) -> tuple[dict[str, Any], str]:
        readings = parse_readings(with_linked_files(read_table(path), path, warn), path)
        evaluation = readings.evaluate()
        values, flags = evaluation.flat(), "; ".join(evaluation.flags)
        text = f"{readings.method}  {values_text(values)}"
        if values["eps_real_standard"] is not None:
            text += f"  (the standard's formula: {values['eps_real_standard']:.3f})"
        if values.get("mu_perp_imag") is not None:
            text += f"  μ⊥ {values['mu_perp_real']:.4f} − j{values['mu_perp_imag']:.2e}"
        text += f"  Note: {flags}." if flags else ""
        if args.budget:
            text = "\n".join([text, *budget_lines(evaluation.terms())])
        return {
            "method": readings.method,
            **values,
            "flags": flags,
            "ambiguous": evaluation.is_ambiguous,
            "budget": evaluation.terms(),
        }, text

    return for_each_file(args, work)
