"""`demo`: the real daemon on the virtual bench, through pyvisa-py's USB-TMC code."""

import logging
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from firmware_host.errors import BadInput
from services.cli.options import Address, AsJson, MethodName, address
from services.cli.output import start_logging, warn
from services.cli.virtual.choices import (
    Choices,
    InstrumentName,
    PlayConfig,
    PlayFolder,
    RecipeName,
    Seed,
    WithFaults,
)
from services.disk import locked_state

# The virtual PLC shares the station's thread, so it is silent while an instrument times out.
HEARTBEAT_TIMEOUT_S = 60


def demo(
    rods: Annotated[int, Option(min=0, help="How many samples to measure.")] = 20,
    fast: Annotated[bool, Option("--fast", help="Skip the bench's waiting.")] = False,
    state_dir: Annotated[
        Path | None, Option(metavar="FOLDER", help="Without it, a new temporary one.")
    ] = None,
    broker: Annotated[
        Address | None, Option(parser=address, metavar="HOST:PORT", help="Without it, one starts.")
    ] = None,
    sparkplug: Annotated[bool, Option("--sparkplug", help="Publish Sparkplug B too.")] = False,
    web: Annotated[
        int | None,
        Option(min=0, max=65535, metavar="PORT", help="Serve the screen; 0 is any port."),
    ] = None,
    modbus: Annotated[
        int | None,
        Option(
            min=0, max=65535, metavar="PORT", help="Let a virtual PLC run the line over Modbus."
        ),
    ] = None,
    method: MethodName = "ferrite-1",
    recipe: RecipeName = None,
    instrument: InstrumentName = "pna",
    seed: Seed = None,
    faults: WithFaults = False,
    play: PlayFolder = None,
    config: PlayConfig = None,
    as_json: AsJson = False,
) -> None:
    """Run the real daemon on the virtual bench."""
    from firmware_host.clock import Clock
    from firmware_host.simulator.clock import FastClock
    from firmware_host.simulator.line.plc import VirtualPlc
    from services.cli.virtual.broker import demo_broker, subscribe_command
    from services.cli.virtual.production import produce
    from services.cli.virtual.scenario import settle, write_config
    from services.daemon import Daemon, stop_signals

    if play and modbus is not None:
        raise BadInput("Recordings are not fed by a PLC", "Leave out --play or --modbus")
    scenario = settle(Choices(method, recipe, instrument, seed, faults, play, config))
    start_logging(logging.WARNING)
    state_dir = state_dir or Path(tempfile.mkdtemp(prefix="cavityqc-demo-"))
    folder, clock = state_dir / "bench", FastClock() if fast else Clock()
    with locked_state(state_dir), stop_signals() as stop, ExitStack() as stack:
        origin = f"played from {play}" if play else "simulated"
        warn(f"Virtual bench, seed {scenario.seed}: every figure is {origin}. State: {state_dir}")
        folder.mkdir(exist_ok=True)
        broker = broker or stack.enter_context(demo_broker(folder))
        if broker:
            warn(f"Subscribe with: {subscribe_command(broker)}")
        bench = scenario.bench(clock, folder)
        station = {"name": "demo", "state_dir": "..", "recipe": scenario.recipe, "lot": "DEMO"}
        services: dict[str, Any] = {} if web is None else {"web": {"port": web}}
        services |= {"sparkplug": {}} if sparkplug and broker else {}
        if modbus is not None:
            station["trigger"] = "modbus"
            services["modbus"] = {"port": modbus, "heartbeat_timeout_s": HEARTBEAT_TIMEOUT_S}
        wiring = stack.enter_context(bench.on_usb()) | services
        daemon = Daemon(
            write_config(folder, scenario.method, wiring, station, broker, scenario.playlist), clock
        )
        daemon.on_prompt = lambda text: warn(f"       {text}.")
        daemon.prompter.should_stop = stop.is_set
        with daemon.running():
            if daemon.screen_url:
                warn(f"The station's screen: {daemon.screen_url}")
            if port := daemon.modbus_port:
                warn(f"Read the registers with: mbpoll -0 -p {port} -r 0 -c 8 127.0.0.1")
                scenario = replace(scenario, robot=partial(VirtualPlc, port=port))
            if rods:
                produce(scenario, bench, daemon, rods, stop, as_json)
