"""Commands about the config: write an example, check it, reload it; and the schemas."""

import json
import os
from argparse import Namespace

from firmware_host.errors import BadInput
from firmware_host.schema import suggestion
from services.cli.output import say
from services.cli.station.status import request
from services.cli.target import config_path
from services.mqtt.schema import load_schema
from services.paths import EXAMPLES, example_folder, example_methods


def init(args: Namespace) -> None:
    methods = example_methods()
    if args.method not in methods:
        raise BadInput(f"--method {args.method} is unknown", suggestion(args.method, methods))
    source = example_folder(args.method)
    examples = [source / "station.toml", *sorted(source.glob("recipes/*.toml"))]
    targets = [args.folder / example.relative_to(source) for example in examples]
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
        args,
        {"files": list(map(str, targets))},
        f"Wrote {targets[0]} and the recipes beside it.\n"
        f"Edit it, then run `cavityqc config check --config {targets[0]}`.\n"
        f"Examples for dashboards and a broker are in {EXAMPLES.resolve()}.",
    )


def config(args: Namespace) -> None:
    if args.action == "reload":
        answer = request(args, "reload")
        done = f"Reloaded. In use: recipe {answer['recipe']} {answer['recipe_version']}."
        say(args, answer, "\n".join([done, *answer.get("notes", [])]))
        return
    from services.calibration.review import misfit, misfit_hold, overruled, read_stored
    from services.config.setup import load_setup

    setup = load_setup(config_path(args))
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
    say(args, answer, "\n".join([*lines, *notes]))


def schema(args: Namespace) -> None:
    document = load_schema("result" if args.topic == "latest" else args.topic)
    say(args, document, json.dumps(document, indent=2))
