"""Faults that creep in and stay: none may give a false verdict in silence, or stall unseen."""

import select
import shutil
from dataclasses import replace
from itertools import repeat

import pytest

from firmware_host.errors import BadInput
from firmware_host.simulator.fixtures.rods import REFERENCE_ROD
from firmware_host.simulator.line.robot import Robot
from services.records.events import ReferenceCheck
from services.web.report import report
from tests.support import GOOD_ROD

WRONG_SIZE = replace(GOOD_ROD, size_mm=1.45)


def verdicts(results):
    return [result["verdict"] for result in results]


def restart(line):
    line.stop()
    line.start()


def force_in(line, rod=GOOD_ROD):
    """Whatever the lines say. Returns them as they stand with `done`."""
    line.bench.insert(rod)
    line.bench.part_present = True
    line.run_until(lambda: "done" in line.lines)
    answer = line.lines - {"part_present", "seated"}
    line.bench.insert(None)
    line.bench.part_present = False
    line.run_until(lambda: "done" not in line.lines)
    return answer


def set_limits(line, text):
    recipe = line.folder / "recipes/garnet.toml"
    recipe.write_text(recipe.read_text().replace("[limits]", f"[limits]\n{text}"))
    line.command("reload")


def test_dust_in_the_empty_reference_passes_no_lossy_rod(station):
    line = station()
    line.until_state("ready")
    for percent in range(3, 13, 3):
        line.bench.cavity.dust_q_loss = percent / 100
        line.run_for(14)
    (result,) = line.feed(replace(GOOD_ROD, tan_delta=3.3e-4))
    assert result["tan_delta"] < 3e-4 < 3.3e-4 < result["tan_delta"] + result["tan_delta_u95"]
    assert result["verdict"] == "MARGINAL"
    line.until_state("ready")
    alarm = line.alarms["suspect"]
    assert (alarm["first_seq"], alarm["last_seq"]) == (1, 1)
    assert "in Q" in alarm["cause"]
    assert "empty cavity had then changed" in report(line.store, "L1", None, "en")


@pytest.mark.parametrize(("dirt", "amount"), [("chip_hz", 4.5e6), ("dust_q_loss", 0.1)])
def test_a_sudden_change_of_the_empty_cavity_holds_until_it_is_clean(station, dirt, amount):
    line = station()
    line.feed(GOOD_ROD, GOOD_ROD)
    setattr(line.bench.cavity, dirt, amount)
    line.until_state("fault")
    assert "Results 2 to 2" in line.alarms["suspect"]["cause"]
    for again in (lambda: line.command("reload"), lambda: restart(line)):
        again()
        line.run_for(5)
        assert (line.lines, "has changed" in line.alarms["cavity"]["cause"]) == ({"fault"}, True)
    setattr(line.bench.cavity, dirt, 0)
    assert verdicts(line.feed(GOOD_ROD)) == ["PASS"]


def test_warmth_that_no_sensor_sees_is_followed_without_an_alarm(station):
    line = station()
    line.feed(GOOD_ROD)
    for _ in range(18):
        line.bench.cavity.chip_hz -= 17e-6 * 10.4e9 / 6
        line.run_for(10)
    (result,) = line.feed(GOOD_ROD)
    assert line.alarms == {}
    assert result["f_empty_hz"] == pytest.approx(line.bench.cavity.poles()[-1].f_hz, rel=25e-6)


def test_a_failed_reference_is_not_tried_again_until_a_person_acts(station):
    line = station(reference={})
    # 0.6 % in ε′: inside the old fixed tolerance, and wider than the guard band.
    line.bench.gauge.zero_mm = 0.005
    robot = Robot(line.bench, repeat(GOOD_ROD))
    line.until_state("needs reference")
    line.run_for(10)
    restart(line)
    line.run_for(10)
    assert (line.lines, robot.answers) == ({"fault"}, [])
    line.command("acknowledge", alarm="reference")
    line.run_for(10)
    assert [check.passed for check in line.store.events.of(ReferenceCheck)] == [False, False]
    line.bench.gauge.zero_mm = 0
    line.command("acknowledge", alarm="reference")
    line.run_until(lambda: robot.answers)
    assert (robot.answers, line.alarms) == ([{"pass"}], {})


def test_a_reference_that_cannot_be_measured_holds_after_three_tries(station):
    line, loads = station(reference={}), []
    line.bench.gauge.zero_mm = 0.2
    line.bench.header.listeners[line.bench.pins["busy"]] = loads.append
    Robot(line.bench, repeat(GOOD_ROD))
    line.run_for(30)
    assert (loads.count(True), line.lines) == (3, {"fault"})
    assert "gauge reads" in line.alarms["reference"]["cause"]


def test_an_overdue_reference_is_flagged_on_command(station):
    line = station(station={"trigger": "command"}, reference={"every_samples": 1})
    line.until_state("ready")
    line.bench.insert(REFERENCE_ROD)
    assert line.command("measure", reference=True)["passed"]
    line.bench.insert(GOOD_ROD)
    flags = [line.command("measure")["flags"] for _ in range(2)]
    assert ["reference check is overdue" in each for each in flags] == [False, True]
    assert "reference-due" in line.alarms


def test_a_rod_that_nothing_names_is_never_taken_for_the_reference(station):
    line = station(station={"trigger": "auto"}, reference={})
    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    line.until_state("done")
    assert line.store.events.of(ReferenceCheck) == []
    assert "reference check is overdue" in line.results[0]["flags"]


def test_a_rod_that_comes_during_a_hold_does_not_pass(station, monkeypatch):
    line = station()
    line.feed(GOOD_ROD)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(1e9, 1e9, 1e6))
    line.until_state("fault")
    assert force_in(line) == {"done", "invalid", "fault"}
    assert "MB are free" in line.results[1]["reason"]


def test_the_retest_rule(station):
    line = station()
    recipe = line.folder / "recipes/garnet.toml"
    text = recipe.read_text().replace('on = ["MARGINAL"]', 'on = ["FAIL", "INVALID"]')
    recipe.write_text(text.replace("times = 1", "times = 2"))
    line.command("reload")
    bad = replace(GOOD_ROD, eps_real=14)
    results = line.feed(GOOD_ROD, bad, WRONG_SIZE)
    assert [len(line.record(r["seq"])["detail"]["attempts"]) for r in results] == [1, 3, 3]
    assert [r["measurements"] for r in results] == [1, 3, 0]
    line.until_state("ready")
    procedure = line.equipment.procedure
    measure = procedure.measure

    def measure_then_unplug(*arguments):
        readings, line.bench.analyzer.plugged = measure(*arguments), False
        return readings

    procedure.measure = measure_then_unplug
    (result,) = line.feed(bad)
    assert (result["verdict"], result["measurements"]) == ("FAIL", 1)
    assert "its retest failed" in result["flags"]
    assert result["q_loaded"] == pytest.approx(results[1]["q_loaded"], rel=0.02)


@pytest.mark.parametrize(
    ("rods", "count"), [([WRONG_SIZE], 5), ([WRONG_SIZE] * 3 + [GOOD_ROD], 13)]
)
def test_a_station_that_gives_no_verdicts_holds_and_says_why(station, rods, count):
    line = station()
    robot = Robot(line.bench, iter(rods * 30))
    line.until_state("fault")
    restart(line)
    line.run_for(5)
    assert (len(robot.answers), line.lines) == (count, {"fault"})
    assert "gauge reads 1.45" in line.alarms["invalid-run"]["cause"]
    line.command("acknowledge", alarm="invalid-run")
    line.run_until(lambda: len(robot.answers) > count)


def test_a_rod_that_never_comes_to_rest_raises_fault(station):
    line = station(station={"trigger": "auto", "unload_timeout_s": 3})
    line.until_state("ready")
    for step in range(20):
        line.bench.insert(GOOD_ROD, 0.5 + step % 2 / 4)
        line.run_for(0.2)
    assert (line.lines, line.results) == ({"fault"}, [])
    assert "without coming to rest" in line.alarms["handshake"]["cause"]


def test_status_names_every_dead_device_and_no_other(station):
    line = station(gauge={"timeout_s": 0.02})
    bench = line.bench
    line.until_state("ready")
    bench.analyzer.plugged = bench.supply.plugged = False
    bench.gauge.is_dead = True
    line.run_until(lambda: line.alarms.keys() == {"analyzer", "magnet", "gauge"}, limit_s=30)
    bench.analyzer.plugged, bench.gauge.is_dead = True, False
    line.run_until(lambda: line.alarms.keys() == {"magnet"}, limit_s=30)


def test_a_key_that_could_mean_two_records_is_refused(station):
    line = station(barcode={})
    robot = Robot(line.bench, repeat(GOOD_ROD, 3), iter(["000002", "000001", "1"]))
    line.run_until(lambda: len(robot.answers) == 3)
    find = line.store.records.find_seq
    assert [find(key) for key in ("000001", "2", "seq:1", "sample:1")] == [2, 2, 1, 3]
    with pytest.raises(BadInput, match="seq:1 or sample:1"):
        find("1")


def test_a_scan_that_waited_unread_is_as_old_as_it_can_be(station):
    line = station(barcode={"timeout_s": 0.1})
    line.until_state("ready")
    line.bench.scan("OLD")
    select.select([line.bench.barcode._slave], [], [], 1)
    line.clock.sleep(90)
    force_in(line)
    assert (line.results[0]["sample_id"], line.results[0]["verdict"]) == (None, "INVALID")


def test_after_a_refused_lot_scan_no_rod_joins_the_old_lot(station):
    line = station(barcode={"timeout_s": 0.3})
    line.until_state("ready")
    line.bench.scan("LOT:\a")
    line.until_state("fault")
    assert "scanned lot was refused" in line.alarms["lot"]["cause"]
    line.bench.scan("A")
    force_in(line)
    line.bench.scan("LOT:2")
    line.feed(GOOD_ROD)
    assert [(r["lot"], r["verdict"]) for r in line.results] == [(None, "INVALID"), ("2", "PASS")]


def test_rods_that_are_too_bad_to_measure_fail_and_count(station):
    line = station()
    lossy = [replace(GOOD_ROD, tan_delta=tan_delta) for tan_delta in (0.01, 0.014, 0.1, 0.5)]
    rods = [GOOD_ROD, *lossy, replace(GOOD_ROD, eps_real=25)]
    results = line.feed(*rods)
    assert verdicts(results) == ["PASS"] + ["FAIL"] * 5
    bounds = [(r["tan_delta_above"], rod) for r, rod in zip(results, rods, strict=True)]
    assert all(3e-4 < bound < rod.tan_delta for bound, rod in bounds if bound)
    assert any(bound for bound, _ in bounds)
    assert "ε′ is outside 14.55 to 15.45, or tan δ is over" in results[-1]["reason"]
    assert line.station.statistics.status()["lot_yield"] == 1 / 6


@pytest.mark.parametrize("loss_db", [3, 40])
def test_a_rod_is_not_failed_through_a_bad_cable(station, loss_db):
    line = station()
    line.until_state("ready")
    line.bench.path.loose_cable_db = loss_db
    force_in(line, GOOD_ROD if loss_db == 40 else replace(GOOD_ROD, tan_delta=0.1))
    assert verdicts(line.results) == ["INVALID"]


def test_limits_on_size_and_on_eps_imag(station):
    line = station()
    thin, thick = (replace(GOOD_ROD, size_mm=size_mm) for size_mm in (1.535, 1.645))
    assert all("outside the standard's 1.58 to 1.6" in r["flags"] for r in line.feed(thin, thick))
    set_limits(line, "diameter_min_mm = 1.58\ndiameter_max_mm = 1.60\neps_imag_max = 3e-3")
    edge, lossy = replace(GOOD_ROD, size_mm=1.6), replace(GOOD_ROD, tan_delta=2.5e-4)
    results = line.feed(GOOD_ROD, thin, thick, edge, lossy)
    assert verdicts(results) == ["PASS", "FAIL", "FAIL", "MARGINAL", "FAIL"]
    assert [r["reason"].split()[0] for r in results[1:]] == ["diameter"] * 3 + ["ε″"]


def test_a_size_that_was_not_measured_does_not_pass_its_limit(station):
    line = station(gauge=None)
    set_limits(line, "diameter_max_mm = 1.62")
    (result,) = line.feed(GOOD_ROD)
    assert (result["verdict"], "not measured" in result["reason"]) == ("MARGINAL", True)


def test_a_rod_that_left_unmeasured_takes_its_id_with_it(station):
    line = station(barcode={"timeout_s": 0.1})
    line.until_state("ready")
    line.command("pause")
    line.bench.scan("GONE")
    select.select([line.bench.barcode._slave], [], [], 1)
    for is_present in (True, False, True):
        line.bench.part_present = is_present
        line.run_for(0.5)
    line.bench.insert(GOOD_ROD)
    line.command("resume")
    line.until_state("done")
    assert (line.results[0]["sample_id"], line.results[0]["verdict"]) == (None, "INVALID")
