"""The Pi's header, with the pins that the example configs use."""

import tomllib
from collections.abc import Iterable
from pathlib import Path

from firmware_host.drivers.lines import INPUTS
from firmware_host.drivers.rig import I2C_PINS, ONE_WIRE_PINS
from scripts.manual.svg import AIR, BLUE, GREY, INK, PALE, Anchor, Sheet

EXAMPLES = Path(__file__).parents[2] / "config"
# From header pin 1 to 40. A number is a BCM number.
HEADER: tuple[int | str, ...] = (
    *("3.3 V", "5 V", 2, "5 V", 3, "ground", 4, 14, "ground", 15),
    *(17, 18, 27, "ground", 22, 23, "3.3 V", 24, 10, "ground"),
    *(9, 25, 11, 8, "ground", 7, 0, 1, 5, "ground"),
    *(6, 12, 13, "ground", 19, 16, 26, 20, "ground", 21),
)
INPUT_KEYS = {f"{line}_pin" for line in (*INPUTS, "home", "limit")}


def keys_by_pin(configs: Iterable[Path]) -> dict[int, str]:
    keys: dict[int, str] = {}
    for config in configs:
        for name, section in tomllib.loads(config.read_text()).items():
            for key in (key for key in section if key.endswith("_pin")):
                if keys.setdefault(section[key], f"{name}.{key}") != f"{name}.{key}":
                    raise ValueError(f"{config}: {key} has the pin of {keys[section[key]]}")
    return keys


def _header(title: str, keys: dict[int, str], sensors: dict[int, str]) -> Sheet:
    sheet = Sheet(title, 610)
    sheet.text(16, 48, "In a circle: the pin's place on the header. The config takes BCM numbers.")
    sheet.rect(360, 70, 420, 556, PALE, GREY)
    for place, pin in enumerate(HEADER):
        side, y = (1 if place % 2 else -1), 85 + 24 * (place // 2)
        anchor: Anchor = "start" if side > 0 else "end"
        is_used = pin in keys or pin in sensors
        sheet.circle(390 + 14 * side, y, 11, BLUE if is_used else AIR, GREY)
        sheet.text(390 + 14 * side, y, str(place + 1), "middle", AIR if is_used else GREY)
        if isinstance(pin, str):
            sheet.text(390 + 38 * side, y, pin, anchor, GREY)
            continue
        sheet.text(390 + 38 * side, y, f"BCM {pin}", anchor, INK if is_used else GREY)
        if pin in keys:
            is_input = keys[pin].split(".")[1] in INPUT_KEYS
            sheet.text(390 + 105 * side, y, "in" if is_input else "out", anchor)
            sheet.key(390 + 140 * side, y, keys[pin], anchor)
        elif pin in sensors:
            sheet.text(390 + 105 * side, y, sensors[pin], anchor)
    sheet.text(390, 572, "Seen from above: the USB sockets are at this end.", "middle", GREY)
    sheet.text(390, 592, "A BCM pin takes 3.3 V at most.", "middle")
    return sheet


def ferrite_wiring() -> Sheet:
    names = "BME280, data (SDA)", "BME280, clock (SCL)", "DS18B20, data"
    sensors = dict(zip((*I2C_PINS, *ONE_WIRE_PINS), names, strict=True))
    keys = keys_by_pin([EXAMPLES / "station.toml"])
    return _header("The Pi's header on a ferrite line", keys, sensors)


def laboratory_wiring() -> Sheet:
    keys = keys_by_pin(sorted(EXAMPLES.glob("methods/*/station.toml")))
    return _header("The Pi's header with axes, or with the switches of ferrite-2", keys, {})
