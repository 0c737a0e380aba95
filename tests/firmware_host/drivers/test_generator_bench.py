from contextlib import closing

import numpy as np
import pytest

from firmware_host.drivers.rig import Rig, RigSettings
from firmware_host.errors import Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock

BAND = (8.35e9, 10.6e9)


@pytest.fixture
def rig(tmp_path, stack):
    def make(kind="voltmeter", **sections):
        bench = Bench(FastClock(), tmp_path, 1, kind)
        wiring = stack.enter_context(bench.on_usb())
        keys = {name: wiring[name] | sections.get(name, {}) for name in ("generator", "detector")}
        bench.path.thru_connected = True
        return bench, stack.enter_context(closing(Rig(RigSettings(**keys), BAND, bench.clock)))

    return make


@pytest.mark.parametrize(("kind", "header"), [("voltmeter", "READ?"), ("power-sensor", "INIT:IMM")])
def test_a_meter_is_slow_until_it_is_set(rig, kind, header):
    bench, station = rig(kind)
    meter = bench._on_scpi["detector"]
    meter.handle(header.encode())
    assert meter.busy_s > 0.4
    station.source.level(9e9)
    start_s = bench.clock.monotonic_s()
    station.source.level(9e9)
    assert bench.clock.monotonic_s() - start_s == pytest.approx(
        station.source.sweep_s(1), abs=0.005
    )


def test_a_slow_thru_feeds_the_watchdog_and_shows_its_progress(rig):
    bench, station = rig(detector={"line_cycles": 100, "timeout_s": 0.5})
    pulses = {}
    station.prompter.pulse = lambda: pulses.update(
        {bench.clock.monotonic_s(): station.prompter.progress}
    )
    station.source.measure_thru(*BAND, 101)
    assert bench.clock.monotonic_s() > 400
    assert np.diff([0, *pulses]).max() < 3
    assert {"level 3 of 25", "point 50 of 101"} <= set(pulses.values())
    assert station.prompter.progress == ""


@pytest.mark.parametrize("generator", [{}, {"min_power_dbm": -12}])
def test_the_law_holds_below_the_generators_lowest_level(rig, generator):
    bench, station = rig(generator=generator)
    thru, law = station.source.measure_thru(9e9, 9.001e9, 11)
    station.source.use_law(law)
    bench.path.loose_cable_db = 40
    weak = station.source.sweep(9e9, 9.001e9, 51)
    assert 20 * np.log10(thru.s21.mean() / weak.s21.mean()) == pytest.approx(40, abs=0.05)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"generator": {"power_dbm": -10}}, "stops at -20 dBm.*Set that to -5"),
        ({"detector": {"range_v": 0.1}}, r"overloaded.*detector\.range_v"),
    ],
)
def test_a_limit_of_an_instrument_names_its_key(rig, sections, words):
    with pytest.raises(Fault, match=words):
        rig(**sections)[1].source.measure_thru(*BAND, 11)


def test_a_dead_generator_does_not_hide_a_dead_detector(rig):
    bench, station = rig()
    bench.analyzer.plugged = bench._on_scpi["detector"].plugged = False
    assert {fault.code for fault in station.dead_devices()} == {"generator", "detector"}


def test_a_preset_is_the_generators_fault_and_the_next_reading_is_right(rig):
    bench, station = rig()
    before = station.source.level(9e9)
    bench.analyzer.preset()
    with pytest.raises(Fault, match="output off"):
        station.source.level(9e9)
    assert station.source.level(9e9) == pytest.approx(before, rel=0.01)
