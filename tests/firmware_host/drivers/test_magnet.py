from itertools import groupby

import pytest

from firmware_host.drivers.magnet import Magnet
from firmware_host.drivers.magnet_settings import MagnetSettings
from firmware_host.errors import BadInput, Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.instruments.scpi import choice
from firmware_host.simulator.instruments.supply import field_a_per_cm


@pytest.fixture
def rig(tmp_path, stack):
    bench = Bench(FastClock(), tmp_path, 1)
    wiring = stack.enter_context(bench.on_usb())["magnet"] | {"ramp_a_per_s": 2}

    def magnet(**changes):
        return Magnet(MagnetSettings(**wiring | changes), bench.clock, lambda: None)

    return bench.supply, magnet


def test_it_ramps_up_reads_back_and_ramps_to_zero(rig):
    supply, make = rig
    magnet = make()
    assert magnet.hold(5400) == pytest.approx(field_a_per_cm(supply.current_a()), rel=1e-3)
    assert field_a_per_cm(supply.current_a()) == pytest.approx(5400, rel=2e-3)
    magnet.switch_off()
    assert (round(supply.current_a(), 2), supply.output_on) == (0, False)
    assert supply.largest_step_a < 0.11


def test_a_coil_left_live_by_a_crash_is_ramped_and_not_stepped(rig):
    supply, make = rig
    make().hold(5000)
    make().switch_off()
    assert not supply.output_on
    assert supply.largest_step_a < 0.11


def test_a_current_that_is_not_reached_is_a_fault_until_it_is(rig):
    supply, make = rig
    magnet, supply.available_v = make(), 21.6
    with pytest.raises(Fault, match=r"carries (8\.9|9\.0)\d A"):
        magnet.hold(5200)
    assert (supply.output_on, supply.broken_a < 0.1) == (False, True)
    supply.available_v = 60
    with pytest.raises(Fault, match="carries"):
        magnet.hold(5200)
    supply.clock.sleep(20)
    assert magnet.hold(5200) == pytest.approx(5200, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "bias", "words"),
    [({}, 5500, "5400 A/cm"), ({"coil_resistance_ohm": 5}, 5400, "1 kW")],
)
def test_the_limits_are_kept_before_any_current_flows(rig, changes, bias, words):
    supply, make = rig
    with pytest.raises(BadInput, match=words):
        make(**changes).hold(bias)
    assert not supply.output_on


def test_a_slow_supply_keeps_the_ramps_rate_and_is_never_flooded(rig):
    supply, make = rig
    supply.message_s, handle, replies = 0.1, supply.handle, []
    supply.handle = lambda message: replies.append(handle(message)) or replies[-1]
    make().hold(5200)
    assert supply.clock.monotonic_s() == pytest.approx(supply.current_a() / 2, abs=3)
    assert max(len(list(run)) for replied, run in groupby(replies, bool) if not replied) <= 3


@pytest.mark.parametrize("offset_a", [0.075, -0.075])
def test_an_offset_of_the_read_back_is_no_fault(rig, offset_a):
    supply, make = rig
    magnet, supply.offset_a = make(), offset_a
    assert magnet.hold(0) == 0
    assert magnet.hold(1500) == pytest.approx(1500, abs=40)
    assert magnet.hold(0) == 0
    magnet.switch_off()
    assert (supply.output_on, supply.broken_a < 0.3) == (False, True)


def as_an_e36312a(supply):
    for name in ("CURR", "VOLT", "OUTP", "MEAS:CURR?", "MEAS:VOLT?"):
        supply.commands[name] = lambda a, handle=supply.commands[name]: handle(
            choice(a[-4:], "(@2)") and a[:-4].strip(", ")
        )


def as_a_dp832(supply):
    switch = supply.commands["OUTP"]
    supply.commands["OUTP"] = lambda a: switch(choice(a, "ON", "OFF"))
    supply.commands["INST:NSEL"] = lambda a: choice(a, "2") and None


def as_a_1_kw_bop(supply):
    """Its VOLT is only the setpoint of the other mode."""
    supply.identity = "KEPCO,BOP1KW 50-20,VIRTUAL,4.01"
    supply.commands |= {
        "VOLT:PROT": supply.commands["VOLT"],
        "VOLT": lambda _: None,
        "FUNC:MODE": lambda a: choice(a, "CURR") and None,
        "OUTP:MODE": lambda a: choice(a, "ACTIVE") and None,
    }


@pytest.mark.parametrize(
    ("become", "keys"),
    [
        (as_an_e36312a, {"dialect": "keysight-e36300", "channel": 2}),
        (as_a_dp832, {"dialect": "rigol-dp800", "channel": 2}),
        (as_a_1_kw_bop, {"dialect": "kepco-bop"}),
    ],
)
def test_each_supply_in_its_own_words(rig, become, keys):
    supply, make = rig
    become(supply)
    magnet = make(**keys)
    assert magnet.hold(3000) == pytest.approx(3000, rel=2e-3)
    magnet.switch_off()
    assert not supply.output_on


def test_a_channel_needs_a_dialect_that_has_them(rig):
    with pytest.raises(ValueError, match="only channel 1"):
        rig[1](channel=2)
