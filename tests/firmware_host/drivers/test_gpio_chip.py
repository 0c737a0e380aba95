"""gpiozero's own lgpio factory, over a stand-in for the lgpio module and the kernel's chips."""

import os
import sys
from contextlib import closing
from pathlib import Path
from unittest.mock import MagicMock

import pytest
from gpiozero import Device
from gpiozero.pins.local import LocalPiFactory

from firmware_host.drivers import gpio_chip
from firmware_host.drivers.pins import Outputs, Pins
from firmware_host.drivers.rig import GpioSettings
from firmware_host.errors import Fault

PI_5 = {11: "gpio-brcmstb@107d508500", 12: "gpio-brcmstb@107d517c00", 15: "pinctrl-rp1"}
PI_4 = {0: "pinctrl-bcm2711", 1: "raspberrypi-exp-gpio"}


@pytest.fixture
def chip_that_is_driven(tmp_path, monkeypatch):
    lgpio = MagicMock(error=type("error", (Exception,), {}))
    monkeypatch.setitem(sys.modules, "lgpio", lgpio)
    monkeypatch.setattr(gpio_chip, "DEVICES", tmp_path)
    monkeypatch.setattr(Device, "pin_factory", None)
    monkeypatch.setattr(LocalPiFactory, "_get_revision", lambda _: 0xD04170)
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "lgpio")

    def drive(chips, **settings):
        def open_chip(number):
            if not chips.get(number):
                raise lgpio.error("can not open gpiochip")
            return number

        for number in chips:
            (tmp_path / f"gpiochip{number}").touch()
        lgpio.gpiochip_open = open_chip
        lgpio.gpio_get_chip_info = lambda number: [0, 54, f"gpiochip{number}", chips[number]]
        lgpio.gpio_get_mode.return_value = 2
        with closing(Pins(**dict(GpioSettings(**settings)))) as pins, closing(Outputs(pins)) as out:
            out.set(17, True)
        return lgpio.gpio_claim_output.call_args.args[0]

    yield drive
    sys.modules.pop("gpiozero.pins.lgpio", None)


@pytest.mark.parametrize(
    ("chips", "settings", "number"),
    [(PI_5, {}, 15), (PI_4, {}, 0), (PI_5, {"chip": 12}, 12), (PI_4, {"chip": PI_4[1].upper()}, 1)],
)
def test_the_chip_is_chosen_by_its_label(chip_that_is_driven, chips, settings, number):
    assert chip_that_is_driven(chips, **settings) == number


@pytest.mark.parametrize(
    ("chips", "words"),
    [({3: "other"}, r"3 is other.*gpio\.chip"), ({15: None}, "gpiochip15.*group")],
)
def test_the_remedy_fits_the_cause(chip_that_is_driven, chips, words):
    with pytest.raises(Fault, match=words):
        chip_that_is_driven(chips)


def test_lgpio_loads_in_a_folder_that_it_may_write(tmp_path, monkeypatch):
    (tmp_path / "lgpio.py").write_text(
        "import os; os.mkfifo('.lgd-nfy0'); raise ImportError('ran')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(ImportError, match="ran"):
        gpio_chip.header_factory(None)
    assert (Path.cwd(), (tmp_path / ".lgd-nfy0").exists()) == (tmp_path, False)
