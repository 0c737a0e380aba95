"""All the instruments of one bench. Each connects when it is first used."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Self

from pydantic import Field, model_validator

from firmware_host.calibration import Calibration
from firmware_host.clock import Clock
from firmware_host.drivers.ambient import AmbientSettings, Conditions, read_conditions
from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.drivers.axis import Axis, AxisSettings
from firmware_host.drivers.barcode import BarcodeReader, BarcodeSettings
from firmware_host.drivers.detector import DetectorSettings
from firmware_host.drivers.gauge import Gauge, GaugeSettings
from firmware_host.drivers.generator import GeneratorBench, GeneratorSettings
from firmware_host.drivers.lines import Lines, LineSettings
from firmware_host.drivers.magnet import Magnet
from firmware_host.drivers.magnet_settings import MagnetSettings
from firmware_host.drivers.pins import Outputs, Pin, Pins
from firmware_host.drivers.prompter import Prompter
from firmware_host.drivers.teslameter import Teslameter, TeslameterSettings
from firmware_host.errors import Code, Fault
from firmware_host.schema import Strict

log = logging.getLogger(__name__)
I2C_PINS, ONE_WIRE_PINS, SPI_PINS = (2, 3), (4,), (8, 9, 10, 11)


class GpioSettings(Strict):
    """Each key is an argument of `Pins`."""

    pigpiod: str | None = Field(None, pattern=r"^[\w.-]+:\d{1,5}$", examples=["127.0.0.1:8888"])
    chip: str | None = Field(None, pattern=r"^[\w.@-]{1,32}$", examples=["pinctrl-rp1", "0"])


class SwitchSettings(Strict):
    """The microwave switches of `ferrite-2`."""

    cavity_pin: Pin
    output_pin: Pin
    settle_s: float = Field(0.02, ge=0, le=2)


class RigSettings(Strict):
    analyzer: AnalyzerSettings | None = None
    generator: GeneratorSettings | None = None
    detector: DetectorSettings | None = None
    switches: SwitchSettings | None = None
    piston: AxisSettings | None = None
    plunger: AxisSettings | None = None
    magnet: MagnetSettings | None = None
    teslameter: TeslameterSettings | None = None
    gauge: GaugeSettings | None = None
    barcode: BarcodeSettings | None = None
    ambient: AmbientSettings = Field(default_factory=AmbientSettings)
    gpio: GpioSettings = Field(default_factory=GpioSettings)
    lines: LineSettings = Field(default_factory=LineSettings)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = [part is not None for part in (self.analyzer, self.generator, self.detector)]
        if given not in ([True, False, False], [False, True, True]):
            raise ValueError("give either [analyzer], or [generator] with [detector]")
        if self.teslameter and not self.magnet:
            raise ValueError("[teslameter] needs a [magnet]")
        return self

    @model_validator(mode="after")
    def _uses_each_pin_once(self) -> Self:
        buses = (
            ("ambient.bme280", self.ambient.bme280, I2C_PINS),
            ("ambient.ds18b20", self.ambient.ds18b20, ONE_WIRE_PINS),
            ("the MCP3208", self.detector and self.detector.kind == "mcp3208", SPI_PINS),
        )
        users = {pin: user for user, is_fitted, pins in buses if is_fitted for pin in pins}
        for name, section in self:
            for key, pin in section if isinstance(section, Strict) else ():
                if key.endswith("_pin") and pin is not None:
                    if pin in users:
                        raise ValueError(f"{users[pin]} and {name}.{key} both use pin {pin}")
                    users[pin] = f"{name}.{key}"
        return self


class Rig:
    def __init__(self, settings: RigSettings, band_hz: tuple[float, float], clock: Clock) -> None:
        self.settings, self.band_hz, self.clock = settings, band_hz, clock
        self.prompter = Prompter()
        self._pins = Pins(**dict(settings.gpio))
        self._switches = Outputs(self._pins)
        self.source: Analyzer | GeneratorBench
        if settings.analyzer:
            self.source = Analyzer(settings.analyzer, band_hz, clock, self.pulse)
        elif settings.generator and settings.detector:
            parts = settings.generator, settings.detector
            self.source = GeneratorBench(*parts, band_hz, self._pins, clock, self.pulse)
        self.teslameter = Teslameter(settings.teslameter, clock) if settings.teslameter else None
        self.magnet = (
            Magnet(settings.magnet, clock, self.pulse, self.teslameter) if settings.magnet else None
        )
        self.gauge = Gauge(Code.GAUGE, settings.gauge) if settings.gauge else None
        self.barcode = BarcodeReader(settings.barcode, clock) if settings.barcode else None
        self.lines = Lines(settings.lines, self._pins, clock)
        self.axes = {
            name: Axis(Code(name), axis, self._pins, clock, self.lines.is_stopped, self.pulse)
            for name, axis in (("piston", settings.piston), ("plunger", settings.plunger))
            if axis
        }
        self.conditions = Conditions()
        self._conditions_due_s = -1.0

    def pulse(self, progress: str = "") -> None:
        self.prompter.progress = progress
        self.prompter.pulse()

    def notice_stop(self) -> bool:
        """An emergency stop that is pressed while the axes rest must hold them too."""
        is_pressed = False
        for axis in self.axes.values():
            if axis.notice_stop():
                is_pressed = True
            elif axis.awaits_reset and self.lines.has("confirm"):
                axis.notice_confirm(self.lines.read("confirm"))
        return is_pressed

    def home_if_lost(self, axis: Axis) -> None:
        if axis.position_mm is None:
            axis.home()

    def interlocks(self) -> dict[Code, Fault]:
        """What keeps a motor or the coil off until a person acts."""
        faults = [self.magnet and self.magnet.overheat, *(axis.halt for axis in self.axes.values())]
        return {fault.code: fault for fault in faults if fault}

    def take_over(self, interlocks: Mapping[Code, Fault]) -> None:
        if self.magnet:
            self.magnet.overheat = interlocks.get(Code.OVERHEAT, self.magnet.overheat)
        for axis in self.axes.values():
            axis.halt = interlocks.get(axis.name, axis.halt)

    def dead_devices(self) -> list[Fault]:
        """Try each device on its own, so that one fault does not hide the next."""
        probes: list[Callable[[], object]] = [
            self.lines.levels,
            lambda: self.source.level(self.band_hz[0]),
            *([self.source.probe_detector] if isinstance(self.source, GeneratorBench) else []),
            *(axis.probe for axis in self.axes.values()),
            *([self.magnet.read_back] if self.magnet else []),
            *([self.teslameter.read_a_per_cm] if self.teslameter else []),
            *([self.gauge.read_mm] if self.gauge else []),
            *([self.barcode.poll] if self.barcode else []),
        ]
        faults = []
        for probe in probes:
            try:
                probe()
            except Fault as fault:
                faults.append(fault)
            self.pulse()
        return faults

    def ask(self, text: str) -> None:
        def watch_magnet() -> None:
            if self.magnet:
                self.magnet.watch(is_in_use=True)

        self.prompter.ask(text, self.lines, self.clock, watch_magnet)

    def adopt(self, calibration: Calibration) -> None:
        self.source.use_law(calibration.thru.detector_law if calibration.thru else ())
        if self.magnet:
            self.magnet.use_table(calibration.field.rows if calibration.field else None)
        for name, axis in self.axes.items():
            axis.screw = calibration.screws.get(name)

    def select(self, second_cavity: bool, cross_output: bool = False) -> None:
        if switches := self.settings.switches:
            wanted = {switches.cavity_pin: second_cavity, switches.output_pin: cross_output}
            if sum(self._switches.set(pin, high) for pin, high in wanted.items()):
                self.clock.sleep(switches.settle_s)

    @contextmanager
    def selected(self, second_cavity: bool, cross_output: bool = False) -> Iterator[None]:
        self.select(second_cavity, cross_output)
        try:
            yield
        finally:
            self.select(second_cavity=False)

    def identities(self) -> dict[str, str | None]:
        return {
            "analyzer": self.source.identity,
            "magnet": self.magnet.identity if self.magnet else None,
        }

    def refresh_conditions(self, at_once: bool = False) -> None:
        """At the configured interval only: a DS18B20 takes most of a second."""
        if at_once or self.clock.monotonic_s() >= self._conditions_due_s:
            self.conditions = read_conditions(self.settings.ambient)
            self._conditions_due_s = self.clock.monotonic_s() + self.settings.ambient.interval_s

    def release_pins(self) -> None:
        for user in (self.lines, *self.axes.values(), self._switches, self.source):
            user.close()
        self._pins.close()

    def close(self) -> None:
        self.release_pins()
        if self.magnet:
            try:
                self.magnet.switch_off()
            except Fault as fault:
                log.error("The magnet may still be on: turn its supply down by hand. %s", fault)
        for instrument in (self.teslameter, self.gauge, self.barcode):
            if instrument:
                instrument.close()
