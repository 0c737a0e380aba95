from dataclasses import replace

import pytest

from firmware_host.errors import BadInput
from firmware_host.methods.table import METHODS
from firmware_host.simulator.fixtures.rods import VirtualRod
from firmware_host.simulator.line.faults import Faults
from firmware_host.simulator.line.robot import Robot
from services.config.setup import load_setup
from services.paths import example_folder
from services.quality.recompute import recompute
from tests.support import GOOD_ROD

LOSSY_ROD = VirtualRod(14.6, 5e-4, damping=0.02)


def assert_true(result, sample, eps_tolerance=0.002):
    assert result["eps_real"] == pytest.approx(sample.eps_real, rel=eps_tolerance), result["reason"]
    assert abs(result["tan_delta"] - sample.tan_delta) < 0.05 * sample.tan_delta + 1e-5


@pytest.mark.parametrize("method", METHODS)
def test_each_method_has_an_example_and_reads_true(station, method):
    assert load_setup(example_folder(method) / "station.toml").recipes
    line = station(method=method)
    recipe, bench = line.equipment.recipe, line.bench
    samples = bench.cavity.samples(recipe.name, bench.sample_rng)
    fed = [next(samples) for _ in range(3)]
    for result, sample in zip(line.feed(*fed), fed, strict=True):
        assert_true(result, sample)
        assert result["measurements"] >= (4 if "8.623" in recipe.method.source else 1)
        assert "U(" not in result["flags"]
    again = recompute(line.store, 1, None, "")
    assert again.eps_real == pytest.approx(line.results[0]["eps_real"], rel=1e-9)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"ferrite-1", "ferrite-2"}))
def test_an_empty_fixture_or_a_stranger_is_invalid(station, method):
    line = station(method=method, gauge=None)
    line.until_state("ready")
    line.bench.header.sensors[11] = lambda: line.bench.line("attention")
    line.bench.part_present = True
    line.until_state("done")
    assert line.results[0]["verdict"] == "INVALID"
    line.bench.part_present = False
    line.bench.header.sensors[11] = lambda: line.bench.confirmed
    stranger = replace(line.bench.cavity.nominal, eps_real=1.4 * line.bench.cavity.nominal.eps_real)
    (result,) = line.feed(stranger)
    assert result["verdict"] == "INVALID" or result["eps_real"] == pytest.approx(
        stranger.eps_real, rel=0.01
    )


def test_a_half_wave_disc_is_told_from_its_twin(station):
    line = station(method="fixed-frequency")
    recipe = line.folder / "recipes/ptfe-disc.toml"
    recipe.write_text(recipe.read_text().replace("7.0", "12.15"))
    line.command("reload")
    disc = replace(line.bench.cavity.nominal, size_mm=12.15)
    (result,) = line.feed(disc)
    assert_true(result, disc)
    assert result["f_hz"] == pytest.approx(result["f_empty_hz"], abs=300e3)


def test_a_peak_that_hits_two_companions_by_chance_loses_the_tie(station):
    line = station(method="fixed-frequency")
    discs = [
        replace(line.bench.cavity.nominal, eps_real=e, size_mm=7.002) for e in (2.0652, 2.0656)
    ]
    for result, disc in zip(line.feed(*discs), discs, strict=True):
        assert_true(result, disc)


def test_the_plunger_rises_by_each_discs_thickness(station):
    line = station(method="cutoff")
    disc = replace(line.bench.cavity.nominal, size_mm=5.2)
    (result,) = line.feed(disc)
    assert_true(result, disc)
    assert result["shift_mm"] == pytest.approx(-0.2, abs=0.004)


@pytest.mark.parametrize(
    "kind", ["lost steps", "stall", "stuck switch", "noisy switch", "emergency stop"]
)
def test_motion_faults_give_no_wrong_number(station, kind):
    line = station(method="fixed-frequency")
    disc = line.bench.cavity.nominal
    robot = Robot(line.bench, iter([disc] * 2))
    line.bench.scheduler.start(Faults(line.bench, robot).kinds[kind]())
    line.run_until(lambda: len(line.results) == 2)
    assert line.results[0]["verdict"] == ("PASS" if kind == "noisy switch" else "INVALID")
    assert_true(line.results[1], disc)


def test_an_emergency_stop_at_rest_holds_the_station_until_it_is_reset(station):
    line = station(method="fixed-length")
    line.until_state("ready")
    position_mm, line.bench.emergency_stop = line.bench.cavity.axis.position_mm, True
    line.run_for(0.5)
    line.bench.emergency_stop = False
    line.run_for(20)
    assert (line.state, line.lines) == ("fault", {"fault", "estop"})
    assert line.bench.cavity.axis.position_mm == position_mm
    line.command("home")
    (result,) = line.feed(line.bench.cavity.nominal)
    assert_true(result, line.bench.cavity.nominal)


def calibrate(line, *steps):
    line.command("pause")
    findings = [line.command("calibrate", step=step)["finding"] for step in steps]
    line.command("resume")
    return findings


def test_the_spectrum_gives_the_cavity_and_then_the_screw(station):
    drawing = {"diameter_mm": 50.02, "length_at_home_mm": 90.05}
    line = station(
        method="fixed-frequency", cavity=drawing, piston={"gauge": None, "travel_mm": 10}
    )
    disc = line.bench.cavity.nominal
    calibrate(line, "cavity")
    cavity = line.apparatus.cavity
    assert cavity.diameter_mm == pytest.approx(50, abs=0.001)
    assert cavity.conductivity_s_per_m == pytest.approx(4.5e7, rel=0.01)
    calibrate(line, "screw", "empty")
    # Only with the screw's table does the length hold away from where it was measured.
    piston = line.equipment.procedure.piston
    assert piston.length_mm == pytest.approx(90 - line.bench.cavity.axis.position_mm, abs=0.004)
    errors_mm = line.apparatus.calibration.screws["piston"].errors_mm
    assert max(errors_mm) - min(errors_mm) == pytest.approx(0.020, abs=0.002)
    (result,) = line.feed(disc)
    assert_true(result, disc, eps_tolerance=0.001)
    assert "screw-error table" in result["flags"]
    terms = {t["name"]: t for t in line.record(1)["detail"]["attempts"][0]["budget"]}
    assert terms["loaded.shift_mm"]["u"] < 0.001


def test_two_samples_give_the_plates_skin_depth(station):
    line = station(method="plates", cavity={"conductivity_s_per_m": 2e7})
    puck = line.bench.cavity.nominal

    def attend():
        number, text = line.daemon.prompter.prompt or (0, "")
        if "mm tall" in text:
            line.bench.insert(replace(puck, size_mm=15.0 if "15 mm" in text else 5.0))
        line.daemon.prompter.answer(number, done=True)

    line.daemon.prompter.on_prompt = attend
    calibrate(line, "walls")
    assert line.apparatus.cavity.conductivity_s_per_m == pytest.approx(4.5e7, rel=0.03)
    line.daemon.prompter.on_prompt = lambda: None
    line.bench.insert(None)
    assert_true(line.feed(puck)[0], puck)


def test_q_by_detuning_with_the_piston(station):
    line = station(method="coaxial", cavity={"q_from": "length"})
    ring = line.bench.cavity.nominal
    assert_true(line.feed(ring)[0], ring)
    readings = line.record(1)["detail"]["attempts"][0]["readings"]
    assert "half_power_length_mm" in readings["empty"].keys() & readings["loaded"].keys()


def test_q_by_the_level_carries_the_doubt_about_the_coupling(station):
    line = station(method="tm-rod", cavity={"q_from": "level"})
    rod = line.bench.cavity.nominal
    (result,) = line.feed(rod)
    assert (
        0.02 * rod.tan_delta
        < abs(result["tan_delta"] - rod.tan_delta)
        < 1.2 * result["tan_delta_u95"]
    )


def test_a_liquid_in_a_tube(station):
    line = station(method="tm-rod", station={"recipe": "oil-in-tube"})
    oil = next(line.bench.cavity.samples("oil-in-tube", line.bench.sample_rng))
    assert_true(line.feed(oil)[0], oil)


def test_ferrite_2_takes_off_a_magnetic_loss_that_ferrite_1_would_keep(station):
    line = station(method="ferrite-2")
    (result,) = line.feed(LOSSY_ROD)
    assert_true(result, LOSSY_ROD)
    assert result["mu_perp_imag"] > 1e-3
    assert result["mu_perp_real"] == pytest.approx(1.34, abs=0.01)


@pytest.mark.parametrize("screw", ["detuning_hz", "cross_coupling_hz"])
def test_the_screws_are_shown_against_their_limits_and_enforced(station, screw):
    line = station(method="ferrite-2")
    assert line.command("screws")["are_set"]
    setattr(line.bench.cavity, screw, 400e3)
    now = line.command("screws")
    if screw == "detuning_hz":
        line.bench.cavity.cross_coupling_hz = 40e3
        now = line.command("screws")
        assert now["separation_hz"] == pytest.approx(200e3, rel=0.2)
    else:
        assert now["isolation_db"] < 28
    assert not now["are_set"]
    line.equipment.procedure.empty.reading = None
    line.until_state("fault")
    assert "cavityqc screws" in line.alarms["screws"]["remedy"]


@pytest.mark.parametrize("detector", ["voltmeter", "power-sensor", "mcp3208"])
def test_the_bench_without_an_analyzer(station, detector):
    line = station(analyzer_model=detector)
    assert_true(line.feed(GOOD_ROD)[0], GOOD_ROD)
    (weakest, low_db), *_, (strongest, high_db) = line.apparatus.calibration.thru.detector_law
    square_law_ratio = 10 ** ((high_db - low_db) / 10)
    assert (strongest / weakest < 0.7 * square_law_ratio) == (detector != "power-sensor")


def test_a_generator_that_wants_the_long_commands(station):
    line = station(analyzer_model="power-sensor", generator={"dialect": "anapico"})
    assert_true(line.feed(GOOD_ROD)[0], GOOD_ROD)


def test_the_steps_tolerance_is_in_the_budget(station):
    line = station(analyzer_model="power-sensor", generator={"step_tolerance_db": 0.3})
    line.feed(GOOD_ROD)
    terms = {t["name"]: t for t in line.record(1)["detail"]["attempts"][0]["budget"]}
    assert terms["step_db"]["u"] == pytest.approx(0.3 / 3**0.5)


def test_automatic_detection_is_for_rods_only(station):
    with pytest.raises(BadInput, match="Only rods"):
        station(method="split", station={"trigger": "auto"})


@pytest.mark.parametrize(
    ("method", "way"), [("split", "length"), ("plates", "level"), ("reentrant", "level")]
)
def test_a_way_to_q_that_the_method_lacks_is_refused(station, method, way):
    with pytest.raises(BadInput, match=f"cannot take Q from the {way}"):
        station(method=method, cavity={"q_from": way})


def test_a_drift_of_over_a_kelvin_is_flagged(station):
    line = station(method="plates")
    puck = line.bench.cavity.nominal
    assert "drifted" not in line.feed(puck)[0]["flags"]
    Robot(line.bench, iter([puck]))

    def warm_up():
        yield lambda: line.bench.line("attention")
        line.bench.room.step_k = 1.5
        line.clock.sleep(20)

    line.bench.scheduler.start(warm_up())
    line.run_until(lambda: len(line.results) == 2)
    assert "the temperature drifted by +1." in line.results[1]["flags"]
