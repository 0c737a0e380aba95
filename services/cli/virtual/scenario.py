"""What `demo` and `simulate` share: a bench, the config that reaches it, and its calibration."""

import secrets
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import tomli_w

from firmware_host.clock import Clock
from firmware_host.errors import BadInput
from firmware_host.schema import suggestion
from firmware_host.simulator.bench import INSTRUMENTS, Bench
from firmware_host.simulator.fixtures.catalogue import FIXTURES
from firmware_host.simulator.line.faults import Faults
from firmware_host.simulator.line.robot import Robot, numbered_labels
from services.cli.options import Address
from services.cli.output import warn
from services.cli.virtual.choices import Choices
from services.cli.virtual.playlist import Playlist, load_playlist
from services.config.setup import Setup, load_setup
from services.paths import example_folder
from services.station.equipment import Equipment

# Often enough for a short run to show it.
REFERENCE_EVERY = 50
HEADING = "# Written by cavityqc for its virtual bench, afresh at each start.\n"


@dataclass(frozen=True)
class Scenario:
    method: str
    recipe: str
    instrument: str
    seed: int
    faults: bool
    playlist: Playlist | None
    robot: Callable[[Bench, Iterator[Any], Iterator[str]], Robot] = Robot

    def bench(self, clock: Clock, folder: Path) -> Bench:
        recorded = self.playlist.recorded if self.playlist else None
        return Bench(clock, folder, self.seed, self.instrument, self.method, recorded)

    def start_line(self, bench: Bench, first_number: int, count: int | None = None) -> Robot:
        samples = islice(bench.cavity.samples(self.recipe, bench.sample_rng), count)
        robot = self.robot(bench, samples, numbered_labels(first_number))
        if self.faults:
            script = Faults(bench, robot).at_random(announce_fault)
            bench.scheduler.start(script)
        return robot


def announce_fault(kind: str) -> None:
    warn(f"Injecting: {kind}")


def settle(choices: Choices) -> Scenario:
    def checked(flag: str, value: str, valid: Collection[str]) -> str:
        if value not in valid:
            raise BadInput(f"--{flag} {value} is unknown", suggestion(value, valid))
        return value

    method = checked("method", choices.method, FIXTURES)
    instrument = checked("instrument", choices.instrument, INSTRUMENTS)
    if playlist := load_playlist(choices):
        method, recipe = playlist.method, playlist.first_recipe
    else:
        recipe = checked("recipe", choices.recipe or FIXTURES[method][1][0], FIXTURES[method][1])
    if instrument == "mcp3208" and method != "ferrite-1":
        raise BadInput("The virtual MCP3208 is wired for ferrite-1 only", "Take the voltmeter")
    seed = secrets.randbelow(10**6) if choices.seed is None else choices.seed
    return Scenario(method, recipe, instrument, seed, choices.faults, playlist)


def write_config(
    folder: Path,
    method: str,
    wiring: dict[str, Any],
    station: dict[str, Any],
    broker: Address | None,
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
    if "reference" in config:
        config["reference"] = {"every_samples": REFERENCE_EVERY} | config["reference"]
    if broker:
        config["mqtt"] = asdict(broker) | config.get("mqtt", {})
    (folder / "station.toml").write_text(HEADING + tomli_w.dumps(config), "utf-8")
    return load_setup(folder / "station.toml")


def commission(bench: Bench, equipment: Equipment) -> None:
    """The virtual technician moves the cables; the station's own calibration does the rest."""
    bench.cavity.build_as(equipment.setup.config.cavity)
    equipment.rig.refresh_conditions()
    bench.path.thru_connected = True
    equipment.calibrate("thru")
    bench.path.thru_connected = False
    if equipment.procedure.empty:
        equipment.calibrate("empty")
