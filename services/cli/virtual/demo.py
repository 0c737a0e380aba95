"""`demo`: the real daemon on the virtual bench, through pyvisa-py's USB-TMC code."""

import logging
import shutil
import sys
import tempfile
import threading
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from firmware_host.clock import Clock
from firmware_host.errors import Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from services.cli.output import result_line, say, start_logging, warn
from services.cli.virtual.broker import local_broker
from services.cli.virtual.playlist import Player, Playlist
from services.cli.virtual.scenario import commission, settle_choices, start_line, write_config
from services.config.recipe import Limits
from services.daemon import Daemon, stop_signals
from services.disk import locked_state
from services.quality.verdict import judge

TOPICS = "cavityqc/demo"
# By the bench's clock. Every injected fault is mended well within it.
GIVE_UP_S = 600.0


def demo(args: Namespace) -> None:
    playlist = settle_choices(args)
    start_logging(logging.WARNING)
    state_dir = args.state_dir or Path(tempfile.mkdtemp(prefix="cavityqc-demo-"))
    folder, clock = state_dir / "bench", FastClock() if args.fast else Clock()
    with locked_state(state_dir), stop_signals() as stop, ExitStack() as stack:
        origin = f"played from {args.play}" if playlist else "simulated"
        warn(f"Virtual bench, seed {args.seed}: every figure is {origin}. State: {state_dir}")
        folder.mkdir(exist_ok=True)
        broker = args.broker or stack.enter_context(_own_broker(folder))
        if broker:
            warn(f"Subscribe with: {_subscribe_command(*broker)}")
        recorded = playlist.recorded if playlist else None
        bench = Bench(clock, folder, args.seed, args.instrument, args.method, recorded)
        station = {"name": "demo", "state_dir": "..", "recipe": args.recipe, "lot": "DEMO"}
        services: dict[str, Any] = {} if args.web is None else {"web": {"port": args.web}}
        services |= {"sparkplug": {}} if args.sparkplug and broker else {}
        wiring = stack.enter_context(bench.on_usb()) | services
        setup = write_config(folder, args.method, wiring, station, broker, playlist)
        daemon = Daemon(setup, clock)
        daemon.on_prompt = lambda text: warn(f"       {text}.")
        daemon.attendant.should_stop = stop.is_set
        with daemon.running():
            if daemon.screen_url:
                warn(f"The station's screen: {daemon.screen_url}")
            if args.rods:
                _produce(args, bench, playlist, daemon, stop)


def _produce(
    args: Namespace, bench: Bench, playlist: Playlist | None, daemon: Daemon, stop: threading.Event
) -> None:
    station, clock = daemon.station, bench.clock
    station.open_books()
    station.place.set_recipe(args.recipe)
    station.place.set_paused(False)
    commission(bench, station.place)
    player = playlist and Player(playlist, bench, station.place.set_recipe)
    robot = None if player else start_line(bench, args, daemon.ledger.records.last_seq() + 1)
    wanted = min(args.rods, len(playlist.recorded.samples)) if playlist else args.rods
    verdicts: Counter[str] = Counter()
    progress_s = clock.monotonic_s()

    def report(result: dict[str, Any]) -> None:
        nonlocal progress_s
        truth = robot and _truth(robot.sample, station.place.recipe.file.limits)
        say(args, {"result": result, "truth": truth}, result_line(result))
        verdicts[result["verdict"]] += 1
        progress_s = clock.monotonic_s()

    def finished() -> bool:
        nonlocal progress_s
        if station.place.paused:
            progress_s = clock.monotonic_s()
        if clock.monotonic_s() - progress_s > GIVE_UP_S:
            alarms = ", ".join(station.alarms.active)
            raise Fault("demo", f"The station holds: {alarms}", "See the alarms above")
        if player:
            player.advance()
        return stop.is_set() or verdicts.total() >= wanted

    daemon.ledger.listeners.append(report)
    daemon.run_until(finished)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common())
    warn(f"Stored {verdicts.total()} results: {counts or 'none'}.")


def _truth(sample: Any, limits: Limits) -> dict[str, Any]:
    truth = {"eps_real": sample.eps_real, "tan_delta": sample.tan_delta}
    exact = truth | {"eps_real_u95": 0, "tan_delta_u95": 0}
    return truth | {"in_spec": judge(exact, limits)[0] == "PASS"}


@contextmanager
def _own_broker(folder: Path) -> Iterator[tuple[str, int] | None]:
    with local_broker(folder) as broker:
        if broker is None:
            warn(
                "No broker was found, so the results wait in the outbox. Install Mosquitto or the "
                "`broker` extra, or give --broker HOST:PORT."
            )
            yield None
            return
        warn(f"Started {broker.name} on {broker.address[0]}:{broker.address[1]}.")
        with _subscriber(*broker.address):
            yield broker.address


@contextmanager
def _subscriber(host: str, port: int) -> Iterator[None]:
    """Stands where a dashboard would, and counts what arrives."""
    received: set[bytes] = set()
    subscribed, client = threading.Event(), Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(f"{TOPICS}/result", qos=1)  # type: ignore[assignment]
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: received.add(bytes(message.payload))
    client.connect_async(host, port)
    client.loop_start()
    subscribed.wait(5)
    try:
        yield
        time.sleep(0.2)
        warn(f"A subscriber to {TOPICS}/result received {len(received)} results.")
    finally:
        client.disconnect()
        client.loop_stop()


def _subscribe_command(host: str, port: int) -> str:
    amqtt_sub = Path(sys.executable).with_name("amqtt_sub")
    if amqtt_sub.exists() and not shutil.which("mosquitto_sub"):
        return f"{amqtt_sub} --url mqtt://{host}:{port} -t '{TOPICS}/#'"
    return f"mosquitto_sub -h {host} -p {port} -v -t '{TOPICS}/#'"
