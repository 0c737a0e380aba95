"""Commands that take many files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from typer import Exit

from firmware_host.errors import BadInput
from services.cli.output import BAD_INPUT, DONE, say, warn


def for_each_file(
    files: list[Path], as_json: bool, work: Callable[[Path], tuple[dict[str, Any], str]]
) -> None:
    """One bad file does not stop the others."""
    status = DONE
    for path in files:
        try:
            answer, text = work(path)
        except BadInput as error:
            warn(f"cavityqc: {error.about(path)}")
            status = BAD_INPUT
        else:
            say(as_json, {"file": str(path)} | answer, f"{path}  {text}")
    raise Exit(status)
