"""The header's GPIO chip, found by its label: a kernel upgrade may change its number."""

import os
import tempfile
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any

from firmware_host.errors import Code, Fault

DEVICES = Path("/dev")
# Of a Pi 5, a Pi 4, and the earlier ones.
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


def header_factory(chip: str | None) -> Any:
    """`chip` is a number or a label that overrules the usual ones."""
    with ExitStack() as stack:
        # lgpio makes a FIFO in the working directory as it loads.
        if not os.access(".", os.W_OK):
            stack.enter_context(chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        import lgpio  # type: ignore[import-not-found,unused-ignore]
        from gpiozero.pins.lgpio import LGPIOFactory

    labels = _labels(lgpio)
    for wanted in HEADER_LABELS if chip is None else (chip,):
        for number, label in labels.items():
            if wanted.lower() in (str(number), str(label).lower()) and label:
                return LGPIOFactory(chip=number)
    if None in labels.values():
        closed = ", ".join(f"gpiochip{number}" for number in labels if labels[number] is None)
        remedy = "Add this user to the gpio group, and log in again"
        raise Fault(Code.GPIO, f"This user may not open {closed}", remedy)
    present = ", ".join(f"{number} is {label}" for number, label in labels.items())
    sought = " or ".join(HEADER_LABELS) if chip is None else chip
    raise Fault(
        Code.GPIO,
        f"No GPIO chip is {sought} ({present or 'this computer has none'})",
        "Set gpio.chip to the label or the number of the header's chip",
    )


def _labels(lgpio: Any) -> dict[int, str | None]:
    """None for a chip that does not open."""
    labels: dict[int, str | None] = {}
    names = (path.name.removeprefix("gpiochip") for path in DEVICES.glob("gpiochip*"))
    for number in sorted(map(int, filter(str.isdigit, names))):
        try:
            handle = lgpio.gpiochip_open(number)
        except lgpio.error:
            labels[number] = None
            continue
        try:
            labels[number] = lgpio.gpio_get_chip_info(handle)[3]
        finally:
            lgpio.gpiochip_close(handle)
    return labels
