"""One virtual bench: its parts, and the wires and config through which a station reaches them."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from firmware_host.clock import Clock
from firmware_host.simulator import ferrite_cavity, supply
from firmware_host.simulator.analyzer import MODELS, VirtualAnalyzer
from firmware_host.simulator.header import Header
from firmware_host.simulator.loopback import scpi_talker, serving
from firmware_host.simulator.path import SignalPath
from firmware_host.simulator.rods import REFERENCE_ROD, VirtualRod
from firmware_host.simulator.room import Room
from firmware_host.simulator.scripts import Scheduler, Script
from firmware_host.simulator.serial_devices import Terminal, VirtualGauge
from firmware_host.simulator.usb_bus import UsbBus, UsbDevice

LINE_PINS = {
    "part_present": 17,
    "seated": 27,
    "ready": 22,
    "busy": 23,
    "done": 24,
    "pass": 25,
    "fail": 5,
    "marginal": 6,
    "invalid": 12,
    "fault": 13,
    "reference": 16,
}
SUPPLY_USB_IDS = (0x0957, 0x0807)
REFERENCE_ID = "REF-GARNET-1"


class Bench:
    def __init__(self, clock: Clock, folder: Path, seed: int, analyzer: str = "pna") -> None:
        self.clock = clock
        self.sample_rng, self.fault_rng, noise_rng, self._gauge_rng = np.random.default_rng(
            abs(seed)
        ).spawn(4)
        self.lock = threading.RLock()
        self.scheduler = Scheduler(clock)
        advance = self.scheduler.advance
        self.room = Room(clock, folder / "sys")
        self.supply = supply.VirtualSupply(clock, advance)
        self.cavity = ferrite_cavity.FerriteCavity(
            self.room, lambda: supply.field_a_per_cm(self.supply.current_a())
        )
        self.path = SignalPath(self.cavity.poles, self.cavity.leakage_db)
        self.analyzer = VirtualAnalyzer(MODELS[analyzer], self.path, noise_rng, clock, advance)
        self.header = Header(advance)
        self.part_present = False
        self.header.sensors[LINE_PINS["part_present"]] = lambda: self.part_present
        self.header.sensors[LINE_PINS["seated"]] = lambda: self.seated
        self.scheduler.start(self._weather())
        self.gauge: VirtualGauge
        self.barcode: Terminal

    @property
    def seated(self) -> bool:
        return self.cavity.sample is not None and self.cavity.depth == 1

    def line(self, name: str) -> bool:
        return self.header.levels.get(LINE_PINS[name], False)

    def insert(self, rod: VirtualRod | None, depth: float = 1.0) -> None:
        self.cavity.sample, self.cavity.depth = rod, depth

    def scan(self, code: str) -> None:
        self.barcode.send(code.encode() + b"\r")

    @contextmanager
    def on_usb(self) -> Iterator[dict[str, Any]]:
        """Wire the bench into this process, and yield the config sections that reach it."""
        analyzer = UsbDevice(self.analyzer, self.analyzer.model.usb_ids)
        magnet = UsbDevice(self.supply, SUPPLY_USB_IDS)
        with UsbBus([analyzer, magnet]).installed(), self.header.as_mock_pins(), self._terminals():
            yield self._config(analyzer.resource, magnet.resource)

    @contextmanager
    def on_loopback(self) -> Iterator[dict[str, Any]]:
        """Serve the bench to another process, and yield the config sections that reach it."""
        with ExitStack() as stack:
            stack.enter_context(self._terminals())
            analyzer, magnet = (
                stack.enter_context(serving(scpi_talker(instrument, self.lock)))
                for instrument in (self.analyzer, self.supply)
            )
            pigpiod = stack.enter_context(serving(self.header.pigpiod_talker(self.lock)))
            resource = "TCPIP0::127.0.0.1::{}::SOCKET".format
            config = self._config(resource(analyzer), resource(magnet))
            yield config | {"gpio": {"pigpiod": f"127.0.0.1:{pigpiod}"}}

    @contextmanager
    def _terminals(self) -> Iterator[None]:
        def size_mm() -> float:
            return self.cavity.sample.size_mm if self.cavity.sample else 0.0

        self.gauge, self.barcode = VirtualGauge(size_mm, self._gauge_rng), Terminal()
        with closing(self.gauge), closing(self.barcode):
            yield

    def _weather(self) -> Script:
        while True:
            self.room.write_sensors()
            yield 1.0

    def _config(self, analyzer: str, magnet: str) -> dict[str, Any]:
        """What a technician would enter from the drawings, a gaussmeter and a certificate."""
        return {
            "cavity": {
                "diameter_mm": 2 * ferrite_cavity.RADIUS_MM,
                "length_mm": ferrite_cavity.LENGTH_MM,
                "hole_diameter_mm": 2 * ferrite_cavity.HOLE_RADIUS_MM,
            },
            "analyzer": {"resource": analyzer},
            "magnet": {
                "resource": magnet,
                "field_table": [[a, round(supply.field_a_per_cm(a))] for a in range(17)],
                "coil_resistance_ohm": supply.COIL_OHM,
                "max_voltage_v": 45,
                "ramp_a_per_s": 10,
            },
            "gauge": {"port": self.gauge.port, "timeout_s": 2},
            "barcode": {"port": self.barcode.port},
            "ambient": {"bme280": True, "ds18b20": "*", "sysfs": str(self.room.sysfs.resolve())},
            "lines": {f"{name}_pin": pin for name, pin in LINE_PINS.items()},
            "reference": {
                "sample_id": REFERENCE_ID,
                "recipe": "garnet",
                "eps_real": REFERENCE_ROD.eps_real,
                "eps_real_u95": 0.05,
                "tan_delta": REFERENCE_ROD.tan_delta,
            },
        }
