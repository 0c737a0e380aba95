"""All the instruments of one bench. Each connects when it is first used."""

import logging
from collections.abc import Callable
from typing import Self

from pydantic import Field, model_validator

from firmware_host.clock import Clock
from firmware_host.drivers.ambient import AmbientSettings, Conditions, read_conditions
from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.drivers.barcode import BarcodeReader, BarcodeSettings
from firmware_host.drivers.gauge import Gauge, GaugeSettings
from firmware_host.drivers.lines import Lines, LineSettings
from firmware_host.drivers.magnet import Magnet, MagnetSettings
from firmware_host.drivers.pins import GpioSettings, Pins
from firmware_host.errors import Fault
from firmware_host.schema import Strict

log = logging.getLogger(__name__)


class RigSettings(Strict):
    analyzer: AnalyzerSettings
    magnet: MagnetSettings | None = None
    gauge: GaugeSettings | None = None
    barcode: BarcodeSettings | None = None
    ambient: AmbientSettings = Field(default_factory=AmbientSettings)
    gpio: GpioSettings = Field(default_factory=GpioSettings)
    lines: LineSettings = Field(default_factory=LineSettings)

    @model_validator(mode="after")
    def _uses_each_pin_once(self) -> Self:
        users: dict[int, str] = {}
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
        self.on_pulse: Callable[[], None] = lambda: None
        self._pins = Pins(settings.gpio)
        self.source = Analyzer(settings.analyzer, band_hz)
        self.magnet = Magnet(settings.magnet, clock, self.pulse) if settings.magnet else None
        self.gauge = Gauge("gauge", settings.gauge) if settings.gauge else None
        self.barcode = BarcodeReader(settings.barcode, clock) if settings.barcode else None
        self.lines = Lines(settings.lines, self._pins, clock)
        self.conditions = Conditions()
        self._conditions_due_s = -1.0

    def pulse(self) -> None:
        """Long work calls this at each step that it completes, to show a watchdog progress."""
        self.on_pulse()

    def identities(self) -> dict[str, str | None]:
        return {
            "analyzer": self.source.identity,
            "magnet": self.magnet.identity if self.magnet else None,
        }

    def refresh_conditions(self) -> None:
        """At the configured interval only: a DS18B20 takes most of a second."""
        if self.clock.monotonic_s() >= self._conditions_due_s:
            self.conditions = read_conditions(self.settings.ambient)
            self._conditions_due_s = self.clock.monotonic_s() + self.settings.ambient.interval_s

    def release_pins(self) -> None:
        self.lines.close()
        self._pins.close()

    def close(self) -> None:
        self.release_pins()
        if self.magnet:
            try:
                self.magnet.switch_off()
            except Fault as fault:
                log.error("The magnet may still be on: turn its supply down by hand. %s", fault)
        for instrument in (self.source, self.gauge, self.barcode):
            if instrument:
                instrument.close()
