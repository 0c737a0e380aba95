import re
from contextlib import closing, nullcontext

import numpy as np
import pytest
import pyvisa

from firmware_host.drivers import traffic
from firmware_host.drivers.analyzer import Analyzer, AnalyzerSettings
from firmware_host.drivers.dialects import DIALECTS, dialect_of
from firmware_host.errors import Fault
from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from firmware_host.simulator.instruments.analyzer_models import MODELS
from firmware_host.simulator.path import Ports
from firmware_host.simulator.wires.loopback import serving
from tests.lan import hislip_talker, vxi11_talker
from tests.support import ROOT

BAND = (8.35e9, 10.6e9)


@pytest.fixture(params=["on_usb", "on_loopback"])
def connect(request, tmp_path, stack):
    def make(model="pna", band_hz=BAND, **settings):
        bench = Bench(FastClock(), tmp_path, 1, model)
        wiring = stack.enter_context(getattr(bench, request.param)())
        settings = AnalyzerSettings(**wiring["analyzer"], timeout_s=1, **settings)
        return bench, stack.enter_context(closing(Analyzer(settings, band_hz, bench.clock)))

    return make


@pytest.fixture
def usb(tmp_path, stack):
    """Only this wire keeps its timeouts on the bench's clock."""

    def make(model="pna", band_hz=BAND, **settings):
        bench = Bench(FastClock(), tmp_path, 1, model)
        settings = AnalyzerSettings(**stack.enter_context(bench.on_usb())["analyzer"], **settings)
        analyzer = Analyzer(
            settings,
            band_hz,
            bench.clock,
            lambda _: make.pulses_s.append(bench.clock.monotonic_s()),
        )
        return bench, stack.enter_context(closing(analyzer))

    make.pulses_s = []
    return make


def assert_reads_true(bench, analyzer, points=101):
    trace = analyzer.sweep(10.42e9, 10.44e9, points)
    assert np.abs(trace.s21 - bench.path.s21(trace.f_hz)).max() < 1e-3


X_BAND_MODELS = [name for name, model in MODELS.items() if model.max_hz > BAND[1]]


@pytest.mark.parametrize("model", X_BAND_MODELS)
def test_each_dialect_sweeps_and_reads_single_frequencies(connect, model):
    bench, analyzer = connect(model)

    def power(f_hz):
        return pytest.approx(abs(bench.path.s21(np.array([f_hz]))[0]) ** 2, rel=5e-3)

    for points in (1601, 11):
        assert_reads_true(bench, analyzer, points)
        assert analyzer.level(9.361e9) == power(9.361e9)
        triggers, read = bench.analyzer.triggers, analyzer.flanks(10.430e9, 10.432e9)
        assert (read.low, read.peak, read.high) == tuple(map(power, (10.43e9, 10.431e9, 10.432e9)))
        assert bench.analyzer.triggers == triggers + 1


def test_every_dialect_has_a_virtual_analyzer_and_says_what_is_confirmed():
    assert {dialect_of(model.identity) for model in MODELS.values()} == set(DIALECTS)
    page = (ROOT / "docs/instruments.md").read_text()
    for name, dialect in DIALECTS.items():
        assert dialect.confirmed
        assert re.search(rf"\| `{name}` \|.*\| {re.escape(dialect.confirmed)} \|", page), name


def test_a_librevna_is_polled_until_its_trace_is_fresh(connect):
    bench, analyzer = connect("librevna", (1e9, 2e9))
    bench.path.thru_connected = True
    for start_hz in (1e9, 1.234567891e9):
        trace = analyzer.sweep(start_hz, 1.5e9, 51)
        assert trace.f_hz[0] == start_hz
        assert np.abs(trace.s21 - bench.path.s21(trace.f_hz)).max() < 2e-3


@pytest.mark.parametrize("model", X_BAND_MODELS)
def test_a_preset_never_gives_s11_for_s21(usb, model):
    bench, analyzer = usb(model)
    analyzer.sweep(9e9, 9.1e9, 101)
    bench.analyzer.preset()
    with pytest.raises(Fault):
        analyzer.sweep(9e9, 9.1e9, 201)
    assert_reads_true(bench, analyzer)


@pytest.mark.parametrize("model", X_BAND_MODELS)
def test_the_reflections_show_unequal_couplings(usb, model):
    bench, analyzer = usb(model)
    bench.path.ports, bench.path.coupling_ratio = Ports(reflections=(0, 0)), 2.0
    traces = analyzer.reflections(10.42e9, 10.44e9, 201)
    assert_reads_true(bench, analyzer)
    if model in ("siglent", "micran"):
        assert traces is None
    else:
        first, second = (np.ptp(np.abs(trace.s21)) for trace in traces)
        assert first / second == pytest.approx(2, rel=0.05)


def test_a_long_reset_is_awaited_and_sent_once(usb):
    bench, analyzer = usb("slow")
    assert_reads_true(bench, analyzer)
    assert 4 < bench.clock.monotonic_s() < 5


def test_a_reset_that_never_ends_is_named(usb):
    bench, analyzer = usb("slow")
    bench.analyzer.reset_s = 100
    with pytest.raises(Fault, match=r"did not finish \*RST within 33 s.*analyzer.timeout_s"):
        analyzer.connect()


def test_a_usb_write_waits_as_long_as_the_timeout_says(usb):
    bench, analyzer = usb("znb")
    analyzer.connect()
    set_start = bench.analyzer.commands["SENS:FREQ:STAR"]
    bench.analyzer.commands["SENS:FREQ:STAR"] = lambda a: set_start(a) or bench.analyzer.spend(2)
    assert_reads_true(bench, analyzer)


@pytest.mark.parametrize("model", ["pna", "znb", "fieldfox"])
@pytest.mark.parametrize("bandwidth_hz", [1, 300, 2000])
def test_a_narrow_bandwidth_neither_times_out_nor_starves_the_watchdog(usb, model, bandwidth_hz):
    bench, analyzer = usb(model, if_bandwidth_hz=bandwidth_hz)
    bench.path.thru_connected = True
    trace = analyzer.sweep(*BAND, 1001)
    assert np.abs(trace.s21 - bench.path.s21(trace.f_hz)).max() < 3e-3
    assert np.diff(usb.pulses_s).max() < 6


@pytest.mark.parametrize(
    ("entry", "settings", "is_fault"),
    [
        ('+1052,"Warning: IF bandwidth was rounded"', {}, False),
        ('-500,"Power on"', {}, False),
        ('+77,"Fan is noisy"', {"harmless_errors": [77]}, False),
        ('+77,"Fan is noisy"', {}, True),
        ('+221,"Warning: port 2 receiver overload"', {}, True),
        ('-222,"Data out of range"', {}, True),
    ],
)
def test_a_warning_is_no_fault(usb, entry, settings, is_fault):
    bench, analyzer = usb(**settings)
    analyzer.connect()
    bench.analyzer.report(entry)
    with pytest.raises(Fault, match=re.escape(entry)) if is_fault else nullcontext():
        assert_reads_true(bench, analyzer)


@pytest.mark.parametrize(
    ("model", "words"), [("shockline", "Header"), ("librevna", "command error")]
)
def test_an_error_is_understood_in_each_form(usb, model, words):
    bench, analyzer = usb(model, (1e9, 2e9))
    analyzer.connect()
    bench.analyzer.handle(b"BOGUS")
    with pytest.raises(Fault, match=words):
        analyzer.sweep(1e9, 2e9, 11)


def test_an_unknown_query_is_not_blamed_on_the_cable(usb):
    bench, analyzer = usb()
    del bench.analyzer.commands["SENS:X?"]
    with pytest.raises(Fault, match=r"refuses SENS1:X\?: -113"):
        assert_reads_true(bench, analyzer)


@pytest.mark.parametrize(
    ("talker", "address"),
    [(hislip_talker, "127.0.0.1::hislip0,{}"), (vxi11_talker, "127.0.0.1,{}::inst0")],
)
def test_hislip_and_vxi_11_carry_binary_blocks(tmp_path, stack, talker, address):
    bench = Bench(FastClock(), tmp_path, 1)
    port = stack.enter_context(serving(talker(bench.analyzer)))
    settings = AnalyzerSettings(resource=f"tcpip0::{address.format(port)}::instr")
    assert_reads_true(bench, stack.enter_context(closing(Analyzer(settings, BAND))), 1601)


def test_gpib_without_its_library_says_so():
    with pytest.raises(Fault, match="install linux-gpib"):
        Analyzer(AnalyzerSettings(resource="gpib0::16::instr"), BAND).connect()


def test_the_traffic_is_logged_only_on_request(usb):
    for is_logged in (False, True):
        traffic.RECENT.clear()
        assert_reads_true(*usb(log_commands=is_logged))
        text = "\n".join(traffic.RECENT)
        for line in ("analyzer <- *IDN?", "analyzer -> Keysight", "-> a block of 1616 bytes"):
            assert (line in text) == is_logged


def test_an_analyzer_that_stops_short_of_the_band_is_refused(connect):
    with pytest.raises(Fault, match="ZNB8.*cannot reach the band"):
        connect("znb8")[1].connect()


def test_a_wrong_dialect_shows_in_the_error_queue(connect):
    with pytest.raises(Fault, match="refuses CALC1:PAR:SDEF.*-113.*dialect"):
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
