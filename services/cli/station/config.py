"""Commands about the config: write an example, check it, reload it; and the schemas."""

import json
import os
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument

from firmware_host.errors import BadInput
from services.cli.options import AsJson, ConfigFile, MethodName, StateDir
from services.cli.output import say
from services.cli.target import Target
from services.mqtt.schema import load_schema
from services.paths import EXAMPLES, example_folder, example_methods


def init(
    folder: Annotated[Path, Argument(help="Without it, here.")] = Path(),
    method: MethodName = "ferrite-1",
    as_json: AsJson = False,
) -> None:
    """Write a commented example config and recipes."""
    from firmware_host.schema import suggestion

    methods = example_methods()
    if method not in methods:
        raise BadInput(f"--method {method} is unknown", suggestion(method, methods))
    source = example_folder(method)
    examples = [source / "station.toml", *sorted(source.glob("recipes/*.toml"))]
    targets = [folder / example.relative_to(source) for example in examples]
    for target in targets:
        if target.exists():
            raise BadInput(f"{target} exists, and nothing was written", "Name another folder")
    try:
        for example, target in zip(examples, targets, strict=True):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(example.read_bytes())
    except OSError as error:
        raise BadInput(
            f"{target} cannot be written ({error.strerror})", "Name another folder"
        ) from None
    say(
        as_json,
        {"files": list(map(str, targets))},
        f"Wrote {targets[0]} and the recipes beside it.\n"
        f"Edit it, then run `cavityqc config check --config {targets[0]}`.\n"
        f"Examples for dashboards and a broker are in {EXAMPLES.resolve()}.",
    )


def config(
    action: Annotated[
        Literal["check", "reload"],
        Argument(case_sensitive=False, help="`check` reads the files; `reload` puts them to use."),
    ],
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Check the config, or have the daemon reload it."""
    target = Target(config, state_dir)
    if action == "reload":
        answer = target.request("reload")
        done = f"Reloaded. In use: recipe {answer['recipe']} {answer['recipe_version']}."
        say(as_json, answer, "\n".join([done, *answer.get("notes", [])]))
        return
    from firmware_host.files.toml_json import read_table
    from services.calibration.review import misfit, misfit_hold, overruled, read_stored
    from services.config.linked_files import with_linked_files
    from services.config.setup import load_setup

    setup = load_setup(target.config_path())
    for error in setup.broken_recipes.values():
        raise error
    stored, hold = read_stored(setup.state_dir)
    # That this user may not read the calibration says nothing about the daemon.
    hold = hold if os.access(setup.state_dir, os.R_OK | os.X_OK) else None
    hold = hold or misfit_hold(setup, setup.recipe(setup.config.station.recipe), stored)
    but = ", but the station will hold on its calibration" if hold else ""
    recipes, lines = {}, [f"{setup.path} is valid{but}."]
    for name, recipe in setup.recipes.items():
        try:
            setup.recipe(name)
            problem = None if hold else misfit(setup, recipe, stored)
        except BadInput as error:
            problem = error.cause.removeprefix(f"{setup.path}: ")
        recipes[name] = {"version": recipe.version, "problem": problem}
        lines.append(f"  {name} {recipe.version}" + (f": {problem}" if problem else ""))
    notes = [*overruled(setup, stored), *([str(hold)] if hold else [])]
    answer = {"config": setup.config.model_dump(mode="json"), "recipes": recipes, "notes": notes}
    tables: list[str] = []
    with_linked_files(read_table(setup.path), setup.path, tables.append, tables.append)
    say(as_json, answer | {"tables": tables}, "\n".join([*lines, *tables, *notes]))


Topic = Literal["result", "latest", "status", "stats", "alarm", "telemetry", "cmd", "reply"]


def schema(
    topic: Annotated[Topic, Argument(case_sensitive=False, help="The last word of the topic.")],
    as_json: AsJson = False,
) -> None:
    """Print the JSON Schema of an MQTT topic."""
    document = load_schema("result" if topic == "latest" else topic)
    say(as_json, document, json.dumps(document, indent=2))
