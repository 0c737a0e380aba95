"""`simulate`: the virtual bench on loopback sockets and pseudo-terminals, for another process."""

import select
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing, suppress
from itertools import cycle

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Attendant
from firmware_host.errors import BadInput
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.fixtures.rods import REFERENCE_ROD
from services.cli.output import say, warn
from services.cli.virtual.playlist import Player
from services.cli.virtual.scenario import (
    HEADING,
    commission,
    settle_choices,
    start_line,
    write_config,
)
from services.control.client import NoDaemon, ask
from services.daemon import stop_signals
from services.disk import locked_state
from services.station.equipment import Workplace
from services.station.ledger import Ledger

TICK_S = 0.02


def simulate(args: Namespace) -> None:
    playlist = settle_choices(args)
    config = args.folder / "station.toml"
    if config.exists() and not config.read_bytes().startswith(HEADING.encode()):
        raise BadInput(f"{config} is not the virtual bench's own", "Name another folder")
    with locked_state(args.folder), stop_signals() as stop:
        clock = Clock()
        recorded, player = playlist.recorded if playlist else None, None
        bench = Bench(clock, args.folder, args.seed, args.instrument, args.method, recorded)
        with bench.on_loopback() as wiring:
            trigger = "command" if args.manual else "handshake"
            station = {"name": "virtual", "state_dir": "state", "recipe": args.recipe}
            setup = write_config(
                args.folder,
                args.method,
                wiring,
                station | {"trigger": trigger},
                args.broker,
                playlist,
            )
            hands = _hands(bench, args) if args.manual else {}
            if not args.manual:
                warn("Calibrating the virtual bench. Start `cavityqc run` once it is up.")
                with locked_state(setup.state_dir):
                    place = Workplace(setup, Ledger(setup, clock), clock, Attendant())
                    with closing(place.rig):
                        commission(bench, place)
                if playlist:
                    player = Player(
                        playlist, bench, lambda name: ask(setup.state_dir, "recipe", name=name)
                    )
                else:
                    start_line(bench, args, first_number=1)
            text = f"The virtual bench is up. Now run: cavityqc run --config {setup.path}"
            say(args, {"config": str(setup.path), "seed": args.seed}, text)
            if hands:
                warn(f"Type what your hands would do: {', '.join(hands)}.")
            while not stop.wait(TICK_S):
                if player:
                    with suppress(NoDaemon):
                        player.advance()
                with bench.lock:
                    bench.scheduler.advance()
                    if hands and select.select([sys.stdin], [], [], 0)[0]:
                        _obey(hands)


def _hands(bench: Bench, args: Namespace) -> dict[str, Callable[[], None]]:
    rods = bench.cavity.samples(args.recipe, bench.sample_rng)
    rods = cycle(rods) if args.play else rods
    in_hand = [next(rods)]

    def insert_next() -> None:
        bench.insert(in_hand[-1])
        if args.play:
            warn(f"The sample is {in_hand[-1].name}.")
        in_hand[:] = in_hand[-1], next(rods)

    hands = {
        "thru": lambda: setattr(bench.path, "thru_connected", True),
        "cavity": lambda: setattr(bench.path, "thru_connected", False),
        "sample": insert_next,
        "attend": lambda: bench.cavity.attend(in_hand[0], bench.fault_rng),
        "remove": lambda: bench.insert(None),
    }
    if "reference" in bench.pins:
        hands["reference"] = lambda: bench.insert(REFERENCE_ROD)
    return hands


def _obey(hands: dict[str, Callable[[], None]]) -> None:
    # Unbuffered, so that `select` still sees a second line.
    line = sys.stdin.buffer.raw.readline()  # type: ignore[union-attr]
    word = line.decode(errors="replace").strip().lower()
    if not line:
        hands.clear()
    elif word in hands:
        hands[word]()
        warn(f"Done: {word}.")
    else:
        warn(f"Type one of: {', '.join(hands)}.")
