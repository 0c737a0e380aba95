"""The room's climate, and the sysfs files through which its sensors are read."""

import math
from pathlib import Path

from firmware_host.clock import Clock

START_C, SWING_K, DRIFT_K_PER_S = 23.0, 2.0, 1 / 3600
HUMIDITY_PERCENT, PRESSURE_KPA = 55.0, 100.8
BME280 = "bus/iio/devices/iio:device0"
DS18B20 = "bus/w1/devices/28-00000a1b2c3d"


class Room:
    def __init__(self, clock: Clock, sysfs: Path) -> None:
        self._clock, self.sysfs = clock, sysfs
        self._start_s = clock.monotonic_s()
        self._written: dict[str, str | None] = {}
        self._step_k = 0.0
        self.lost_sensor: str | None = None
        self.write_sensors()

    @property
    def step_k(self) -> float:
        return self._step_k

    @step_k.setter
    def step_k(self, step_k: float) -> None:
        """A sensor has less mass than the cavity, so it is never the slower of the two."""
        self._step_k = step_k
        self.write_sensors()

    @property
    def temperature_c(self) -> float:
        """It drifts at a steady rate, and turns round at each end of its swing."""
        travelled_k = (self._clock.monotonic_s() - self._start_s) * DRIFT_K_PER_S
        drift_k = abs((travelled_k - SWING_K) % (4 * SWING_K) - 2 * SWING_K) - SWING_K
        return START_C + drift_k + self.step_k

    @property
    def expansion(self) -> float:
        return 1 + 17e-6 * (self.temperature_c - START_C)

    @property
    def air(self) -> float:
        """Smith and Weintraub's refractivity, with Magnus's vapour pressure."""
        t = self.temperature_c
        vapour_hpa = HUMIDITY_PERCENT / 100 * 6.112 * math.exp(17.62 * t / (243.12 + t))
        kelvin = t + 273.15
        return 1 + 2e-6 * 77.6 / kelvin * (10 * PRESSURE_KPA + 4810 * vapour_hpa / kelvin)

    def write_sensors(self) -> None:
        t = self.temperature_c
        scratchpad = "72 01 4b 46 7f ff 0e 10 57"
        probe = f"{scratchpad} : crc=57 YES\n{scratchpad} t={round(t * 16) * 1000 // 16}"
        files = {
            f"{BME280}/name": "bme280",
            f"{BME280}/in_temp_input": f"{round(t * 100) * 10}",
            f"{BME280}/in_humidityrelative_input": f"{HUMIDITY_PERCENT * 1000:.0f}",
            f"{BME280}/in_pressure_input": f"{PRESSURE_KPA:.6f}",
            f"{DS18B20}/w1_slave": probe,
        }
        for name, reading in files.items():
            text = None if self.lost_sensor and name.startswith(self.lost_sensor) else reading
            if self._written.get(name) == text:
                continue
            self._written[name], path = text, self.sysfs / name
            if text is None:
                path.unlink()
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".new").write_text(text + "\n")
            path.with_suffix(".new").replace(path)
