from contextlib import closing

import numpy as np
import pytest

from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.errors import Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock

BAND = (8.35e9, 10.6e9)


@pytest.fixture
def connect(tmp_path, stack):
    def make(model="pna", **settings):
        bench = Bench(FastClock(), tmp_path, 1, model)
        bench.path.thru_connected = True
        bench.analyzer.calibrate(8e9, 11e9)
        settings = AnalyzerSettings(**stack.enter_context(bench.on_usb())["analyzer"], **settings)
        return bench, stack.enter_context(closing(Analyzer(settings, BAND)))

    return make


def thru_db(analyzer):
    return 20 * np.log10(np.abs(analyzer.sweep(*BAND, 201).s21).mean())


@pytest.mark.parametrize("model", ["pna", "ena", "znb", "cmt"])
def test_the_correction_outlasts_each_connection(connect, model):
    _, analyzer = connect(model, keep_correction=True)
    for _ in range(2):
        assert analyzer.reach_hz(1e9, 30e9) == BAND
        assert thru_db(analyzer) == pytest.approx(0, abs=0.05)
        analyzer.close()


def test_a_reset_drops_it(connect):
    assert thru_db(connect()[1]) == pytest.approx(-2, abs=0.05)


def test_a_correction_that_is_lost_gives_no_reading(connect):
    bench, analyzer = connect(keep_correction=True)
    analyzer.connect()
    bench.analyzer.calibrate(9e9, 11e9)
    with pytest.raises(Fault, match="correction off"):
        thru_db(analyzer)


def test_a_dialect_that_needs_its_reset_is_refused(connect):
    with pytest.raises(Fault, match="without a reset"):
        connect("siglent", keep_correction=True)[1].connect()


def test_a_thru_taken_without_the_correction_does_not_serve_with_it(station):
    line = station()
    path = line.setup.path
    path.write_text(path.read_text().replace("[analyzer]", "[analyzer]\nkeep_correction = true"))
    line.bench.analyzer.calibrate(8e9, 11e9)
    line.command("reload")
    line.until_state("fault")
    assert "another instrument" in line.alarms["calibration"]["cause"]


def test_the_reach_ends_where_the_analyzer_does(connect):
    assert connect("znle")[1].reach_hz(5e9, 30e9) == (5e9, 14e9)
