"""The work of `calibration`: show what is stored, drop a step, or go back to a revision."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from firmware_host.calibration import Calibration, step_of
from firmware_host.errors import BadInput
from services.calibration.review import misfit_hold, overruled, read_stored, steps_in
from services.calibration.revisions import kept_revisions, load_revision
from services.calibration.undo import drop_step, revert_to
from services.cli.output import say
from services.cli.target import Target
from services.config.recipe import Recipe
from services.config.setup import Setup, load_setup
from services.control.client import NoDaemon, ask
from services.disk import locked_state


def act(action: str, which: str, target: Target, as_json: bool) -> None:
    folder = target.state_dir()
    if action == "show" and not which:
        show_calibration(target, as_json)
    elif action == "drop" and which:
        answer = _change(target, "drop", lambda: drop_step(folder, which), step=which)
        say(as_json, answer, f"Dropped {' and '.join(answer['dropped'])}. {_now(answer)}")
    elif action == "revert" and which.isascii() and which.isdigit() and len(which) < 10:
        number = int(which)
        answer = _change(
            target, "revert", lambda: revert_to(folder, number, _in_use(target)), revision=number
        )
        say(as_json, answer, f"Went back to revision {number}. {_now(answer)}")
    else:
        raise BadInput(
            f"`calibration {f'{action} {which[:40]}'.strip()}` is not a whole command",
            "Write `calibration show`, `calibration drop STEP` or `calibration revert NUMBER`",
        )


def _now(answer: dict[str, Any]) -> str:
    steps = ", ".join(answer["steps"]) or "no step"
    return f"Revision {answer['calibration_revision']} is in force, with {steps}."


def _change(
    target: Target, command: str, by_itself: Callable[[], dict[str, Any]], **arguments: Any
) -> dict[str, Any]:
    if not (folder := target.state_dir()).is_dir():
        raise BadInput(f"{folder} holds no calibration", "Check --config or --state-dir")
    try:
        return target.request(command, **arguments)
    except NoDaemon:
        with locked_state(folder):
            return by_itself()


def _in_use(target: Target) -> tuple[Setup, Recipe] | None:
    """None without a valid config: a calibration can be undone all the same."""
    try:
        setup = load_setup(target.config_path())
        name = setup.config.station.recipe
        with suppress(NoDaemon):
            name = ask(setup.state_dir, "status")["recipe"]
        return setup, setup.recipe(name)
    except BadInput:
        return None


def _rows(stored: Calibration) -> list[str]:
    rows: list[tuple[str, Any, str]] = []
    if thru := stored.thru:
        span = f"{thru.start_hz / 1e9:g} to {thru.stop_hz / 1e9:g} GHz"
        loss = f"{min(thru.loss_db):.2f} to {max(thru.loss_db):.2f} dB"
        rows.append(("thru", thru, f"{loss} over {span}, with {thru.instrument}"))
    for key, measured in stored.cavity.items():
        step, words = step_of(key, measured), f"cavity.{key} = {measured.value:.6g}"
        study = f". {measured.source}" if step == "repeatability" else ""
        rows.append((step, measured, words + study))
    for axis, screw in stored.screws.items():
        rows.append(("screw", screw, f"the {axis}, at {len(screw.positions_mm)} positions"))
    if empty := stored.empty:
        figures = f"loaded Q {empty.q_loaded:.0f}, {empty.insertion_loss_db:.2f} dB"
        if empty.coupling_ratio:
            figures += f", couplings {empty.coupling_ratio:.3g} to 1"
        rows.append(("empty", empty, f"{empty.f_hz / 1e6:.3f} MHz, {figures}"))
    if field := stored.field:
        current_a, top = field.rows[-1]
        rows.append(
            ("field", field, f"{len(field.rows)} rows, up to {top:.0f} A/cm at {current_a:g} A")
        )
    return [
        f"  {step:<6} {taken.time:%Y-%m-%d}, due {taken.due:%Y-%m-%d}  {words}"
        for step, taken, words in rows
    ]


def show_calibration(target: Target, as_json: bool) -> None:
    folder, in_use = target.state_dir(), _in_use(target)
    stored, problem = read_stored(folder)
    notes = overruled(in_use[0], stored) if in_use else []
    problem = problem or (misfit_hold(*in_use, stored) if in_use else None)
    history: dict[int, list[str] | None] = {}
    for number in kept_revisions(folder):
        history[number] = None
        with suppress(BadInput):
            history[number] = steps_in(load_revision(folder, number))
    heading = f"Revision {stored.revision}" if stored.revision else "No calibration"
    lines = [f"{heading} is in force in {folder}.", *_rows(stored), *notes]
    lines += [str(problem)] if problem else []
    lines += ["Revisions:"] if history else []
    lines += [
        f"  {number:>3}  {'unreadable' if steps is None else ', '.join(steps) or 'no step'}"
        for number, steps in history.items()
    ]
    answer = {
        "calibration": stored.model_dump(mode="json"),
        "calibration_revision": stored.revision,
        "steps": steps_in(stored),
        "overruled": notes,
        "problem": problem and str(problem),
        "revisions": [{"revision": number, "steps": steps} for number, steps in history.items()],
    }
    say(as_json, answer, "\n".join(lines))
