"""Each alarm that no other test is about rises for its cause, and clears when that is gone."""

from contextlib import contextmanager
from unittest.mock import patch

import pytest

from firmware_host.simulator import room
from firmware_host.simulator.fixtures import ferrite_cavity
from firmware_host.simulator.instruments.serial_devices import VirtualGauge


def unplugged(name):
    return lambda line: patch.object(line.bench._on_scpi[name], "plugged", False)


def lose_position(line):
    (axis,) = line.equipment.rig.axes.values()
    axis.position_mm = None


def axis_gauge_garbled(line):
    lose_position(line)
    return patch.object(VirtualGauge, "_size_mm", create=True, new=property(lambda _: lambda: 1e6))


def axis_stalled(line):
    lose_position(line)
    return patch.object(line.bench.cavity.axis, "is_stalled", True)


def reader_unplugged(line):
    return patch("serial.Serial.read", side_effect=OSError(5, "Input/output error"))


def pins_lost(line):
    return patch.object(line.bench.header, "read", side_effect=OSError(19, "No such device"))


def mode_jitters(line):
    cavity, poles = line.bench.cavity, line.bench.path.poles

    def jittering():
        cavity.chip_hz = line.bench.fault_rng.choice([-6e5, 6e5])
        try:
            return poles()
        finally:
            cavity.chip_hz = 0

    line.equipment.procedure.empty.reading = None
    return patch.object(line.bench.path, "poles", jittering)


def tuning_lost(line):
    line.equipment.procedure.empty.reading = None
    return patch("firmware_host.methods.laboratory.tuning.MAX_SEEK_MOVES", 0)


@contextmanager
def supply_sags(line):
    monitor = line.bench.room.sysfs / "class/hwmon/hwmon0"
    monitor.mkdir(parents=True)
    (monitor / "name").write_text("rpi_volt\n")
    (monitor / "in0_lcrit_alarm").write_text("1\n")
    yield
    (monitor / "in0_lcrit_alarm").write_text("0\n")


GENERATOR = {"analyzer_model": "voltmeter"}
CAUSES = {
    "generator": (GENERATOR, unplugged("generator")),
    "detector": (GENERATOR, unplugged("detector")),
    "plunger": ({"method": "cutoff"}, axis_stalled),
    "piston gauge": ({"method": "reentrant", "gauge": None}, axis_gauge_garbled),
    "plunger gauge": ({"method": "cutoff", "gauge": None}, axis_gauge_garbled),
    "barcode reader": ({"barcode": {}}, reader_unplugged),
    "gpio": ({}, pins_lost),
    "cable": ({}, lambda line: patch.object(line.bench.path, "loose_cable_db", 3)),
    "resonance": ({}, mode_jitters),
    "mode": ({"method": "fixed-frequency"}, tuning_lost),
    "sensor": ({}, lambda line: patch.object(line.bench.room, "lost_sensor", room.DS18B20)),
    "under-voltage": ({}, supply_sags),
}


@pytest.mark.parametrize("code", CAUSES)
def test_an_alarm_rises_and_clears(station, code):
    options, cause = CAUSES[code]
    line = station(**options)
    line.until_state("ready")
    with cause(line):
        line.station.readiness.recheck()
        line.run_until(lambda: code in line.alarms, limit_s=90)
        assert line.alarms[code]["holds"] == (code not in ("sensor", "under-voltage"))
    line.run_until(lambda: line.state == "ready" and not line.alarms)


def test_a_cavity_that_falls_short_of_the_standard_warns(station, monkeypatch):
    monkeypatch.setattr(ferrite_cavity, "EMPTY_LOSS_DB", 19.0)
    line = station()
    line.run_until(lambda: "fixture" in line.alarms)
    assert ("outside 12 to 15 dB" in line.alarms["fixture"]["cause"], line.state) == (True, "ready")


def test_a_prompt_that_nobody_answers_makes_the_sample_invalid(station):
    line = station(method="fixed-length", lines={"attention_timeout_s": 1})
    line.until_state("ready")
    line.bench.insert(line.bench.cavity.nominal)
    line.bench.part_present = True
    line.until_state("done")
    assert line.results[0]["reason"].startswith("Nobody confirmed this step")
