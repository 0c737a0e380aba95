"""Every command and its flags."""

import argparse
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from services.paths import DEFAULT_CONFIG, DEFAULT_STATE_DIR, example_methods

Parser = argparse.ArgumentParser
METHOD_HELP = f"{', '.join(example_methods())} (ferrite-1)"


def whole_number(lowest: int, highest: int = 2**62) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            if lowest <= int(text) <= highest:
                return int(text)
        except ValueError:
            pass
        ceiling = f" to {highest}" if highest < 2**62 else " up"
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {lowest}{ceiling}")

    return parse


def host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host:
        raise argparse.ArgumentTypeError(f"write {text!r} as HOST:PORT, such as 127.0.0.1:1883")
    return host.strip("[]"), whole_number(1, 65535)(port)


def quantity(text: str) -> float:
    """A number, perhaps with a decimal comma or a unit of frequency."""
    match = re.fullmatch(r"(.*?)\s*(?:([kmg]?)hz)?", text.strip().lower().replace(",", "."))
    try:
        assert match
        number = float(match[1]) * 1000.0 ** " kmg".index(match[2] or " ")
    except (AssertionError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return number


def positive(text: str) -> float:
    if (number := quantity(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} must be above zero")
    return number


def size(text: str) -> tuple[str, float]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text!r} as KEY=MM, such as thickness_mm=5.132")
    return key.strip().lower(), quantity(value)


def instant(text: str) -> str:
    """In the form in which results keep their time, so that the two compare as text."""
    try:
        when = datetime.fromisoformat(text.strip().upper())
        when = when.astimezone(UTC) if when.tzinfo else when
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"write {text!r} like 2026-12-21 or 2026-12-21T08:00+03:00"
        ) from None
    return when.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


class _Version(argparse.Action):
    def __call__(self, parser: Parser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"cavityqc {version('cavityqc')}")
        parser.exit()


def build_parser() -> Parser:
    parser = Parser(
        prog="cavityqc",
        description="Controller for a microwave cavity bench.",
        usage="cavityqc COMMAND [its options, such as --config FILE]",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version")
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, prog="cavityqc"
    )

    def command(name: str, handler: str, purpose: str, station: bool = False) -> Parser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.set_defaults(handler=handler)
        sub.add_argument("--json", action="store_true", help="one JSON object a line")
        if station:
            place = sub.add_mutually_exclusive_group()
            place.add_argument("--config", type=Path, help=f"default: {DEFAULT_CONFIG}")
            place.add_argument("--state-dir", type=Path, help=f"default: {DEFAULT_STATE_DIR}")
        return sub

    _add_bench_commands(command)
    _add_offline_commands(command)
    _add_control_commands(command)
    _add_record_commands(command)
    return parser


def _add_bench_commands(command: Callable[..., Parser]) -> None:
    demo = command("demo", "virtual.demo:demo", "run the real daemon on the virtual bench")
    demo.add_argument("--rods", type=whole_number(0), default=20, help="samples to measure (20)")
    demo.add_argument("--fast", action="store_true", help="skip the bench's waiting")
    demo.add_argument("--state-dir", type=Path, help="default: a new temporary directory")
    demo.add_argument("--broker", type=host_and_port, help="HOST:PORT; default: start one")
    demo.add_argument("--sparkplug", action="store_true", help="publish Sparkplug B too")
    demo.add_argument("--web", type=whole_number(0, 65535), metavar="PORT", help="0: a free one")

    simulate = command("simulate", "virtual.simulate:simulate", "serve the virtual bench to `run`")
    simulate.add_argument("folder", type=Path, nargs="?", default=Path("bench"), help="(bench)")
    simulate.add_argument("--broker", type=host_and_port, help="HOST:PORT to put in the config")
    simulate.add_argument("--manual", action="store_true", help="no robot and no calibration")
    for bench in (demo, simulate):
        bench.add_argument("--method", type=str.lower, default="ferrite-1", help=METHOD_HELP)
        bench.add_argument("--recipe", type=str.lower, help="an example recipe of that method")
        bench.add_argument(
            "--instrument",
            type=str.lower,
            default="pna",
            help="pna, ena, znb, znle, znb8, cmt, siglent; or voltmeter, power-sensor, mcp3208",
        )
        bench.add_argument("--seed", type=int, help="default: a random one")
        bench.add_argument("--play", type=Path, metavar="FOLDER", help="answer from trace files")
        bench.add_argument("--config", type=Path, help="with --play: the recorded bench's config")
        bench.add_argument("--faults", action="store_true", help="inject faults at random")

    run = command("run", "station.run:run", "run the daemon")
    run.add_argument("--config", type=Path, default=DEFAULT_CONFIG, help=f"({DEFAULT_CONFIG})")

    init = command("init", "station.config:init", "write a commented example config and recipes")
    init.add_argument("folder", type=Path, nargs="?", default=Path(), help="default: here")
    init.add_argument("--method", type=str.lower, default="ferrite-1", help=METHOD_HELP)


def _add_offline_commands(command: Callable[..., Parser]) -> None:
    compute = command("compute", "offline.compute:compute", "turn files of readings into results")
    compute.add_argument("files", type=Path, nargs="+", metavar="FILE", help="JSON or TOML")
    compute.add_argument("--budget", action="store_true", help="print the budget too")

    fit = command("fit", "offline.fit:fit", "fit the resonance in trace files")
    fit.add_argument("files", type=Path, nargs="+", metavar="FILE", help="Touchstone or columns")
    fit.add_argument("--near", type=positive, metavar="HZ", help="default: the tallest peak")
    fit.add_argument("--thru", type=positive, default=1.0, metavar="MAGNITUDE", help="linear (1)")
    fit.add_argument("--unit", type=str.lower, choices=["hz", "khz", "mhz", "ghz"])
    fit.add_argument("--columns", help="of f, re, im, mag, db, deg, rad and -, such as f,db,deg")
    fit.add_argument("--plot", type=Path, metavar="FILE", help="data, fit and residual")

    plan = command("plan", "offline.plan:plan", "find the methods and sizes that suit a material")
    plan.add_argument("--eps", type=positive, required=True, help="its rough ε′")
    plan.add_argument("--tan-delta", type=positive, required=True)
    plan.add_argument("--frequency", type=positive, required=True, metavar="HZ")
    plan.add_argument("--method", type=str.lower, help="default: all")

    schema = command("schema", "station.config:schema", "print the JSON Schema of an MQTT topic")
    topics = ["result", "latest", "status", "stats", "alarm", "telemetry", "cmd", "reply"]
    schema.add_argument("topic", type=str.lower, choices=topics)

    precision = command("precision", "offline.precision:precision", "s_r and s_R by ISO 5725-2")
    precision.add_argument("sources", type=Path, nargs="+", help="state directories or exports")


def _add_control_commands(command: Callable[..., Parser]) -> None:
    command("status", "station.status:status", "show the station's state and alarms", True)
    command("watch", "station.status:watch", "follow results, state and alarms live", True)
    command("pause", "station.status:pause", "take no more samples", True)
    command("resume", "station.status:resume", "take samples again", True)
    measure = command("measure", "station.status:measure", "measure the sample in the cavity", True)
    measure.add_argument("sample_id", nargs="?", help="default: the barcode reader's")
    measure.add_argument("--reference", action="store_true", help="it is the reference sample")
    measure.add_argument("--size", type=size, action="append", default=[], metavar="KEY=MM")
    command(
        "continue", "station.status:confirm", "confirm the step that the station waits for", True
    )
    home = command(
        "home", "station.motion:home", "home the axes, and reset an emergency stop", True
    )
    move = command("move", "station.motion:move", "move an axis to a position", True)
    jog = command("jog", "station.motion:jog", "move an axis by a distance", True)
    for motion in (move, jog):
        motion.add_argument("mm", type=quantity, help="from home, towards the sample")
    for motion in (home, move, jog):
        motion.add_argument("--axis", type=str.lower, choices=["piston", "plunger"])
    screws = command(
        "screws", "station.motion:screws", "a live aid for the E110 cavity's screws", True
    )
    screws.add_argument("--once", action="store_true")
    command("lot", "station.status:lot", "show or set the lot", True).add_argument(
        "name", nargs="?"
    )
    recipe = command("recipe", "station.status:recipe", "list the recipes or choose one", True)
    recipe.add_argument("name", nargs="?")
    acknowledge = command("acknowledge", "station.status:acknowledge", "acknowledge an alarm", True)
    acknowledge.add_argument("alarm", type=str.lower, help="its code, as `status` shows it")
    config = command("config", "station.config:config", "check the config, or reload it", True)
    config.add_argument("action", choices=["check", "reload"])
    calibrate = command("calibrate", "station.calibrate:calibrate", "calibrate, step by step", True)
    calibrate.add_argument(
        "step", nargs="?", choices=["thru", "empty", "hole", "cavity", "screw", "walls"]
    )
    calibrate.add_argument("--yes", action="store_true", help="the bench is ready for this step")
    stored = command(
        "calibration", "station.calibration:calibration", "show or undo calibration", True
    )
    stored.add_argument(
        "action", nargs="?", type=str.lower, choices=["show", "drop", "revert"], default="show"
    )
    stored.add_argument("target", nargs="?", metavar="STEP|REVISION", help="to drop, or go back to")
    sweep = command(
        "sweep", "station.sweep:sweep", "draw the band, list its peaks, and record it", True
    )
    sweep.add_argument("--start", type=positive, metavar="HZ", help="default: the band's")
    sweep.add_argument("--stop", type=positive, metavar="HZ", help="default: the band's")
    sweep.add_argument("--output", type=Path, metavar="FILE", help="Touchstone, such as band.s2p")
    sweep.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf")
    sweep.add_argument("--live", action="store_true", help="sweep again and again, until Ctrl-C")
    doctor = command("doctor", "station.doctor:doctor", "check everything, and name each fix", True)
    doctor.add_argument("--support", type=Path, metavar="FILE", help="write a support file")
    command(
        "safe-state",
        "station.run:safe_state",
        "zero the magnet and the lines, with no daemon",
        True,
    )


def _add_record_commands(command: Callable[..., Parser]) -> None:
    results = command("results", "stored.revise:results", "list the newest results", True)
    results.add_argument("--last", type=whole_number(1), default=20, help="how many (20)")
    results.add_argument("--suspect", action="store_true", help="all that a failed check doubts")
    export = command("export", "stored.listing:export", "write the stored results", True)
    export.add_argument(
        "--format", type=str.lower, choices=["jsonl", "csv", "csv-ru"], default="jsonl"
    )
    for listing in (results, export):
        listing.add_argument("--lot")
        listing.add_argument("--since", type=instant, metavar="TIME", help="ISO 8601; UTC if bare")
        listing.add_argument("--until", type=instant, metavar="TIME", help="this one is left out")
        verdicts = ["PASS", "FAIL", "MARGINAL", "INVALID"]
        listing.add_argument("--verdict", type=str.upper, choices=verdicts)

    show = command("show", "stored.show:show", "one record, with its budget and its curve", True)
    show.add_argument("key", nargs="?", help="a seq, an id or a sample id; default: the newest")
    report = command("report", "stored.report:report", "one HTML file for a sample or a lot", True)
    subject = report.add_mutually_exclusive_group()
    subject.add_argument("key", nargs="?", help="a seq, an id or a sample id; default: the newest")
    subject.add_argument("--lot")
    report.add_argument("--language", type=str.lower, choices=["en", "ru"], default="en")
    report.add_argument("--output", type=Path, default=Path("report.html"), help="(report.html)")
    trace = command("trace", "stored.show:trace", "write a stored trace as Touchstone", True)
    trace.add_argument("key", nargs="?", help="a seq, an id or a sample id; default: the newest")
    trace.add_argument("--name", help="such as empty, loaded or `loaded 2`; default: the last")
    trace.add_argument("--output", type=Path, metavar="FILE.s2p", help="default: standard output")
    recompute = command("recompute", "stored.revise:recompute", "add a revision to results", True)
    recompute.add_argument("--current-calibration", action="store_true", help="use today's sizes")
    recompute.add_argument("--note", default="", help="why")
    replay = command("replay", "stored.revise:replay", "send results to MQTT again", True)
    for ranged in (recompute, replay):
        ranged.add_argument("first", type=whole_number(1), help="the first seq")
        ranged.add_argument("last", type=whole_number(1), nargs="?", help="default: the first")

    backup = command(
        "backup", "stored.revise:backup", "copy results and calibration to a file", True
    )
    backup.add_argument("file", type=Path)
    restore = command("restore", "stored.revise:restore", "rebuild the database", True)
    restore.add_argument("file", type=Path, nargs="?", help="a backup; without one it salvages")
