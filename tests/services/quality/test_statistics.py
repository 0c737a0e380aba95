import re
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.measurands import EPS_REAL, TAN_DELTA, Estimate
from firmware_host.simulator.line.robot import Robot
from services.config.sections import ChartSettings
from services.quality.chart import ControlChart
from services.quality.statistics import recount
from services.quality.tally import Tally
from services.web.report import report
from tests.support import GOOD_ROD

BOUNDS = {EPS_REAL: (14, 16), TAN_DELTA: (None, 3e-4)}
DEFAULTS = ChartSettings()
SEQS = count(1)


def result(verdict, eps_real=None):
    estimates = {EPS_REAL: Estimate(eps_real, 0.1)} if eps_real else {}
    return SimpleNamespace(verdict=verdict, estimates=estimates, seq=next(SEQS))


VALUES = st.lists(st.floats(14.5, 15.5), min_size=3, max_size=60).filter(lambda v: np.std(v) > 1e-3)


@given(VALUES)
def test_running_figures_match_numpy_and_leave_invalid_out(values):
    tally = Tally({})
    for value in values:
        tally.add(result("PASS", value), None, DEFAULTS)
        tally = Tally(tally.stored())
    tally.add(result("INVALID"), None, DEFAULTS)
    flat, mean, sigma = tally.flat(BOUNDS), np.mean(values), np.std(values, ddof=1)
    margin, within = min(mean - 14, 16 - mean), np.abs(np.diff(values)).mean() / 1.128
    assert (flat["eps_real_mean"], flat["eps_real_sigma"]) == pytest.approx((mean, sigma))
    assert flat["eps_real_ppk"] == pytest.approx(margin / (3 * sigma))
    assert flat["eps_real_cpk"] == pytest.approx(margin / (3 * within))
    assert (flat["yield"], flat["count"]) == (1, len(values) + 1)
    assert flat["invalid_share"] == 1 / (len(values) + 1)


@given(VALUES, st.floats(13, 17))
def test_a_second_measurement_takes_the_place_of_the_first(values, wrong):
    tally, first = Tally({}), result("FAIL", wrong)
    tally.add(first, None, DEFAULTS)
    for value in values[1:]:
        tally.add(result("PASS", value), None, DEFAULTS)
    tally.add(second := result("PASS", values[0]), first, DEFAULTS)
    tally.add(result("INVALID"), second, DEFAULTS)
    flat = tally.flat(BOUNDS)
    assert (flat["count"], flat["yield"]) == (len(values), 1)
    assert flat["eps_real_sigma"] == pytest.approx(np.std(values, ddof=1), rel=1e-6)


def charted(values, settings=DEFAULTS):
    """The places at which it signals, if each signal is acknowledged at once."""
    chart = ControlChart()
    for place, value in enumerate(values):
        chart.plot(value, settings)
        if chart.signal:
            yield place
            chart.acknowledge()


@pytest.mark.parametrize("skew", [0.01, 0.3])
def test_a_stable_process_alarms_less_than_once_in_300_rods(skew):
    rng, lots, rods = np.random.default_rng(1), 100, 350
    alarms = sum(
        len([*charted(rng.normal(15, 0.1, rods).tolist())])
        + len([*charted((1.6e-4 * rng.lognormal(0, skew, rods)).tolist())])
        for _ in range(lots)
    )
    assert alarms / (lots * (rods - DEFAULTS.baseline)) < 1 / 300


def test_a_shift_of_one_and_a_half_sigma_is_found_within_a_median_of_15_rods():
    rng, delays = np.random.default_rng(2), []
    for side in [1, -1] * 150:
        values = np.concatenate([rng.normal(0, 1, 70), rng.normal(1.5 * side, 1, 60)])
        delays.append(next((at - 69 for at in charted(values.tolist()) if at >= 70), 99))
    assert np.median(delays) <= 15


def test_bad_rods_do_not_widen_the_chart():
    values = np.random.default_rng(3).normal(15, 0.1, 50)
    values[::10] += 1.2
    chart = ControlChart()
    for value in values:
        chart.plot(value, DEFAULTS)
    assert (chart.centre, chart.chart_sigma) == pytest.approx((15, 0.1), abs=0.03)


@pytest.mark.parametrize(
    ("rule", "scores", "words"),
    [
        ("drift", [9, 9, 9], "drifted above"),
        ("one-beyond-3", [0.5, -3.2], "last point lies more than 3σ below"),
        ("two-of-three", [2.2, 0, 2.2], "two of the last three"),
        ("four-of-five", [1.2, 1.2, 0, 1.2, 1.2], "four of the last five"),
        ("eight-in-a-row", [0.2] * 8, "last eight"),
    ],
)
def test_each_chart_rule_fires_on_its_last_point(rule, scores, words):
    chart, settings = ControlChart(), ChartSettings(rules=[rule], baseline=25)
    for value in np.random.default_rng(0).normal(15, 0.1, 25):
        chart.plot(value, settings)
    assert chart.chart_sigma == pytest.approx(0.1, rel=0.5)
    for score in scores:
        assert chart.signal is None
        chart.plot(chart.centre + score * chart.chart_sigma, settings)
    assert words in chart.signal


def test_a_signal_stays_until_it_is_acknowledged_or_the_lot_ends(station):
    line = station(charts={"baseline": 10, "rules": ["one-beyond-3"]})
    usual = [replace(GOOD_ROD, eps_real=15 + n / 99, tan_delta=1e-4 + n * 1e-6) for n in range(10)]
    line.feed(*usual, replace(GOOD_ROD, eps_real=15.3, tan_delta=2e-4), usual[5])
    line.stop()
    line.start()
    assert {"chart-eps-real", "chart-tan-delta"} <= line.alarms.keys()
    line.command("acknowledge", alarm="chart-eps-real")
    line.feed(usual[5])
    assert [*line.alarms] == ["chart-tan-delta"]
    line.command("lot", name="next")
    assert line.alarms == {}


def test_a_rod_that_is_measured_again_counts_once(station):
    line = station(barcode={})
    rods = [replace(GOOD_ROD, size_mm=1.45), GOOD_ROD, replace(GOOD_ROD, eps_real=14), GOOD_ROD]
    robot = Robot(line.bench, iter([*rods, rods[0]]), iter("AABBC"))
    line.run_until(lambda: len(robot.answers) == 5)
    stats = line.station.statistics.status()
    assert (stats["lot_count"], stats["lot_yield"], stats["lot_invalid_share"]) == (3, 1, 1 / 3)
    assert re.search(r"INVALID 33.3\s?%", report(line.store, "L1", None, "en"))
    recount(line.store)
    line.command("lot", name="L1")
    assert line.station.statistics.status() == stats
