"""Commands that take many files."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from services.cli.output import say, warn


def for_each_file(args: Namespace, work: Callable[[Path], tuple[dict[str, Any], str]]) -> int:
    """One bad file does not stop the others."""
    status = 0
    for path in args.files:
        try:
            answer, text = work(path)
        except BadInput as error:
            warn(f"cavityqc: {error.about(path)}")
            status = 2
        else:
            say(args, {"file": str(path)} | answer, f"{path}  {text}")
    return status
