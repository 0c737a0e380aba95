"""Permittivity of moist air (ITU-R P.453)."""

import math

STANDARD_AIR_PERMITTIVITY = 1.0006


def air_permittivity(temperature_c: float, humidity_percent: float, pressure_kpa: float) -> float:
    t, pressure_hpa = temperature_c, 10 * pressure_kpa
    kelvin = t + 273.15
    enhancement = 1 + 1e-4 * (7.2 + pressure_hpa * (0.0320 + 5.9e-6 * t**2))
    saturation_hpa = 6.1121 * enhancement * math.exp((18.678 - t / 234.5) * t / (t + 257.14))
    vapour_hpa = humidity_percent / 100 * saturation_hpa
    refractivity = (77.6 * pressure_hpa - 5.6 * vapour_hpa + 3.75e5 * vapour_hpa / kelvin) / kelvin
    return (1 + refractivity * 1e-6) ** 2
