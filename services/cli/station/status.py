"""`status`, `watch` and `acknowledge`: the station's state and its alarms."""

import time
from typing import Annotated, Any

from typer import Argument

from firmware_host.measurands import EPS_REAL
from services.cli.options import AsJson, ConfigFile, StateDir
from services.cli.output import progress, result_line, say
from services.cli.target import Target
from services.control.client import NoDaemon, ask

WATCH_POLL_S = 0.25
STANDSTILLS = {"offline", "paused"}


def status(config: ConfigFile = None, state_dir: StateDir = None, as_json: AsJson = False) -> None:
    """Show the station's state and alarms."""
    now = Target(config, state_dir).request("status")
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
    say(as_json, now, "\n".join([*lines, *map(_alarm_text, now["active_alarms"])]))


def watch(config: ConfigFile = None, state_dir: StateDir = None, as_json: AsJson = False) -> None:
    """Follow results, state and alarms live."""
    from services.store.records import Selection
    from services.store.store import Store

    folder = Target(config, state_dir).state_dir()
    seq = ask(folder, "status")["last_seq"] or 0
    state, prompt, alarms = None, None, dict[str, Any]()
    with Store(folder) as store, progress() as show:
        while True:
            try:
                now = ask(folder, "status")
            except NoDaemon:
                now = {"state": "offline", "last_seq": None, "active_alarms": alarms.values()}
            show("")
            if (now["last_seq"] or 0) > seq:
                for result in store.records.results(Selection(first_seq=seq + 1)):
                    say(as_json, {"result": result.wire()}, result_line(result.wire()))
                    seq = result.seq
            active = {alarm["code"]: alarm for alarm in now["active_alarms"]}
            for code in alarms.keys() - active.keys():
                say(as_json, {"alarm": alarms[code] | {"active": False}}, f"cleared [{code}]")
            for code in active.keys() - alarms.keys():
                say(as_json, {"alarm": active[code]}, _alarm_text(active[code]))
            if now["state"] != state and (as_json or STANDSTILLS & {state, now["state"]}):
                say(as_json, {"state": now["state"]}, f"State: {now['state']}")
            state, alarms = now["state"], active
            if now.get("prompt") not in (None, prompt):
                say(
                    as_json,
                    {"prompt": now["prompt"]},
                    f"{now['prompt']}, then `cavityqc continue`.",
                )
            prompt = now.get("prompt")
            show(f"{state} (Ctrl-C ends the watch)")
            time.sleep(WATCH_POLL_S)


def acknowledge(
    alarm: Annotated[str, Argument(help="Its code, as `status` shows it.")],
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Acknowledge an alarm."""
    answer = Target(config, state_dir).request("acknowledge", alarm=alarm.lower())
    say(as_json, answer, f"Acknowledged {alarm.lower()}.")


def _alarm_text(alarm: dict[str, Any]) -> str:
    kind = "HOLD" if alarm["holds"] else "alarm"
    seen = ", acknowledged" if alarm["acknowledged"] else ""
    return f"{kind} [{alarm['code']}{seen}] {alarm['cause']}.\n    Remedy: {alarm['remedy']}."


def _stats_text(stats: dict[str, Any], scope: str) -> str:
    count, judged_yield = stats[f"{scope}_count"], stats[f"{scope}_yield"]
    text, name = f"{count} sample{'s' * (count != 1)}", f"{scope}_{EPS_REAL.name}"
    if judged_yield is not None:
        text += f", yield {judged_yield:.1%}"
    if count:
        text += f", INVALID {stats[f'{scope}_invalid'] / count:.1%}"
    if (sigma := stats[f"{name}_sigma"]) is not None:
        text += f", {EPS_REAL.symbol} {stats[f'{name}_mean']:.3f}, σ {sigma:.3f}"
    for index in ("cpk", "ppk"):
        if (value := stats.get(f"{name}_{index}")) is not None:
            text += f", {index.title()} {value:.2f}"
    return text
