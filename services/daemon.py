"""The daemon: the station's loop, with the threads around it and an orderly end."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Prompter
from firmware_host.errors import Fault
from services.config.setup import Setup, wiring_of
from services.control.queue import CommandQueue
from services.control.remote import serve_remote
from services.control.server import control_socket
from services.health.host import Systemd
from services.modbus.server import serving_modbus
from services.records.status import BriefStatus, Status
from services.station.cycle import Cycle
from services.station.station import Station
from services.web.screen import Watched
from services.web.server import serving_screen

log = logging.getLogger(__name__)
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """A signal only sets a flag: the sample in hand is finished and the magnet ramps down."""
    stop = threading.Event()
    previous = {number: signal.signal(number, lambda *_: stop.set()) for number in STOP_SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class Daemon:
    """The caller holds the state directory's lock."""

    def __init__(self, setup: Setup, clock: Clock) -> None:
        self._clock, self._systemd = clock, Systemd(clock)
        self._pulse_s = time.monotonic()
        self.screen_url: str | None = None
        self.modbus_port: int | None = None
        self.prompter = Prompter(self._pulse)
        self.station = Station(setup, clock, self.prompter)
        self.prompter.on_prompt = self.station.handshake.on_change = self._report
        self._cycle = Cycle(self.station)
        self.commands = CommandQueue(self._cycle)
        self.on_prompt: Callable[[str], None] = lambda text: log.info("Waiting: %s.", text)
        self._reported: BriefStatus | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        station, setup = self.station, self.station.equipment.setup
        wiring_of(setup.config, setup.path).save(setup.state_dir)
        with ExitStack() as stack:
            stack.enter_context(station.store)
            # With a damaged database the station still starts, holds, and can be reached.
            with suppress(Fault):
                station.recall()
            self._report()
            for link in station.announcer.links.values():
                link.start()
                stack.callback(link.stop)
            stack.callback(station.announcer.drain)
            stack.callback(station.filing.store_or_log)
            stack.enter_context(control_socket(station, self.commands, self.status))
            if web := setup.config.web:
                watched = Watched(
                    self.status,
                    lambda: station.handshake.state.lines,
                    lambda: station.equipment.setup,
                )
                self.screen_url = stack.enter_context(serving_screen(web, watched))
            stack.callback(lambda: station.equipment.rig.close())
            # It closes before the magnet ramps down, so that `ready` does not stand meanwhile.
            if plc := station.equipment.plc:
                self.modbus_port = stack.enter_context(serving_modbus(plc))
            stack.callback(self._systemd.notify, "STOPPING=1")
            self._systemd.notify("READY=1")
            yield

    def run_until(self, finished: Callable[[], bool]) -> None:
        while not finished():
            self._pulse()
            self.commands.serve()
            serve_remote(self.station, self.commands)
            self._cycle.step()
            self._report()
            self._clock.sleep(self.station.equipment.trigger.poll_s)

    def status(self) -> Status:
        return self.station.status(silent_s=time.monotonic() - self._pulse_s)

    def _pulse(self) -> None:
        self._pulse_s = time.monotonic()
        self._systemd.feed_watchdog()
        if plc := self.station.equipment.plc:
            plc.beat()

    def _report(self) -> None:
        before, now = self._reported, self.station.summary()
        if now != before:
            if now.prompt and now.prompt != (before and before.prompt):
                self.on_prompt(now.prompt)
            self._reported = now
            self.station.handshake.show_to_plc()
            self.station.announcer.offer("status", now.wire())
            self._systemd.notify(f"STATUS={now.state} {now.alarms}")
