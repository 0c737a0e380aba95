"""One virtual bench: its parts, and the wires and config through which a station reaches them."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from firmware_host.clock import Clock
from firmware_host.simulator.fixtures.catalogue import FIXTURES
from firmware_host.simulator.fixtures.fixture import Surroundings
from firmware_host.simulator.fixtures.played import PlayedFixture, PlayedPath, RecordedBench
from firmware_host.simulator.instruments import generator, supply
from firmware_host.simulator.instruments.analyzer import VirtualAnalyzer
from firmware_host.simulator.instruments.analyzer_models import MODELS
from firmware_host.simulator.instruments.scpi import ScpiInstrument
from firmware_host.simulator.instruments.serial_devices import (
    Terminal,
    VirtualGauge,
    VirtualTeslameter,
)
from firmware_host.simulator.line.scripts import Scheduler, Script
from firmware_host.simulator.path import Ports, SignalPath
from firmware_host.simulator.room import Room
from firmware_host.simulator.wires.header import Header
from firmware_host.simulator.wires.loopback import scpi_talker, serving
from firmware_host.simulator.wires.usb_bus import UsbBus, UsbDevice

HANDSHAKE_PINS = {
    "part_present": 17,
    "ready": 22,
    "busy": 23,
    "done": 24,
    "pass": 25,
    "fail": 5,
    "marginal": 6,
    "invalid": 12,
    "fault": 13,
}
DETECTORS = ("voltmeter", "power-sensor", "mcp3208")
INSTRUMENTS = (*MODELS, *DETECTORS)


class Bench:
    def __init__(
        self,
        clock: Clock,
        folder: Path,
        seed: int,
        instrument: str = "pna",
        method: str = "ferrite-1",
        recorded: RecordedBench | None = None,
    ) -> None:
        self.clock = clock
        self.sample_rng, self.fault_rng, noise_rng, self._gauge_rng, parts_rng, ports_rng = (
            np.random.default_rng(abs(seed)).spawn(6)
        )
        self.lock = threading.RLock()
        self.scheduler = Scheduler(clock)
        advance = self.scheduler.advance
        self.room, self.header = Room(clock, folder / "sys"), Header(clock, advance)
        self.supply = supply.VirtualSupply(clock, advance)
        around = Surroundings(self.room, self.header, parts_rng, self.supply)
        self.cavity = FIXTURES[method][0](around)
        ports = Ports(phases_rad=tuple(ports_rng.uniform(0, 2 * np.pi, 2)))
        self.path = SignalPath(self.cavity.poles, self.cavity.leakage_db, ports)
        if recorded:
            self.cavity = PlayedFixture(around, self.cavity, recorded)
            self.path = PlayedPath(self.cavity, noise_rng)
        self._sections = self.cavity.config()
        self._on_scpi: dict[str, ScpiInstrument] = {}
        if "magnet" in self._sections:
            self._on_scpi["magnet"] = self.supply
        self.analyzer = self._add_source(instrument, noise_rng)
        """The analyzer, or the generator of a bench without one."""

        self.pins = HANDSHAKE_PINS | self.cavity.line_pins
        self.part_present = self.confirmed = self.emergency_stop = False
        for name, level in {
            "part_present": lambda: self.part_present,
            "seated": lambda: self.cavity.sample is not None and self.cavity.depth == 1,
            "confirm": lambda: self.confirmed,
            "estop": lambda: not self.emergency_stop,
        }.items():
            if name in self.pins:
                self.header.sensors[self.pins[name]] = level
        self.scheduler.start(self._weather())
        self.gauge: VirtualGauge
        self.barcode: Terminal
        self.has_teslameter = False
        """Set it before the bench is wired."""
        self.teslameter: VirtualTeslameter

    def line(self, name: str) -> bool:
        return name in self.pins and self.header.levels.get(self.pins[name], False)

    def insert(self, sample: Any, depth: float = 1.0) -> None:
        self.cavity.sample, self.cavity.depth = sample, depth
        if depth == 1 and self.supply.output_on:
            # A real cavity takes no time to compute, so the rod is solved before it is announced.
            self.cavity.poles()

    def scan(self, code: str) -> None:
        self.barcode.send(code.encode() + b"\r")

    @contextmanager
    def on_usb(self) -> Iterator[dict[str, Any]]:
        """Wire the bench into this process, and yield the config sections that reach it."""
        devices = {name: UsbDevice(instrument) for name, instrument in self._on_scpi.items()}
        resources = {name: device.resource for name, device in devices.items()}
        bus = UsbBus(list(devices.values()))
        with bus.installed(), self.header.as_mock_pins(), self._wired(resources) as config:
            yield config

    @contextmanager
    def on_loopback(self) -> Iterator[dict[str, Any]]:
        """Serve the bench to another process, and yield the config sections that reach it."""
        with ExitStack() as stack:
            ports = {
                name: stack.enter_context(serving(scpi_talker(instrument, self.lock)))
                for name, instrument in self._on_scpi.items()
            }
            pigpiod = stack.enter_context(serving(self.header.pigpiod_talker(self.lock)))
            resources = {name: f"TCPIP0::127.0.0.1::{port}::SOCKET" for name, port in ports.items()}
            config = stack.enter_context(self._wired(resources))
            yield config | {"gpio": {"pigpiod": f"127.0.0.1:{pigpiod}"}}

    def _add_source(self, instrument: str, rng: np.random.Generator) -> ScpiInstrument:
        advance = self.scheduler.advance
        if instrument in MODELS:
            analyzer = VirtualAnalyzer(MODELS[instrument], self.path, rng, self.clock, advance)
            self._on_scpi["analyzer"] = analyzer
            return analyzer
        source = generator.VirtualGenerator(self.path, self.header, self.clock, advance)
        self._on_scpi["generator"] = source
        self._sections.pop("analyzer", None)
        self._sections["detector"] = {"kind": instrument, "negative": instrument == "voltmeter"}
        if instrument == "mcp3208":
            generator.VirtualConverter(source, self.header, rng)
            self._sections["generator"] = {"attenuator_pin": generator.ATTENUATOR_PIN}
            self._sections["detector"]["samples"] = 1
        else:
            kind = (
                generator.VirtualVoltmeter
                if instrument == "voltmeter"
                else generator.VirtualPowerSensor
            )
            self._on_scpi["detector"] = kind(source, rng, advance)
        return source

    @contextmanager
    def _wired(self, resources: dict[str, str]) -> Iterator[dict[str, Any]]:
        with ExitStack() as stack:
            self.gauge = stack.enter_context(
                closing(VirtualGauge(self.cavity.gauge_mm, self._gauge_rng))
            )
            self.barcode = stack.enter_context(closing(Terminal()))
            config: dict[str, Any] = self._sections | {
                "gauge": {"port": self.gauge.port, "timeout_s": 2},
                "barcode": {"port": self.barcode.port},
                "ambient": {
                    "bme280": True,
                    "ds18b20": "*",
                    "sysfs": str(self.room.sysfs.resolve()),
                },
                "lines": {f"{name}_pin": pin for name, pin in self.pins.items()},
            }
            for name, resource in resources.items():
                config[name] = config.get(name, {}) | {"resource": resource}
            if self.has_teslameter:
                self.teslameter = VirtualTeslameter(
                    lambda: supply.field_a_per_cm(self.supply.current_a()), self.clock
                )
                port = stack.enter_context(closing(self.teslameter)).port
                config["teslameter"] = {"port": port, "timeout_s": 2}
            if axis := self.cavity.axis:
                gauge = VirtualGauge(lambda: 5 + axis.position_mm, self._gauge_rng)
                port = stack.enter_context(closing(gauge)).port
                config[axis.name] = axis.config() | {"gauge": {"port": port, "timeout_s": 2}}
            yield config

    def _weather(self) -> Script:
        while True:
            self.room.write_sensors()
            yield 1.0
