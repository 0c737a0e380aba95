from contextlib import closing

import numpy as np
import pytest
import pyvisa

from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.errors import Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock

BAND = (8.35e9, 10.6e9)


@pytest.fixture(params=["on_usb", "on_loopback"])
def connect(request, tmp_path, stack):
    def make(model="pna", **settings):
        bench = Bench(FastClock(), tmp_path, 1, model)
        wiring = stack.enter_context(getattr(bench, request.param)())
        settings = AnalyzerSettings(**wiring["analyzer"], timeout_s=1, **settings)
        return bench, stack.enter_context(closing(Analyzer(settings, BAND)))

    return make


def assert_reads_true(bench, analyzer, points=101):
    trace = analyzer.sweep(10.42e9, 10.44e9, points)
    assert np.abs(trace.s21 - bench.path.s21(trace.f_hz)).max() < 1e-3


@pytest.mark.parametrize("model", ["pna", "ena", "znb", "znle", "cmt", "siglent"])
def test_each_dialect_sweeps_and_reads_one_frequency(connect, model):
    bench, analyzer = connect(model)
    for points in (1601, 11):
        assert_reads_true(bench, analyzer, points)
        for f_hz in (10.431e9, 9.361e9):
            true_power = abs(bench.path.s21(np.array([f_hz]))[0]) ** 2
            assert analyzer.level(f_hz) == pytest.approx(true_power, rel=5e-3)


def test_an_analyzer_that_stops_short_of_the_band_is_refused(connect):
    with pytest.raises(Fault, match="ZNB8.*cannot reach the band"):
        connect("znb8")[1].connect()


def test_a_wrong_dialect_shows_in_the_error_queue(connect):
    with pytest.raises(Fault, match="-113.*dialect"):
        connect("ena", dialect="ZNB")[1].connect()


@pytest.mark.parametrize("dialect", ["auto", "pna"])
def test_an_unknown_identity_needs_the_dialect_from_the_config(connect, dialect):
    bench, analyzer = connect(dialect=dialect)
    bench.analyzer.identity = "Acme,VNA-9,VIRTUAL,1"
    if dialect == "auto":
        with pytest.raises(Fault, match=r"analyzer\.dialect"):
            analyzer.connect()
    else:
        assert_reads_true(bench, analyzer)


@pytest.mark.parametrize("trouble", ["silence", "late reply", "short block", "preset", "unplug"])
def test_trouble_is_a_fault_and_the_next_sweep_is_right(connect, trouble):
    bench, analyzer = connect()
    analyzer.sweep(9e9, 9.1e9, 101)
    if trouble == "preset":
        bench.analyzer.preset()
    elif trouble == "unplug":
        bench.analyzer.plugged = False
    else:
        bench.analyzer.glitch = trouble
    with pytest.raises(Fault, match="analyzer"):
        analyzer.sweep(9e9, 9.1e9, 101)
    bench.analyzer.plugged = True
    assert_reads_true(bench, analyzer)


def test_a_user_can_describe_another_analyzer(connect):
    custom = {
        "set_up": ["CALC:PAR:DEF S21", "TRIG:SOUR BUS"],
        "bandwidth": "SENSe:BANDwidth {hz}",
        "fixed": "SENS:FREQ:SPAN 0",
        "tune": "SENS:FREQ:CENT {hz}",
        "fire": "TRIG:SING",
        "data": "CALC:TRAC:DATA:SDAT?",
        "axis": "SENS:FREQ:DATA?",
        "binary": False,
    }
    assert_reads_true(*connect("ena", dialect="custom", custom=custom))
    for tune in ("CW {hz}\n*RST", "CW {hz.real}", "CW"):
        with pytest.raises(ValueError, match="one line"):
            AnalyzerSettings(
                resource="TCPIP0::h::1::SOCKET", dialect="custom", custom=custom | {"tune": tune}
            )


def test_reconnecting_leaves_no_session_behind(connect):
    _, analyzer = connect()
    analyzer.connect()
    library = pyvisa.ResourceManager("@py").visalib
    before = len(library.sessions)
    for _ in range(5):
        analyzer.close()
        analyzer.connect()
    assert len(library.sessions) == before
