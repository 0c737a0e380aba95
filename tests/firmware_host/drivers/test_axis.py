import math
from contextlib import closing

import numpy as np
import pytest

from firmware_host.drivers.axis import AxisSettings
from firmware_host.drivers.rig import Rig, RigSettings
from firmware_host.errors import BadInput, Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock


@pytest.fixture(params=["gauge", "no gauge"])
def rig(request, tmp_path, stack):
    bench = Bench(FastClock(), tmp_path, 1, method="fixed-length")
    wiring = stack.enter_context(bench.on_usb())
    del wiring["cavity"]
    if request.param == "no gauge":
        del wiring["piston"]["gauge"]
    axis = stack.enter_context(closing(Rig(RigSettings(**wiring), (8e9, 12e9), bench.clock))).axes[
        "piston"
    ]
    return bench, bench.cavity.axis, axis


def test_it_lands_alike_from_both_sides(rig):
    _, real, axis = rig
    axis.home()
    landed = []
    for start_mm in (1, 9, 5.11, 5.13):
        axis.move_to(start_mm, math.inf)
        assert axis.move_to(5.12, math.inf) == pytest.approx(
            real.position_mm, abs=3 * axis.u_mm + 0.002
        )
        landed.append(real.position_mm)
    assert np.ptp(landed) < 0.0035


def test_it_accelerates_and_keeps_to_its_speed(rig):
    bench, _, axis = rig
    axis.home()
    times_s, on_step = [], bench.header.listeners[18]
    bench.header.listeners[18] = lambda high: (
        on_step(high),
        high and times_s.append(bench.clock.monotonic_s()),
    )
    axis.move_to(4, math.inf)
    speeds = 0.00125 / np.diff(times_s)
    assert speeds[0] < 0.5
    assert np.median(speeds) == pytest.approx(5, rel=0.01)
    assert speeds.max() < 5.01


@pytest.mark.parametrize(("target_mm", "sample_at_mm"), [(26, math.inf), (0, math.inf), (9.8, 10)])
def test_soft_limits_keep_it_off_the_ends_and_the_sample(rig, target_mm, sample_at_mm):
    _, real, axis = rig
    axis.home()
    before_mm = real.position_mm
    with pytest.raises(BadInput, match="soft limits"):
        axis.move_to(target_mm, sample_at_mm)
    assert real.position_mm == before_mm


def test_it_does_not_move_until_it_is_homed(rig):
    with pytest.raises(Fault, match="unknown position"):
        rig[2].move_to(1, math.inf)


@pytest.mark.parametrize(
    ("trouble", "amount"), [("steps_to_lose", 80), ("is_stalled", True), ("home_is_stuck", True)]
)
def test_trouble_makes_the_position_unknown_until_it_is_homed(rig, trouble, amount):
    _, real, axis = rig
    axis.home()
    axis.move_to(1, math.inf)
    setattr(real, trouble, amount)
    with pytest.raises(Fault, match="lost steps|home switch"):
        axis.move_to(3, math.inf)
        axis.verify()
    assert axis.position_mm is None
    setattr(real, trouble, 0)
    axis.home()
    assert axis.move_to(3, math.inf) == pytest.approx(real.position_mm, abs=0.005)


def test_homing_on_a_stuck_switch_does_not_creep_towards_the_sample(rig):
    _, real, axis = rig
    start_mm, real.home_is_stuck = real.position_mm, True
    for _ in range(10):
        with pytest.raises(Fault, match="does not get off"):
            axis.home()
    assert real.furthest_mm < start_mm + axis.settings.clearance_mm


def test_noise_on_a_limit_switch_is_filtered_and_a_real_trip_is_not(rig):
    _, real, axis = rig
    axis.home()
    real.noisy_limit_readings = 3
    assert axis.move_to(2, math.inf) == pytest.approx(2, abs=0.002)
    real.noisy_limit_readings = 100
    with pytest.raises(Fault, match="limit switch"):
        axis.move_to(4, math.inf)


def test_an_emergency_stop_halts_at_once_and_stays_until_it_is_reset(rig):
    bench, real, axis = rig
    axis.home()
    bench.header.sensors[27] = lambda: real.position_mm < 2
    with pytest.raises(Fault, match="emergency stop"):
        axis.move_to(10, math.inf)
    assert real.position_mm < 2.02
    bench.header.sensors[27] = lambda: True
    with pytest.raises(Fault, match="emergency stop"):
        axis.home()
    axis.reset_stop()
    axis.home()
    assert real.position_mm == pytest.approx(0, abs=0.004)


def test_a_motor_wired_backwards_stops_at_the_limit_switch_and_stays(rig):
    _, real, axis = rig
    axis.settings = axis.settings.model_copy(update={"reversed": True})
    real.travel_mm = 3
    for _ in range(3):
        with pytest.raises(Fault, match="Check `reversed`"):
            axis.home()
    assert real.furthest_mm < 3.6


def test_step_has_half_duty_and_ramps_again_after_a_stall(rig):
    bench, real, axis = rig
    axis.home()
    edges_s, on_step = [], bench.header.listeners[18]

    def listen(high):
        on_step(high)
        edges_s.append(bench.clock.monotonic_s())
        if len(edges_s) in (1000, 3001):
            bench.clock.sleep(0.02)

    bench.header.listeners[18] = listen
    assert axis.move_to(3, math.inf) == pytest.approx(real.position_mm, abs=0.02)
    levels_s = np.diff(edges_s)
    assert levels_s[:998:2] == pytest.approx(levels_s[1:998:2])
    assert levels_s[1000] > 5 * levels_s[998]


def test_a_speed_that_cannot_be_pulsed_is_refused():
    keys = {"step_pin": 1, "dir_pin": 2, "home_pin": 3, "travel_mm": 20, "step_um": 0.25}
    with pytest.raises(ValueError, match=r"lower speed_mm_per_s to 1\.25"):
        AxisSettings(**keys)
