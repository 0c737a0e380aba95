from dataclasses import replace
from datetime import timedelta
from statistics import fmean

import pytest

from firmware_host.errors import BadInput
from firmware_host.simulator.fixtures import ferrite_cavity
from firmware_host.simulator.fixtures.rods import REFERENCE_ROD
from firmware_host.simulator.line.faults import Faults
from firmware_host.simulator.line.robot import Robot
from services.config.validation import parse_readings
from tests.support import GOOD_ROD


def verdicts(results):
    return [result["verdict"] for result in results]


def test_each_verdict_has_its_line(station):
    line = station()
    rods = [replace(GOOD_ROD, eps_real=eps) for eps in (15.0, 14.0, 15.45)]
    results = line.feed(*rods, replace(GOOD_ROD, size_mm=1.45))
    assert verdicts(results) == ["PASS", "FAIL", "MARGINAL", "INVALID"]
    assert line.robot.answers == [{"pass"}, {"fail"}, {"marginal"}, {"invalid"}]
    assert [result["measurements"] for result in results] == [1, 1, 2, 0]
    assert "gauge reads 1.45" in results[3]["reason"]
    assert results[3]["eps_real"] is None


def test_a_record_is_enough_to_compute_it_again(station):
    line = station()
    (result,) = line.feed(GOOD_ROD)
    record = line.record(1)
    (attempt,) = record["detail"]["attempts"]
    assert parse_readings(attempt["readings"], "record").evaluate().flat().items() <= result.items()
    assert attempt["resonances"]["loaded"]["afc"]["f1_hz"] == result["f1_hz"] < result["f2_hz"]
    assert record["documents"]["recipe"]["version"] == result["recipe_version"]
    assert "N5244B" in record["documents"]["bench"]["instruments"]["analyzer"]
    assert fmean(record["documents"]["calibration"]["thru"]["loss_db"]) == pytest.approx(
        2, abs=0.02
    )
    assert "loaded" in record["traces"]["attempts"][0]
    assert "empty" in record["documents"]["empty"]["traces"]


def test_the_record_is_stored_before_any_line_or_output(station):
    line, seen = station(), []
    line.bench.header.listeners[25] = lambda high: seen.append(line.store.records.last_seq())
    line.feed(GOOD_ROD)
    assert seen[0] == 1


@pytest.mark.parametrize("eps_real", [5.0, 8.0, 18.0])
def test_the_mode_is_found_across_the_methods_range(station, eps_real):
    (result,) = station().feed(replace(GOOD_ROD, eps_real=eps_real, tan_delta=0.05 / eps_real))
    assert result["eps_real"] == pytest.approx(eps_real, rel=0.005)
    assert result["tan_delta"] == pytest.approx(0.05 / eps_real, rel=0.05)


@pytest.mark.parametrize("offset_hz", [-6e6, -2e6, 0, 3e6, 9e6])
def test_a_mode_that_lands_on_another_is_invalid(station, monkeypatch, offset_hz):
    monkeypatch.setattr(ferrite_cavity, "OTHER_MODES", [(9.05e9 + offset_hz, 3500, 8.0)])
    assert verdicts(station().feed(GOOD_ROD)) == ["INVALID"]


def test_without_a_gauge_the_recipes_size_widens_the_budget(station):
    (result,) = station(gauge=None).feed(replace(GOOD_ROD, size_mm=1.598))
    assert result["diameter_mm"] == 1.59
    assert 0.1 < result["eps_real"] - 15 < result["eps_real_u95"]


def test_a_hexaferrite_needs_no_magnet(station):
    line = station(magnet=None, station={"recipe": "hexaferrite"})
    (result,) = line.feed(replace(GOOD_ROD, eps_real=16.5, mu_perp=1.15))
    assert (result["verdict"], line.bench.supply.output_on) == ("PASS", False)
    with pytest.raises(BadInput, match="needs a magnet"):
        line.command("recipe", name="garnet")


def test_the_bias_is_held_through_the_lot_and_ramped_off_at_the_end(station):
    line = station()
    line.feed(GOOD_ROD, GOOD_ROD)
    assert line.bench.supply.current_a() > 14
    line.stop()
    assert not line.bench.supply.output_on
    assert not any(line.bench.header.levels.values())


FAULT_REMEDIES = {
    "analyzer unplugged": "power and its cable",
    "loose cable": "ighten the cables",
    "rod half in": "feeder",
    "rod pulled out": "feeder",
    "empty nest": "feeder",
    "weak magnet": "coil's leads",
    "gauge in inches": "Switch it to mm",
    "lost sensor": "wiring",
}
PASSING = ["timeout", "late reply", "cut-short block", "front-panel preset", "temperature step"]


@pytest.mark.parametrize("kind", [*FAULT_REMEDIES, *PASSING, "gauge garbage"])
def test_the_station_recovers_from_each_fault_without_a_wrong_number(station, kind):
    line = station()
    line.feed(GOOD_ROD)
    robot = Robot(line.bench, iter([GOOD_ROD] * 30))
    line.bench.scheduler.start(Faults(line.bench, robot).kinds[kind]())
    line.run_until(lambda: len(line.results) > (14 if kind == "lost sensor" else 3))
    assert line.results[-1]["verdict"] == "PASS"
    assert verdicts(line.results).count("INVALID") <= (kind not in PASSING)
    for result in filter(lambda result: result["verdict"] != "INVALID", line.results):
        assert result["eps_real"] == pytest.approx(15, rel=0.002)
        assert result["tan_delta"] == pytest.approx(1.5e-4, rel=0.03)
    said = str([line.store.events.as_stored("alarm"), line.results])
    assert FAULT_REMEDIES.get(kind, "within all limits") in said


def test_without_a_seat_sensor_an_empty_nest_shows_in_the_spectrum(station):
    line = station(gauge=None, lines={"seated_pin": None})
    line.until_state("ready")
    line.bench.part_present = True
    line.until_state("done")
    assert "cavity is empty" in line.results[0]["reason"]


def test_a_cable_that_fails_behind_a_verdict_makes_it_suspect(station):
    line = station()
    line.feed(GOOD_ROD)
    line.station.filing.listeners.append(lambda _: setattr(line.bench.path, "loose_cable_db", 2.0))
    line.feed(GOOD_ROD)
    line.until_state("fault")
    assert "Results 2 to 2" in line.alarms["suspect"]["cause"]
    assert line.lines == {"fault"}


def test_a_glitch_on_part_present_starts_nothing(station):
    line = station()
    line.until_state("ready")
    until_s = line.clock.monotonic_s() + 0.012
    line.bench.header.sensors[17] = lambda: line.clock.monotonic_s() < until_s
    line.run_for(2)
    assert (line.results, line.lines) == ([], {"ready"})


def present(line, rod=GOOD_ROD):
    line.until_state("ready")
    line.bench.insert(rod)
    line.bench.part_present = True
    line.until_state("done")


def test_pass_is_never_shown_after_a_restart(station):
    line = station()
    present(line)
    assert {"pass", "done"} <= line.lines
    line.stop()
    line.start()
    line.until_state("done")
    assert line.lines == {"part_present", "seated", "invalid", "done"}
    assert [(r["seq"], r["verdict"]) for r in line.results] == [(1, "PASS"), (2, "INVALID")]


def test_a_sample_left_in_is_a_fault_that_withdraws_pass(station):
    line = station(station={"unload_timeout_s": 5})
    present(line)
    line.until_state("fault")
    assert "pass" not in line.lines
    line.bench.insert(None)
    line.bench.part_present = False
    line.until_state("ready")
    assert line.alarms == {}


def test_automatic_detection_waits_for_the_rod_to_settle_and_to_leave(station):
    line = station(station={"trigger": "auto"}, lines=None)
    for count in (1, 2):
        line.until_state("ready")
        line.bench.room.step_k = 0.5 * count
        line.run_for(2)
        for tenth in range(1, 11):
            line.bench.insert(GOOD_ROD, tenth / 10)
            line.run_for(0.3)
        line.run_for(5)
        assert verdicts(line.results) == ["PASS"] * count
        line.bench.insert(None)


def test_the_doctor_does_not_blame_the_cavity_for_a_rod_in_it(station):
    line = station()
    line.until_state("ready")

    def cavity_check():
        return next(c for c in line.command("doctor")["checks"] if c["name"] == "cavity")["outcome"]

    assert cavity_check() == "ok"
    line.bench.insert(GOOD_ROD)
    assert cavity_check() == "skipped"


def test_a_command_starts_a_rod(station):
    line = station(station={"trigger": "command"}, lines=None)
    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    line.run_for(3)
    assert (line.state, line.results) == ("occupied", [])
    result = line.command("measure", sample_id="=A1")
    assert (result["verdict"], result["sample_id"]) == ("PASS", "=A1")


def test_a_rod_that_comes_while_the_bench_is_proved_keeps_its_empty_reference(station):
    line = station(station={"trigger": "command"})
    line.until_state("ready")
    procedure = line.equipment.procedure
    prepare = procedure.prepare
    procedure.prepare = lambda sample: (prepare(sample), line.bench.insert(GOOD_ROD))
    line.station.readiness.recheck()
    line.until_state("occupied")
    assert line.command("measure")["verdict"] == "PASS"


def test_a_pause_lot_and_recipe_outlive_a_restart(station):
    line = station()
    line.command("lot", name="Партия 7")
    line.command("recipe", name="Spinel")
    line.command("pause")
    line.stop()
    line.start()
    line.run_for(3)
    job = line.station.job.status()
    assert (job.lot, job.recipe, line.state) == ("Партия 7", "spinel", "paused")
    assert line.lines == set()


def test_scans_give_the_lot_and_each_id_once(station):
    line = station(barcode={"timeout_s": 0.3})
    line.until_state("ready")
    line.bench.scan("LOT:42")
    (scanned,) = line.feed(GOOD_ROD)
    line.bench.scheduler._waiting.popitem()
    present(line)
    assert (scanned["sample_id"], scanned["lot"]) == ("R000001", "42")
    assert (line.results[1]["sample_id"], line.results[1]["verdict"]) == (None, "INVALID")


@pytest.mark.parametrize("cause", ["time", "count", "temperature"])
def test_the_empty_cavity_is_measured_again(station, cause):
    line = station(empty={"every_minutes": 1, "every_samples": 2})
    line.feed(GOOD_ROD)
    line.until_state("ready")
    first = line.equipment.procedure.empty.reading
    line.run_for(15)
    assert line.equipment.procedure.empty.reading is first
    if cause == "count":
        line.feed(GOOD_ROD)
    line.bench.room.step_k = 1.5 * (cause == "temperature")
    line.run_for(50 if cause == "time" else 15)
    assert line.equipment.procedure.empty.reading not in (None, first)


def test_drift_is_corrected_and_conditions_are_recorded(station):
    line = station(empty={"every_kelvin": 10})
    line.until_state("ready")
    line.bench.room.step_k = 7
    line.run_for(25)
    true_empty_hz = line.bench.cavity.poles()[-1].f_hz
    (result,) = line.feed(GOOD_ROD)
    assert result["f_empty_hz"] == pytest.approx(true_empty_hz, abs=20e3)
    assert "temperature 30.0 °C" in result["flags"]
    assert "conditions" in line.alarms


def test_a_failed_reference_stops_verdicts_until_one_passes(station):
    line = station(reference={"every_samples": 2})
    line.feed(GOOD_ROD, GOOD_ROD)
    robot = Robot(line.bench, iter([GOOD_ROD] * 2))
    line.run_until(lambda: len(line.results) == 4)
    # A gauge that has lost its zero: nothing but the reference can show it.
    line.bench.gauge._size_mm = lambda: REFERENCE_ROD.size_mm + 0.02
    line.until_state("needs reference")
    assert "Results 3 to 4" in line.alarms["suspect"]["cause"]
    assert line.lines == {"fault"}
    line.bench.scheduler._waiting = {}
    line.stop()
    line.start()
    line.until_state("needs reference")
    line.command("pause")
    line.bench.insert(GOOD_ROD)
    assert "reference sample failed" in line.command("measure")["reason"]
    line.bench.gauge._size_mm = lambda: REFERENCE_ROD.size_mm
    line.bench.insert(REFERENCE_ROD)
    assert line.command("measure", reference=True)["passed"]
    line.bench.insert(None)
    line.command("resume")
    line.until_state("ready")
    line.command("acknowledge", alarm="suspect")
    assert (line.alarms, len(robot.answers)) == ({}, 2)


def test_an_uncalibrated_station_holds_and_says_why(station):
    line = station(calibrated=False)
    line.until_state("fault")
    assert "cavityqc calibrate" in line.alarms["calibration"]["remedy"]


def test_a_reference_rod_calibrates_a_misdrawn_hole(station):
    line = station(cavity={"hole_diameter_mm": 1.78}, reference={})
    line.until_state("ready")
    line.command("pause")
    line.bench.insert(REFERENCE_ROD)
    line.command("calibrate", step="hole")
    assert line.apparatus.cavity.hole_diameter_mm == pytest.approx(1.7, abs=0.005)
    line.bench.insert(None)
    line.command("resume")
    assert line.feed(GOOD_ROD)[0]["eps_real"] == pytest.approx(15, rel=0.002)


def test_a_refused_reload_holds_and_never_uses_the_old_limits(station):
    line = station()
    (before,) = line.feed(GOOD_ROD)
    recipe = line.folder / "recipes/garnet.toml"
    text = recipe.read_text()
    recipe.write_text(text.replace("eps_real_max = 15.45", "eps_real_mx = 14.8"))
    line.run_for(11)
    assert "config-changed" in line.alarms
    with pytest.raises(BadInput, match="nearest valid one is eps_real_max"):
        line.command("reload")
    line.run_for(5)
    assert line.lines == {"fault"}
    recipe.write_text(text.replace("15.45", "14.8"))
    line.command("reload")
    (after,) = line.feed(GOOD_ROD)
    assert verdicts([before, after]) == ["PASS", "FAIL"]
    assert before["recipe_version"] != after["recipe_version"]


def test_a_clock_jump_is_announced_and_disturbs_no_schedule(station, monkeypatch, tmp_path):
    (mark := tmp_path / "synchronized").touch()
    monkeypatch.setattr("services.health.host.SYNC_MARK", mark)
    line = station()
    (before,) = line.feed(GOOD_ROD)
    empty = line.equipment.procedure.empty.reading
    line.clock.epoch -= timedelta(days=400)
    (after,) = line.feed(GOOD_ROD)
    line.run_for(11)
    assert (before["clock_synced"], after["clock_synced"], after["seq"]) == (True, False, 2)
    assert after["duration_s"] == pytest.approx(before["duration_s"], abs=0.1)
    assert "jumped" in line.alarms["clock"]["cause"]
    assert line.equipment.procedure.empty.reading is empty


def test_an_overdue_calibration_is_flagged(station):
    line = station()
    line.clock.epoch += timedelta(days=91)
    assert "thru calibration is overdue" in line.feed(GOOD_ROD)[0]["flags"]
    assert "calibration-due" in line.alarms


def test_every_overdue_step_is_named_by_the_command_that_renews_it(station):
    line = station(reference={})
    line.until_state("ready")
    line.command("pause")
    line.bench.insert(REFERENCE_ROD)
    line.command("calibrate", step="hole")
    line.clock.epoch += timedelta(days=91)
    line.run_for(11)
    assert line.alarms["calibration-due"]["remedy"].endswith("then `cavityqc calibrate hole`")


def test_an_edited_table_raises_config_changed(station, tmp_path):
    (table := tmp_path / "field.csv").write_text("0,0\n16,5590\n")
    line = station(magnet={"field_table": "field.csv"})
    table.write_text("0,0\n16,5600\n")
    line.run_for(1)
    assert "config-changed" in line.alarms
