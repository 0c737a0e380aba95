"""Commands that talk to the running daemon."""

import os
import select
import socket
import sys
import termios
import time
from argparse import Namespace
from contextlib import closing
from typing import Any

from firmware_host.errors import BadInput
from services.cli.output import progress, result_line, say, warn
from services.cli.target import state_dir
from services.control.client import NoDaemon, ask

WATCH_POLL_S = 0.25
STANDSTILLS = {"offline", "paused"}


def request(args: Namespace, command: str, **arguments: Any) -> dict[str, Any]:
    with progress() as show:

        def prompt(text: str, wire: socket.socket) -> bool:
            show("")
            return await_enter(f"{text}.", unless=wire)

        return ask(state_dir(args), command, show, prompt, **arguments)


def await_enter(instruction: str, unless: socket.socket | None = None) -> bool:
    """False if the daemon speaks first: the step was then confirmed elsewhere, or timed out."""
    keyboard = sys.stdin.fileno()
    if sys.stdin.isatty():
        # An Enter that was meant for an earlier prompt must not confirm this one.
        termios.tcflush(keyboard, termios.TCIFLUSH)
    warn(f"{instruction} Then press Enter.")
    while unless not in select.select([keyboard, *filter(None, [unless])], [], [])[0]:
        typed = os.read(keyboard, 1)
        if typed == b"\n":
            return True
        if not typed:
            remedy = "Run it from a terminal"
            raise BadInput("Nobody pressed Enter, so the step is called off", remedy)
    warn("The station no longer waits for that step.")
    return False


def _alarm_text(alarm: dict[str, Any]) -> str:
    kind = "HOLD" if alarm["holds"] else "alarm"
    seen = ", acknowledged" if alarm["acknowledged"] else ""
    return f"{kind} [{alarm['code']}{seen}] {alarm['cause']}.\n    Remedy: {alarm['remedy']}."


def _stats_text(stats: dict[str, Any], scope: str) -> str:
    count, judged_yield = stats[f"{scope}_count"], stats[f"{scope}_yield"]
    text = f"{count} sample{'s' * (count != 1)}" + (
        "" if judged_yield is None else f", yield {judged_yield:.1%}"
    )
    if (sigma := stats[f"{scope}_eps_real_sigma"]) is not None:
        text += f", ε′ {stats[f'{scope}_eps_real_mean']:.3f}, σ {sigma:.3f}"
    if (cpk := stats[f"{scope}_eps_real_cpk"]) is not None:
        text += f", Cpk {cpk:.2f}"
    return text


def status(args: Namespace) -> None:
    now = request(args, "status")
    broker, stats, telemetry = now["broker"], now["stats"], now["telemetry"]
    link = "not configured"
    if broker:
        link = "connected" if broker["connected"] and not broker["problem"] else "not delivering"
    rows = {
        "Station": now["station"] + (" (simulated)" if now["simulated"] else ""),
        "State": now["state"] + " until `cavityqc resume`" * (now["state"] == "paused"),
        "Trigger": now["trigger"],
        "Recipe": f"{now['recipe']} {now['recipe_version']}, {now['method']}"
        + (f": {_stats_text(stats, 'recipe')}" if stats else ""),
        "Lot": (now["lot"] or "none") + (f": {_stats_text(stats, 'lot')}" if stats else ""),
        "Last result": now["last_result"] and result_line(now["last_result"]).strip(),
        "Analyzer": now["instruments"]["analyzer"],
        "Calibration": now["calibration_due"]
        and f"revision {now['calibration_revision']}, due {now['calibration_due']}",
        "Broker": f"{link}; {telemetry.get('outbox') or 0} in the outbox",
    }
    for axis, mm in now["axes_mm"].items():
        rows[axis.title()] = "not homed, or moving" if mm is None else f"{mm:.4f} mm"
    failure = now.get("calibration_failure")
    if failure and not any(failure.startswith(alarm["cause"]) for alarm in now["active_alarms"]):
        rows["Last attempt"] = failure
    if now["prompt"]:
        rows["Waiting"] = f"{now['prompt']}. Then run `cavityqc continue`."
    lines = [f"{name:<13}{value or 'none'}" for name, value in rows.items()]
    say(args, now, "\n".join([*lines, *map(_alarm_text, now["active_alarms"])]))


def watch(args: Namespace) -> None:
    from services.store.database import Database
    from services.store.records import Records, Selection

    folder = state_dir(args)
    seq = ask(folder, "status")["last_seq"] or 0
    state, prompt, alarms = None, None, dict[str, Any]()
    with closing(Database(folder)) as database, progress() as show:
        while True:
            try:
                now = ask(folder, "status")
            except NoDaemon:
                now = {"state": "offline", "last_seq": None, "active_alarms": alarms.values()}
            show("")
            if (now["last_seq"] or 0) > seq:
                for result in Records(database).results(Selection(first_seq=seq + 1)):
                    say(args, {"result": result}, result_line(result))
                    seq = result["seq"]
            active = {alarm["code"]: alarm for alarm in now["active_alarms"]}
            for code in alarms.keys() - active.keys():
                say(args, {"alarm": alarms[code] | {"active": False}}, f"cleared [{code}]")
            for code in active.keys() - alarms.keys():
                say(args, {"alarm": active[code]}, _alarm_text(active[code]))
            if now["state"] != state and (args.json or STANDSTILLS & {state, now["state"]}):
                say(args, {"state": now["state"]}, f"State: {now['state']}")
            state, alarms = now["state"], active
            if now.get("prompt") not in (None, prompt):
                say(args, {"prompt": now["prompt"]}, f"{now['prompt']}, then `cavityqc continue`.")
            prompt = now.get("prompt")
            show(f"{state} (Ctrl-C ends the watch)")
            time.sleep(WATCH_POLL_S)


def pause(args: Namespace) -> None:
    say(args, request(args, "pause"), "Paused. It stays so, across restarts, until `resume`.")


def resume(args: Namespace) -> None:
    say(args, request(args, "resume"), "Resumed.")


def measure(args: Namespace) -> int:
    answer = request(
        args, "measure", sample_id=args.sample_id, reference=args.reference, sizes=dict(args.size)
    )
    if "passed" in answer:
        outcome = "passed" if answer["passed"] else "did not pass"
        say(args, answer, f"The reference {outcome}: {answer['finding']}")
        return int(not answer["passed"])
    say(args, answer, result_line(answer))
    return int(answer["verdict"] == "INVALID")


def confirm(args: Namespace) -> None:
    answer = request(args, "continue")
    say(args, answer, f"Confirmed: {answer['confirmed']}.")


def lot(args: Namespace) -> None:
    answer = request(args, "status") if args.name is None else request(args, "lot", name=args.name)
    say(args, {"lot": answer["lot"]}, f"Lot: {answer['lot'] or 'none'}")


def recipe(args: Namespace) -> None:
    if args.name is not None:
        request(args, "recipe", name=args.name)
    now = request(args, "status")
    answer = {key: now[key] for key in ("recipe", "recipe_version", "recipes", "limits")}
    limits = ", ".join(f"{key} {value:g}" for key, value in now["limits"].items() if value)
    lines = [
        f"* {name} {now['recipe_version']}: {limits}" if name == now["recipe"] else f"  {name}"
        for name in now["recipes"]
    ]
    say(args, answer, "\n".join(lines))


def acknowledge(args: Namespace) -> None:
    say(args, request(args, "acknowledge", alarm=args.alarm), f"Acknowledged {args.alarm}.")
