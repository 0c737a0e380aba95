"""The daemon: the station's loop, with the threads around it and an orderly end."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Attendant
from firmware_host.errors import Fault
from services.config.setup import Setup
from services.control.commands import Desk
from services.control.remote import serve_remote
from services.control.server import control_socket
from services.health.host import Systemd
from services.station.ledger import Ledger
from services.station.station import Station
from services.station.status import full_status, summary
from services.store.records import Json
from services.web.server import serving_screen

log = logging.getLogger(__name__)
DRAIN_PATIENCE_S = 3.0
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
        self.ledger = Ledger(setup, clock)
        self.attendant = Attendant(self._pulse)
        self.attendant.on_prompt = self._report
        self.station = Station(setup, self.ledger, clock, self.attendant)
        self.station.on_state = self._report
        self.desk = Desk(self.station)
        self.on_prompt: Callable[[str], None] = lambda text: log.info("Waiting: %s.", text)
        self._reported: Json = {}

    @contextmanager
    def running(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(self.ledger.database.close)
            # With a damaged database the station still starts, holds, and can be reached.
            with suppress(Fault):
                self.station.open_books()
            self._report()
            for link in self.ledger.links.values():
                link.start()
                stack.callback(link.stop)
            stack.callback(self._drain)
            stack.callback(self.ledger.save_or_log)
            stack.enter_context(control_socket(self.station, self.desk, self.status))
            if web := self.station.place.setup.config.web:
                screen = serving_screen(web, self.station.place.setup.state_dir, self.status)
                self.screen_url = stack.enter_context(screen)
            stack.callback(lambda: self.station.place.rig.close())
            stack.callback(self._systemd.notify, "STOPPING=1")
            self._systemd.notify("READY=1")
            yield

    def run_until(self, finished: Callable[[], bool]) -> None:
        while not finished():
            self._pulse()
            self.desk.serve()
            serve_remote(self.station, self.desk)
            self.station.step()
            self._clock.sleep(self.station.place.trigger.poll_s)

    def _pulse(self) -> None:
        self._pulse_s = time.monotonic()
        self._systemd.feed_watchdog()

    def status(self) -> Json:
        return full_status(self.station) | {"silent_s": time.monotonic() - self._pulse_s}

    def _report(self) -> None:
        status = summary(self.station)
        if status != self._reported:
            if status["prompt"] and status["prompt"] != self._reported.get("prompt"):
                self.on_prompt(status["prompt"])
            self._reported = status
            self.ledger.offer("status", status)
            self._systemd.notify(f"STATUS={status['state']} {status['alarms']}")

    def _drain(self) -> None:
        """Wait for the outbox for as long as it shrinks. The network runs on real time."""
        for link in self.ledger.links.values():
            link.hurry()
        deadline_s, before = time.monotonic() + DRAIN_PATIENCE_S, None
        with suppress(Fault):
            while (depth := self.ledger.backlog()) and time.monotonic() < deadline_s:
                if before and depth < before:
                    deadline_s = time.monotonic() + DRAIN_PATIENCE_S
                before = depth
                time.sleep(0.02)
            if depth:
                log.warning("%d messages wait in the outbox for a broker.", depth)
