"""The commands as one Typer application, with its grouped help."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Exit, Option, Typer
from typer.core import TyperCommand, TyperGroup

from services.cli.catalogue import COMMANDS, GROUPS, ListedCommand
from services.cli.manual import pages
from services.cli.target import CONFIG_VARIABLE
from services.paths import DEFAULT_CONFIG, MANUAL

WHERE_TO_START = """\
With no hardware:  cavityqc demo --fast
On a new bench:    cavityqc help first-verdict
On a station:      cavityqc status"""
# Their --config is a recorded bench's, and not the station to be reached.
VIRTUAL = ("demo", "simulate")


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for title, commands in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(e.name.ljust(width), _summary(e)) for e in commands])
        for title, text in (
            ("Where to start", f"\b\n{WHERE_TO_START}"),
            (
                "Which station",
                f"Without --config or --state-dir: the config that ${CONFIG_VARIABLE} names, then "
                f"station.toml or a demo's results in this folder, then {DEFAULT_CONFIG}.",
            ),
            ("The manual", f"`cavityqc help PAGE` shows one of: {', '.join(pages())}."),
            ("Its files, with the pictures", str(MANUAL.resolve())),
        ):
            with formatter.section(title):
                formatter.write_text(text)


class _WithExamples(TyperCommand):
    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        listed = COMMANDS[str(self.name)]
        examples = (f"  cavityqc {listed.name} {each}".rstrip() for each in listed.examples)
        blocks = (listed.details, "\n".join(["Examples:", *examples]))
        formatter.write("".join(f"\n{block}\n" for block in blocks if block))


def _summary(listed: ListedCommand) -> str:
    return (inspect.getdoc(listed.function) or "").partition("\n")[0]


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        from services.records.software import SOFTWARE

        print(SOFTWARE)
        raise Exit


def _cavityqc(
    context: Context,
    config: Annotated[
        Path | None, Option(metavar="FILE", readable=False, help="The station's config.")
    ] = None,
    state_dir: Annotated[
        Path | None, Option(metavar="FOLDER", readable=False, help="Or its state directory.")
    ] = None,
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Controller for a microwave cavity bench."""
    command = context.invoked_subcommand
    if command is None:
        print(context.get_help())
        return
    given = {"config": None if command in VIRTUAL else config, "state_dir": state_dir}
    context.default_map = {command: {name: path for name, path in given.items() if path}}


def application(commands: Iterable[ListedCommand] = COMMANDS.values()) -> Typer:
    app = Typer(
        cls=_GroupedHelp,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_cavityqc)
    for listed in commands:
        # Otherwise a negative distance would be taken for a flag.
        settings = {"ignore_unknown_options": listed.takes_negative_numbers}
        app.command(listed.name, cls=_WithExamples, context_settings=settings)(listed.function)
    return app


def run(arguments: list[str]) -> None:
    """It builds only the command that is named first, which keeps `status` quick."""
    named = COMMANDS.get(arguments[0]) if arguments and arguments[0] != "help" else None
    (application([named]) if named else application())(arguments, prog_name="cavityqc")
