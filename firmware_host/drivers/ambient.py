"""Room and cavity conditions from a BME280 and a DS18B20, through the kernel's drivers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY, air_permittivity
from firmware_host.schema import Strict

# Standard uncertainties of εa: with the sensor, and over the standard's whole range of conditions.
MEASURED_AIR_U, ASSUMED_AIR_U = 5e-6, 1e-4


class AmbientSettings(Strict):
    bme280: bool = False
    ds18b20: str | None = Field(
        None, pattern=r"^(\*|28-[0-9a-fA-F]{12})$", examples=["*", "28-00000a1b2c3d"]
    )
    interval_s: float = Field(10.0, ge=1, le=600)
    sysfs: Path = Path("/sys")


@dataclass(frozen=True)
class Conditions:
    temperature_c: float | None = None
    humidity_percent: float | None = None
    pressure_kpa: float | None = None
    probe_temperature_c: float | None = None
    lost_sensors: tuple[str, ...] = ()

    @property
    def air(self) -> tuple[float, float]:
        """εa and its standard uncertainty."""
        t, humidity, pressure = self.temperature_c, self.humidity_percent, self.pressure_kpa
        if t is None or humidity is None or pressure is None:
            return STANDARD_AIR_PERMITTIVITY, ASSUMED_AIR_U
        return air_permittivity(t, humidity, pressure), MEASURED_AIR_U

    def readings(self) -> dict[str, Any]:
        """As the keys of a result."""
        return {name: value for name, value in vars(self).items() if name != "lost_sensors"}

    def warming_since_k(self, earlier: "Conditions") -> float | None:
        """By a sensor that worked both times; the probe on the cavity comes first."""
        for now, then in (
            (self.probe_temperature_c, earlier.probe_temperature_c),
            (self.temperature_c, earlier.temperature_c),
        ):
            if now is not None and then is not None:
                return now - then
        return None


def read_conditions(settings: AmbientSettings) -> Conditions:
    room: tuple[float | None, float | None, float | None] = (None, None, None)
    probe_c, lost = None, []
    if settings.bme280:
        try:
            room = _read_bme280(settings.sysfs)
        except (OSError, ValueError):
            lost.append("BME280")
    if settings.ds18b20:
        try:
            probe_c = _read_ds18b20(settings.sysfs, settings.ds18b20.lower())
        except (OSError, ValueError):
            lost.append("DS18B20")
    return Conditions(*room, probe_c, tuple(lost))


def _read_bme280(sysfs: Path) -> tuple[float, float, float]:
    names = sorted(sysfs.glob("bus/iio/devices/iio:device*/name"))
    (device,) = [name.parent for name in names if name.read_text().strip() == "bme280"]
    temperature_c = float((device / "in_temp_input").read_text()) / 1000
    humidity_percent = float((device / "in_humidityrelative_input").read_text()) / 1000
    pressure_kpa = float((device / "in_pressure_input").read_text())
    if not (-40 < temperature_c < 85 and 0 <= humidity_percent <= 100 and 30 < pressure_kpa < 110):
        raise ValueError("outside the sensor's range")
    return temperature_c, humidity_percent, pressure_kpa


def _read_ds18b20(sysfs: Path, name: str) -> float:
    (slave,) = sysfs.glob(f"bus/w1/devices/{'28-*' if name == '*' else name}/w1_slave")
    checksum, reading = slave.read_text().splitlines()
    temperature_c = int(reading.rpartition("t=")[2]) / 1000
    # 85 °C is its power-on value and 127.94 °C a weak supply. A shorted bus reads all zeros.
    if not checksum.endswith("YES") or not -55 < temperature_c < 85 or "00 " * 9 in checksum:
        raise ValueError("no valid conversion")
    return temperature_c
