"""`simulate`: the virtual bench on loopback sockets and pseudo-terminals, for another process."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from firmware_host.errors import BadInput
from services.cli.options import Address, AsJson, MethodName, address
from services.cli.output import say, warn
from services.cli.virtual.choices import (
    Choices,
    InstrumentName,
    PlayConfig,
    PlayFolder,
    RecipeName,
    Seed,
    WithFaults,
)
from services.control.client import NoDaemon, ask
from services.disk import locked_state

TICK_S = 0.02


def simulate(
    folder: Annotated[Path, Argument(help="Where its config and state go.")] = Path("bench"),
    broker: Annotated[
        Address | None, Option(parser=address, metavar="HOST:PORT", help="To put in the config.")
    ] = None,
    manual: Annotated[bool, Option("--manual", help="No robot and no calibration.")] = False,
    method: MethodName = "ferrite-1",
    recipe: RecipeName = None,
    instrument: InstrumentName = "pna",
    seed: Seed = None,
    faults: WithFaults = False,
    play: PlayFolder = None,
    config: PlayConfig = None,
    as_json: AsJson = False,
) -> None:
    """Serve the virtual bench to `run`."""
    from firmware_host.clock import Clock
    from firmware_host.drivers.prompter import Prompter
    from services.cli.virtual.hands import Hands
    from services.cli.virtual.playlist import Player
    from services.cli.virtual.scenario import HEADING, commission, settle, write_config
    from services.daemon import stop_signals
    from services.station.equipment import Equipment

    scenario = settle(Choices(method, recipe, instrument, seed, faults, play, config))
    written, playlist, player = folder / "station.toml", scenario.playlist, None
    if written.exists() and not written.read_bytes().startswith(HEADING.encode()):
        raise BadInput(f"{written} is not the virtual bench's own", "Name another folder")
    with locked_state(folder), stop_signals() as stop:
        bench = scenario.bench(Clock(), folder)
        with bench.on_loopback() as wiring:
            station = {"name": "virtual", "state_dir": "state", "recipe": scenario.recipe}
            station["trigger"] = "command" if manual else "handshake"
            setup = write_config(folder, scenario.method, wiring, station, broker, playlist)
            if not manual:
                warn("Calibrating the virtual bench. Start `cavityqc run` once it is up.")
                with locked_state(setup.state_dir):
                    equipment = Equipment(setup, bench.clock, Prompter())
                    with closing(equipment.rig):
                        commission(bench, equipment)
                if playlist:
                    player = Player(
                        playlist, bench, lambda name: ask(setup.state_dir, "recipe", name=name)
                    )
                else:
                    scenario.start_line(bench, first_number=1)
            text = f"The virtual bench is up. Now run: cavityqc run --config {setup.path}"
            say(as_json, {"config": str(setup.path), "seed": scenario.seed}, text)
            hands = Hands(bench, scenario) if manual else None
            while not stop.wait(TICK_S):
                if player:
                    with suppress(NoDaemon):
                        player.advance()
                with bench.lock:
                    bench.scheduler.advance()
                    if hands:
                        hands.obey_keyboard()
