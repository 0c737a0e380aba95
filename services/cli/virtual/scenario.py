"""What `demo` and `simulate` share: a bench, the config that reaches it, and its calibration."""

import secrets
from argparse import Namespace
from pathlib import Path
from typing import Any

import tomli_w

from firmware_host.errors import BadInput
from firmware_host.schema import suggestion
from firmware_host.simulator.bench import INSTRUMENTS, Bench
from firmware_host.simulator.fixtures.catalogue import FIXTURES
from firmware_host.simulator.line.faults import Faults
from firmware_host.simulator.line.robot import Robot, numbered_labels
from services.cli.output import warn
from services.cli.virtual.playlist import Playlist, load_playlist
from services.config.setup import Setup, load_setup
from services.paths import example_folder
from services.station.equipment import Workplace

HEADING = "# Written by cavityqc for its virtual bench, afresh at each start.\n"


def settle_choices(args: Namespace) -> Playlist | None:
    def check(flag: str, valid: list[str]) -> None:
        if (value := getattr(args, flag)) not in valid:
            raise BadInput(
                f"--{flag} {value} is unknown",
                suggestion(value, valid),
            )

    check("method", list(FIXTURES))
    check("instrument", list(INSTRUMENTS))
    if playlist := load_playlist(args):
        args.method, args.recipe = playlist.method, playlist.first_recipe
    else:
        args.recipe = args.recipe or FIXTURES[args.method][1][0]
        check("recipe", FIXTURES[args.method][1])
    if args.instrument == "mcp3208" and args.method != "ferrite-1":
        raise BadInput("The virtual MCP3208 is wired for ferrite-1 only", "Take the voltmeter")
    args.seed = secrets.randbelow(10**6) if args.seed is None else args.seed
    return playlist


def write_config(
    folder: Path,
    method: str,
    wiring: dict[str, Any],
    station: dict[str, Any],
    broker: tuple[str, int] | None,
    playlist: Playlist | None = None,
) -> Setup:
    (folder / "recipes").mkdir(parents=True, exist_ok=True)
    for stale in folder.glob("recipes/*.toml"):
        stale.unlink()
    examples = example_folder(method).glob("recipes/*.toml")
    recipes = {path.stem: path.read_text("utf-8") for path in examples}
    if playlist:
        recipes, wiring = playlist.recipes, playlist.wiring(wiring)
        station = station | {"played": True}
    for name, text in recipes.items():
        (folder / "recipes" / f"{name}.toml").write_text(text, "utf-8")
    config = {"station": station | {"simulated": True, "min_free_mb": 10}} | wiring
    if broker:
        config["mqtt"] = {"host": broker[0], "port": broker[1]} | config.get("mqtt", {})
    (folder / "station.toml").write_text(HEADING + tomli_w.dumps(config), "utf-8")
    return load_setup(folder / "station.toml")


def commission(bench: Bench, place: Workplace) -> None:
    """The virtual technician moves the cables; the station's own calibration does the rest."""
    place.rig.refresh_conditions()
    bench.path.thru_connected = True
    place.calibrate("thru")
    bench.path.thru_connected = False
    if place.procedure.has_empty:
        place.calibrate("empty")


def start_line(bench: Bench, args: Namespace, first_number: int) -> Robot:
    samples = bench.cavity.samples(args.recipe, bench.sample_rng)
    robot = Robot(bench, samples, numbered_labels(first_number))
    if args.faults:
        script = Faults(bench, robot).at_random(lambda kind: warn(f"Injecting: {kind}"))
        bench.scheduler.start(script)
    return robot
