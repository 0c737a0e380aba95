from contextlib import closing
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from firmware_host.drivers.ambient import AmbientSettings, read_conditions
from firmware_host.drivers.barcode import BarcodeReader, BarcodeSettings
from firmware_host.drivers.gauge import Gauge, GaugeSettings
from firmware_host.errors import Fault
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.instruments.serial_devices import Terminal
from firmware_host.simulator.room import BME280, DS18B20, Room
from tests.support import wait_for

GOOD = b"01A+0001.590\r"


@pytest.fixture
def gauge(stack):
    def make(*replies, **settings):
        queue = list(replies)
        terminal = stack.enter_context(closing(Terminal(lambda _: queue.pop(0) if queue else b"")))
        settings = GaugeSettings(**(settings or {"port": terminal.port}), timeout_s=0.3)
        return terminal, stack.enter_context(closing(Gauge("gauge", settings)))

    return make


@pytest.mark.parametrize("first", [GOOD, b"\xff\x00\r", b"01A+0001.530\r", b"911\r", b"01A+1.5\r"])
def test_the_gauge_gets_past_one_bad_reply(gauge, first):
    assert gauge(first, GOOD, GOOD)[1].read_mm() == 1.59


def test_a_reading_left_on_the_line_is_never_used(gauge):
    terminal, driver = gauge(GOOD, GOOD)
    driver.read_mm()
    terminal.send(GOOD * 2)
    wait_for(lambda: driver._port._port.in_waiting == 2 * len(GOOD))
    with pytest.raises(Fault, match="no steady reading"):
        driver.read_mm()


@pytest.mark.parametrize("reply", [b"01A+00.06260\r", b"01A+000.0626\r"])
def test_inches_are_refused(gauge, reply):
    with pytest.raises(Fault, match="inches"):
        gauge(reply, reply)[1].read_mm()


def test_a_gauge_may_be_declared_to_read_tenths_of_a_micron(stack):
    terminal = stack.enter_context(closing(Terminal(lambda _: b"01A+001.5904\r")))
    with closing(Gauge("gauge", GaugeSettings(port=terminal.port, decimals=4))) as driver:
        assert driver.read_mm() == 1.5904


def test_a_port_is_found_by_its_usb_identity(gauge, monkeypatch):
    terminal, driver = gauge(GOOD, GOOD, usb="0403:6001:ft2")
    ports = [
        SimpleNamespace(device=device, vid=0x403, pid=0x6001, serial_number=serial)
        for device, serial in (("/nonexistent", "FT1"), (terminal.port, "FT2"))
    ]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    assert driver.read_mm() == 1.59
    with pytest.raises(Fault, match="2 serial ports match.*0403:6001:ft1"):
        gauge(usb="0403:6001")[1].read_mm()


@pytest.fixture
def scanner(stack):
    terminal, clock = stack.enter_context(closing(Terminal())), FastClock()
    reader = BarcodeReader(BarcodeSettings(port=terminal.port, timeout_s=0.3), clock)
    stack.enter_context(closing(reader)).poll()
    return terminal, reader, clock


@pytest.mark.parametrize("end", [b"\r", b"\n", b"\r\n"])
def test_a_scan_serves_one_sample(scanner, end):
    terminal, reader, _ = scanner
    terminal.send(b"lot:7/A" + end + "Ф-1".encode() + end)
    assert (reader.take_id(), reader.take_lot(), reader.take_lot()) == ("Ф-1", "7/A", None)
    with pytest.raises(Fault, match="No id"):
        reader.take_id()


def test_an_old_scan_is_refused(scanner):
    terminal, reader, clock = scanner
    terminal.send(b"R1\r")
    wait_for(reader.poll)
    clock.sleep(61)
    with pytest.raises(Fault, match="61 s old"):
        reader.take_id()


@pytest.mark.parametrize("code", [b"\x1b[2J", b"\xff\xfe", b"9" * 300])
def test_an_implausible_scan_is_refused(scanner, code):
    scanner[0].send(code + b"\r")
    with pytest.raises(Fault, match="id_pattern"):
        scanner[1].take_id()


@pytest.mark.parametrize(
    ("file", "text", "lost"),
    [
        (f"{BME280}/name", "bme280", ()),
        (f"{BME280}/in_pressure_input", "", ("BME280",)),
        (f"{DS18B20}/w1_slave", "50 05 : crc=1c YES\n50 05 t=85000\n", ("DS18B20",)),
        (f"{DS18B20}/w1_slave", "72 01 : crc=00 NO\n72 01 t=23125\n", ("DS18B20",)),
    ],
)
def test_a_sensor_that_talks_nonsense_counts_as_lost(tmp_path, file, text, lost):
    room = Room(FastClock(), tmp_path)
    (tmp_path / file).write_text(text)
    now = read_conditions(AmbientSettings(bme280=True, ds18b20="*", sysfs=tmp_path))
    assert now.lost_sensors == lost
    assert now.air[0] == pytest.approx(1.0006 if "BME280" in lost else room.air, abs=2e-6)
