"""The whole station, run by a PLC over Modbus TCP."""

import os
import random
from collections import Counter
from dataclasses import replace
from itertools import repeat

import pytest

from firmware_host.simulator.line.plc import VirtualPlc
from tests.mbpoll import mbpoll, text, words
from tests.support import GOOD_ROD, json_lines

BAD_ROD = replace(GOOD_ROD, eps_real=14)
# How long it is down, and whether it keeps its memory. The heartbeat may stand for 3 s.
RESTARTS = [(0.3, True), (0.3, False), (5, True), (5, False), (0.01, False)]
SORTED = {"pass", "fail", "marginal"}


@pytest.fixture
def modbus_line(station):
    def start(timeout_s=3, **sections):
        modbus = {"port": 0, "heartbeat_timeout_s": timeout_s}
        return station(modbus=modbus, station={"trigger": "modbus"}, **sections)

    return start


@pytest.fixture
def plc_for(stack):
    def start(line, rods):
        plc = VirtualPlc(line.bench, iter(rods), port=line.daemon.modbus_port)
        stack.callback(plc.hang_up)
        return plc

    return start


@pytest.mark.parametrize(
    ("count", "lines"),
    [(int(os.environ.get("MODBUS_RODS", 44)), {}), (24, {"seated_pin": None})],
    ids=["seat sensor", "none"],
)
def test_a_plc_that_restarts_in_mid_rod(modbus_line, plc_for, count, lines):
    line, chance = modbus_line(lines=lines), random.Random(17)
    # Each rod's ε′ tells it from its neighbours, so a swapped id or answer shows.
    rods = [replace(GOOD_ROD, eps_real=(14.8, 14.0, 15.2)[n % 3]) for n in range(count)]
    plc, restarts = plc_for(line, rods), Counter()

    def restart_now_and_then():
        for number in range(2, count - 1, 4):
            yield lambda n=number: plc.label == f"R{n:06}"
            yield chance.uniform(0, 0.15)
            kind = RESTARTS[restarts.total() % 5]
            restarts[kind] += 1
            plc.restart(*kind)

    line.bench.scheduler.start(restart_now_and_then())
    line.run_until(lambda: len(plc.sortings) == count and line.state == "ready", 3000)
    labels = [f"R{number:06}" for number in range(1, count + 1)]
    assert [sorting.label for sorting in plc.sortings] == labels
    results = {result["sample_id"]: result for result in line.stored_results()}
    assert len(results) == len(line.results) and results.keys() <= set(labels)
    for rod, sorting in zip(rods, plc.sortings, strict=True):
        result = results.get(sorting.label)
        if result and result["verdict"] != "INVALID":
            assert result["eps_real"] == pytest.approx(rod.eps_real, abs=0.15)
        if sorting.verdict in SORTED:
            assert sorting.verdict == ("fail" if rod.eps_real == 14 else "pass")
            assert (sorting.sample_id, sorting.seq) == (sorting.label, result["seq"])
            assert sorting.eps_real == pytest.approx(result["eps_real"], rel=1e-6)
    verdicts = Counter(sorting.verdict for sorting in plc.sortings)
    print(verdicts, restarts, Counter(result["verdict"] for result in line.results))
    unsorted = verdicts[None] + verdicts["invalid"]
    assert restarts.total() / 2 <= unsorted <= restarts.total() - restarts[0.3, True]
    # Some restarts were so quick that they broke into a measurement.
    assert "INVALID" in [result["verdict"] for result in line.results]
    assert not {"plc", "suspect", "cavity"} & line.alarms.keys()


def test_a_lost_plc_leaves_no_pass_standing(modbus_line):
    line = modbus_line(timeout_s=60)
    port = line.daemon.modbus_port
    mbpoll(port, 200, 1)
    line.until_state("ready")
    assert mbpoll(port, 2) == [1]
    line.bench.insert(GOOD_ROD)
    mbpoll(port, 200, 2, 1, *words("Стержень 1", 24), *words("L2", 16))
    line.until_state("done")
    block = mbpoll(port, 0, count=125)
    assert (block[2:8], text(block[20:44])) == ([0b1100, 1, 0, 1, 0, 1], "Стержень 1")
    assert (line.results[0]["lot"], "pass" in line.lines) == ("L2", True)

    # The registers do not wait for the station's loop to notice.
    line.clock.sleep(61)
    assert mbpoll(port, 2, count=3) == [0b11000100, 4, 512]
    line.run_for(0.1)
    assert (line.lines, line.alarms["plc"]["holds"]) == (
        {"seated", "done", "invalid", "fault"},
        True,
    )
    assert mbpoll(port, 1) != block[1:2]
    mbpoll(port, 200, 3)
    line.run_for(1)
    assert (mbpoll(port, 2, count=3), "plc" in line.alarms) == ([0b1000100, 4, 512], False)
    line.bench.insert(None)
    mbpoll(port, 200, 4, 0)
    line.until_state("ready")
    assert len(line.results) == 1


def test_a_sample_swapped_unseen_does_not_get_the_last_ones_pass(modbus_line):
    line = modbus_line(timeout_s=600)
    port = line.daemon.modbus_port
    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    mbpoll(port, 201, 1, *words("A", 24))
    line.until_state("done")
    mbpoll(port, 201, 0)
    line.bench.insert(BAD_ROD)
    mbpoll(port, 201, 1, *words("B", 24))
    assert mbpoll(port, 3) == [4]
    line.run_for(1)
    assert (mbpoll(port, 3), line.lines) == ([4], {"seated", "done", "invalid"})


def test_the_plc_chooses_the_recipe_and_fetches_the_reference(modbus_line, plc_for):
    line = modbus_line(reference={})
    other = next(name for name in line.setup.recipes if name != line.equipment.recipe.name)
    rod = next(line.bench.cavity.samples(other, line.bench.sample_rng))
    plc = plc_for(line, [GOOD_ROD, rod, rod])
    for done, recipe in enumerate(["", other.upper(), "no such"], 1):
        plc.recipe = recipe
        line.run_until(lambda n=done: len(plc.sortings) == n and not plc.is_presenting)
    first, second, third = line.results
    assert len(line.store.events.as_stored("reference")) == 1
    assert (first["verdict"], second["recipe"]) == ("PASS", other)
    assert second["eps_real"] == pytest.approx(rod.eps_real, abs=2 * second["eps_real_u95"])
    assert (third["verdict"], third["sample_id"]) == ("INVALID", "R000003")
    assert "refused: there is no recipe 'no such'" in third["reason"]


def test_a_hold_shuts_the_same_gate_and_a_pause_needs_no_plc(modbus_line, plc_for):
    line = modbus_line()
    line.until_state("fault")
    assert [code for code, alarm in line.alarms.items() if alarm["holds"]] == ["plc"]
    line.command("pause")
    line.until_state("paused")
    assert "plc" not in line.alarms
    plc = plc_for(line, repeat(GOOD_ROD))
    line.run_for(5)
    assert plc.sortings == []
    line.command("resume")
    line.run_until(lambda: plc.sortings)
    assert plc.sortings[0].verdict == "pass"


def test_the_demo_runs_a_line_over_modbus(tmp_path, broker):
    options = ("--fast", "--seed", 1, "--broker", broker.address, "--state-dir", tmp_path)
    results = [each["result"] for each in json_lines("demo", "--modbus", 0, "--rods", 3, *options)]
    assert [result["sample_id"] for result in results] == ["R000001", "R000002", "R000003"]
    assert "INVALID" not in [result["verdict"] for result in results]
    assert 'trigger = "modbus"' in (tmp_path / "bench/station.toml").read_text()


def test_beside_the_wires_the_registers_can_be_read(station):
    line = station(modbus={"port": 0})
    line.until_state("ready")
    line.bench.insert(BAD_ROD)
    line.bench.part_present = True
    line.until_state("done")
    assert mbpoll(line.daemon.modbus_port, 2, count=3) == [0b10100, 2, 1]
