import pytest

from firmware_host.drivers.magnet import Magnet, MagnetSettings
from firmware_host.errors import BadInput, Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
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
