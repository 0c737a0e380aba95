"""Commands that say what the station is to measure, and when."""

from typing import Annotated

from typer import Argument, Exit, Option

from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.options import size as parse_size
from services.cli.output import FAILED, result_line, say
from services.cli.target import Target


def pause(config: ConfigFile = None, state_dir: StateDir = None, as_json: AsJson = False) -> None:
    """Take no more samples."""
    answer = Target(config, state_dir).request("pause")
    say(as_json, answer, "Paused. It stays so, across restarts, until `resume`.")


def resume(config: ConfigFile = None, state_dir: StateDir = None, as_json: AsJson = False) -> None:
    """Take samples again."""
    say(as_json, Target(config, state_dir).request("resume"), "Resumed.")


def measure(
    sample_id: Annotated[str | None, Argument(help="Without it, the barcode reader's.")] = None,
    reference: Annotated[bool, Option("--reference", help="It is the reference sample.")] = False,
    size: Annotated[
        list[str] | None,
        Option(metavar="KEY=MM", help="A size that you measured. A repeated key is averaged."),
    ] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Measure the sample in the cavity."""
    points: dict[str, list[float]] = {}
    for key, size_mm in map(parse_size, size or []):
        points.setdefault(key, []).append(size_mm)
    sizes = {key: each if len(each) > 1 else each[0] for key, each in points.items()}
    answer = Target(config, state_dir).request(
        "measure", sample_id=sample_id, reference=reference, sizes=sizes
    )
    if "passed" in answer:
        outcome = "passed" if answer["passed"] else "did not pass"
        say(as_json, answer, f"The reference {outcome}: {answer['finding']}")
    else:
        say(as_json, answer, result_line(answer))
    if answer.get("passed") is False or answer.get("verdict") == "INVALID":
        raise Exit(FAILED)


def continue_(
    config: ConfigFile = None, state_dir: StateDir = None, as_json: AsJson = False
) -> None:
    """Confirm the step that the station waits for."""
    answer = Target(config, state_dir).request("continue")
    say(as_json, answer, f"Confirmed: {answer['confirmed']}.")


def lot(
    name: Annotated[str | None, Argument(help="The new lot.")] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Show or set the lot."""
    target = Target(config, state_dir)
    answer = target.request("status") if name is None else target.request("lot", name=name)
    say(as_json, {"lot": answer["lot"]}, f"Lot: {answer['lot'] or 'none'}")


def recipe(
    name: Annotated[str | None, Argument(help="The recipe to use.")] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """List the recipes, or choose one."""
    target = Target(config, state_dir)
    if name is not None:
        target.request("recipe", name=name)
    now = target.request("status")
    answer = {key: now[key] for key in ("recipe", "recipe_version", "recipes", "limits")}
    limits = ", ".join(f"{key} {value:g}" for key, value in now["limits"].items() if value)
    lines = [
        f"* {each} {now['recipe_version']}: {limits}" if each == now["recipe"] else f"  {each}"
        for each in now["recipes"]
    ]
    say(as_json, answer, "\n".join(lines))
