"""The magnet, the motors and the lines, whatever state the station is in."""

import json
import subprocess
import sys
from contextlib import chdir

import pytest

from firmware_host.errors import BadInput, Fault
from firmware_host.simulator.instruments import supply
from services.cli.main import main
from services.config.setup import load_setup
from tests.support import GOOD_ROD


def restart(line):
    line.stop()
    line.start()


@pytest.mark.parametrize("is_paused", [False, True])
@pytest.mark.parametrize("max_voltage_v", [40, 45])
def test_a_coil_that_loses_its_cooling_is_switched_off_and_stays_off(
    station, is_paused, max_voltage_v
):
    line = station(magnet={"max_voltage_v": max_voltage_v, "ramp_a_per_s": 2})
    coil = line.bench.supply
    line.feed(GOOD_ROD)
    line.command("pause" if is_paused else "resume")
    coil.cooling_k_per_w, coil.coil_rise_k = supply.UNCOOLED_K_PER_W, 30
    line.run_until(lambda: "overheat" in line.alarms, limit_s=300)
    assert (coil.output_on, coil.broken_a < 0.1, coil.coil_rise_k < 65) == (False, True, True)
    coil.cooling_k_per_w, coil.coil_rise_k = supply.COOLED_K_PER_W, 0
    line.command("resume")
    restart(line)
    line.run_for(25)
    assert (line.lines, coil.output_on, line.alarms["overheat"]["holds"]) == (
        {"fault"},
        False,
        True,
    )
    line.command("acknowledge", alarm="overheat")
    assert line.feed(GOOD_ROD)[0]["verdict"] == "PASS"
    assert line.alarms == {}


@pytest.mark.parametrize("command", ["pause", "resume"])
def test_an_idle_magnet_is_ramped_down_and_comes_back_for_a_rod(station, command):
    line = station(magnet={"idle_off_s": 20}, empty={"every_minutes": 0.2})
    line.feed(GOOD_ROD)
    line.command(command)
    line.run_for(30)
    for _ in range(15):
        line.run_for(1)
        assert not line.bench.supply.output_on
    line.command("resume")
    (result,) = line.feed(GOOD_ROD)
    assert (result["verdict"], round(result["bias_a_per_cm"], -2)) == ("PASS", 5200)
    assert line.bench.supply.broken_a < 0.1


def test_a_supply_that_comes_back_after_a_lost_link_is_ramped_down(station):
    line = station()
    line.feed(GOOD_ROD)
    line.command("pause")
    line.bench.supply.plugged = False
    line.run_until(lambda: "magnet" in line.alarms)
    line.bench.supply.plugged = True
    line.run_until(lambda: not line.bench.supply.output_on, limit_s=20)
    assert line.bench.supply.broken_a < 0.1


def test_an_emergency_stop_needs_a_fresh_confirm_even_after_a_restart(station):
    line = station(method="fixed-length")
    bench, piston = line.bench, line.bench.cavity.axis
    line.until_state("ready")
    bench.confirmed = bench.emergency_stop = True
    line.until_state("fault")
    bench.emergency_stop, stopped_mm = False, piston.position_mm
    for again in (lambda: None, lambda: line.command("reload"), lambda: restart(line)):
        again()
        line.run_for(5)
        assert (line.state, piston.position_mm) == ("fault", stopped_mm)
    assert "emergency stop" in line.alarms["piston"]["cause"]
    bench.confirmed = False
    line.run_for(0.2)
    bench.confirmed = True
    line.until_state("ready")


def test_homing_at_start_is_a_choice(station):
    line = station(method="cutoff", plunger={"home_at_start": False}, calibrated=False)
    before_mm = line.bench.cavity.axis.position_mm
    with pytest.raises(Fault, match="not been homed since"):
        line.equipment.procedure.prepare(line.equipment.recipe.sample)
    assert line.bench.cavity.axis.position_mm == before_mm
    line.command("home")
    line.equipment.procedure.prepare(line.equipment.recipe.sample)
    assert line.bench.cavity.axis.position_mm != before_mm


def test_a_broken_recipe_stops_only_its_own_use(station, capsys):
    line = station()
    (line.folder / "recipes/new.toml").write_text("method = 'ferrite-1'\n[sam")
    line.setup = load_setup(line.setup.path)
    restart(line)
    assert line.feed(GOOD_ROD)[0]["verdict"] == "PASS"
    assert "new.toml" in line.alarms["recipe"]["cause"]
    with pytest.raises(BadInput, match="new.toml"):
        line.command("recipe", name="new")
    assert main(["config", "check", "--config", str(line.setup.path)]) == 2


@pytest.mark.parametrize("damage", ["recipe", "syntax", "removed", "rewired", "state-dir"])
def test_safe_state_needs_only_the_wiring_of_the_last_start(station, damage):
    line = station(magnet={"ramp_a_per_s": 100})
    line.until_state("ready")
    bench, config = line.bench, line.setup.path
    # As after `kill -9`: the pins are free again, and keep their levels.
    levels = dict(bench.header.levels)
    line.equipment.rig.release_pins()
    bench.header.levels |= levels
    line.equipment.rig.magnet._link.close()
    if damage == "recipe":
        (line.folder / "recipes/garnet.toml").write_text("[sam")
    elif damage == "removed":
        config.unlink()
    else:
        text = config.read_text().replace("ready_pin = 22", "ready_pin = 20")
        config.write_text(text + "\n[[[" * (damage != "rewired"))
    where = (
        ["--state-dir", "../state"] if damage == "state-dir" else ["--config", "../station.toml"]
    )
    bench.header.listeners[22] = lambda _: live_as_ready_fell.append(bench.supply.current_a() > 14)
    live_as_ready_fell = []
    with chdir(line.folder / "recipes"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("firmware_host.clock.Clock", lambda: line.clock)
        assert main(["safe-state", *where]) == 0
    assert live_as_ready_fell == [True]
    assert not any(bench.header.levels.values())
    assert (bench.supply.output_on, bench.supply.broken_a < 0.1) == (False, True)


def test_safe_state_lowers_the_lines_without_the_heavy_libraries(tmp_path):
    wiring = {"config": "", "gpio": {}, "output_pins": [25], "magnet": None}
    (tmp_path / "wiring.json").write_text(json.dumps(wiring))
    program = (
        "import os, sys; os.environ['GPIOZERO_PIN_FACTORY'] = 'mock'; "
        "from services.cli.main import main; "
        f"print(main(['safe-state', '--state-dir', {str(tmp_path)!r}]), "
        "{'numpy', 'scipy', 'pydantic'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.endswith("0 set()\n"), done.stderr
