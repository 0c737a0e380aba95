"""`compute`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from firmware_host.files.toml_json import read_table
from firmware_host.measurands import estimates_in
from services.cli.offline.batch import for_each_file
from services.cli.options import AsJson
from services.cli.output import budget_lines, values_text, warn


def compute(
    files: Annotated[list[Path], Argument(readable=False, help="Readings, as JSON or TOML.")],
    budget: Annotated[bool, Option("--budget", help="Print the budget too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn files of readings into results."""
    from services.config.linked_files import with_linked_files
    from services.config.validation import parse_readings

    def work(path: Path) -> tuple[dict[str, Any], str]:
        readings = parse_readings(with_linked_files(read_table(path), path, warn), path)
        evaluation = readings.evaluate()
        values, flags = evaluation.flat(), "; ".join(evaluation.flags)
        text = f"{readings.method}  {values_text(estimates_in(values))}"
        if values["eps_real_standard"] is not None:
            text += f"  (the standard's formula: {values['eps_real_standard']:.3f})"
        if values.get("mu_perp_imag") is not None:
            text += f"  μ⊥ {values['mu_perp_real']:.4f} − j{values['mu_perp_imag']:.2e}"
        text += f"  Note: {flags}." if flags else ""
        if budget:
            text = "\n".join([text, *budget_lines(evaluation.terms())])
        doubts = {
            "flags": flags,
            "ambiguous": evaluation.is_ambiguous,
            "budget": evaluation.terms(),
        }
        return {"method": readings.method, **values, **doubts}, text

    for_each_file(files, as_json, work)
