"""`help`: the manual for a person who has only a terminal."""

import difflib
from typing import Annotated

from typer import Argument, Context

from firmware_host.errors import BadInput
from firmware_host.units import quoted
from services.paths import MANUAL


def pages() -> list[str]:
    return sorted(path.stem for path in MANUAL.glob("*.md"))


def help_(
    context: Context,
    topic: Annotated[str | None, Argument(help="A command, or a page of the manual.")] = None,
) -> None:
    """Explain a command, or show a page of the manual."""
    import pydoc

    root, name = context.find_root(), (topic or "").lower().removesuffix(".md")
    commands = getattr(root.command, "commands", {})
    if not name:
        print(root.get_help())
    elif name in commands:
        print(commands[name].get_help(Context(commands[name], root, name)))
    elif name in pages():
        pydoc.pager((MANUAL / f"{name}.md").read_text("utf-8"))
    else:
        nearest = difflib.get_close_matches(name, [*commands, *pages()], 1)
        remedy = f"Did you mean `{nearest[0]}`? " if nearest else ""
        raise BadInput(f"There is no help on {quoted(name)}", f"{remedy}`cavityqc help` lists all")
