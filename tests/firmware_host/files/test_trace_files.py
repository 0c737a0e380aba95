import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from firmware_host.errors import BadInput
from firmware_host.files import traces as trace_files
from firmware_host.files.traces import read_trace
from firmware_host.resonance.doublet import fit_doublet
from firmware_host.resonance.selection import fit_near
from firmware_host.resonance.source import Trace
from tests.support import shared_trace

F = np.linspace(9.094e9, 9.106e9, 41)
S21 = 0.2 * np.exp(0.4j) / (1 + 2j * 4500 * (F / 9.1e9 - 1))
FORMS = {
    "ri": (S21.real, S21.imag),
    "ma": (abs(S21), np.angle(S21, deg=True)),
    "db": (20 * np.log10(abs(S21)), np.angle(S21, deg=True)),
    "level": (20 * np.log10(abs(S21)),),
    "linear": (abs(S21),),
}
HEADERS = {
    "ri": [("Freq({})", "S21(REAL)", "S21(IMAG)"), ("Частота [{}]", "Действ.", "Мнимая")],
    "ma": [("FREQUENCY ({})", "Mag", "Phase (deg)"), ("f [{}]", "Модуль", "Фаза")],
    "db": [
        ("freq[{}]", "db:Trc1_S21", "ang:Trc1_S21"),
        ("Частота ({})", "Уровень (дБ)", "Фаза (град)"),
    ],
    "level": [("Stimulus ({})", "LogMag"), ("Частота ({})", "S21 (дБ)")],
    "linear": [("f ({})", "|S21|"), ("Частота ({})", "Амплитуда")],
}
UNITS = {1.0: ("Hz", "Гц"), 1e3: ("kHz", "кГц"), 1e6: ("MHz", "МГц"), 1e9: ("GHz", "ГГц")}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traces")

    def from_text(text, name="trace.csv", encoding="utf-8", unit=None, columns=None):
        (folder / name).write_bytes(text.encode(encoding))
        return read_trace(folder / name, unit, columns, lambda note: None)

    return from_text


def assert_same(trace, expected=S21):
    assert trace.f_hz == pytest.approx(F, rel=1e-11)
    assert trace.s21 == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("form", FORMS)
@given(
    separator=st.sampled_from([";", "\t", ",", "  ", ", "]),
    comma=st.booleans(),
    russian=st.sampled_from([0, 1, None]),
    scale=st.sampled_from(list(UNITS)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1251"]),
    title=st.sampled_from(["", "Резонатор № 2, 21.12.2026\n\n", "! Keysight\nBEGIN CH1_DATA\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    falling=st.booleans(),
)
def test_columns_as_people_save_them(
    read, form, separator, comma, russian, scale, encoding, title, end, falling
):
    scale = 1.0 if russian is None and scale == 1e3 else scale
    rows = [[f"{value:.13g}" for value in row] for row in zip(F / scale, *FORMS[form], strict=True)]
    if comma:
        rows = [
            [f'"{c.replace(".", ",")}"' if "," in separator else c.replace(".", ",") for c in row]
            for row in rows
        ]
    header = (
        []
        if russian is None
        else [[name.format(UNITS[scale][russian]) for name in HEADERS[form][russian]]]
    )
    text = title + end.join(separator.join(row) for row in header + rows[:: -1 if falling else 1])
    assert_same(read(text, encoding=encoding), S21 if len(FORMS[form]) == 2 else abs(S21))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [1, 2, 3])
def test_touchstone_as_scikit_rf_writes_it(read, version, form, ports):
    matrix = np.full((len(F), ports, ports), 0.5 + 0.1j)
    matrix[:, min(1, ports - 1), 0] = S21
    network = skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=matrix, name="x")
    text = network.write_touchstone(form=form, version=version, return_string=True)
    assert_same(read(text, f"x.s{ports}p"))
    assert_same(read(text.upper(), "x.txt"))


def points(layout):
    return "\n".join(
        layout.format(f=f"{f:.1f}", s=f"{s.real:.12f} {s.imag:.12f}")
        for f, s in zip(F, S21, strict=True)
    )


VERSION_2 = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n"
VERSION_1 = "# Hz S RI R 50\n" + points("{f} 0.9 0 {s} 0 0 0 0")


@pytest.mark.parametrize(
    "text",
    [
        "! é\n   " + VERSION_1,
        VERSION_1.replace(".", ","),
        VERSION_1.replace("\n", ",\n"),
        VERSION_1 + "\n! noise\n9094000000 1.5 0.3 20 0.2\n9106000000 1.6 0.3 25 0.2",
        VERSION_1 + "\n9107000000 0.9 0",
        "# Hz S RI R 50\n# GHz S MA R 50\n" + points("{f} 0.9 0 {s}\n 0.1 0 0.9 0"),
        VERSION_2
        + "[Two-Port Data Order] 12_21\n[Network Data]\n"
        + points("{f} 1 0 .5 0 {s} 1 0"),
        VERSION_2
        + "[Reference]\n50\n50\n[Matrix Format] Upper\n[Network Data]\n"
        + points("{f} 1 0 {s} 1 0")
        + "\n[End]",
    ],
    ids=["latin-1", "commas", "trailing", "noise", "cut", "wrapped", "12_21", "upper"],
)
def test_touchstone_as_instruments_write_it(read, text):
    assert_same(read(text, "x.S2P", "latin-1"))


def test_s21_is_picked_from_several_parameters_and_a_cut_last_line_is_dropped(read):
    header = "BEGIN\nFreq(Hz),S11(REAL),S11(IMAG),S21(REAL),S21(IMAG)\n"
    assert_same(read(header + points("{f} 0.9 0.1 {s}").replace(" ", ",") + "\n9107000000,0.9,0.1"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (points("{f} 0.9 0.1 {s}"), "--columns"),
        ("\n".join(f"{f / 1e3} 0.1" for f in F), "--unit"),
        (points("{f} {s}").replace(f"{S21[5].real:.12f}", "nan"), "Line 6 lacks a number"),
        (VERSION_1.replace(" S ", " Y "), "no S-parameters"),
        ("Dear colleague,\nthe trace follows.", "no columns"),
    ],
    ids=["columns", "unit", "nan", "admittance", "prose"],
)
def test_what_is_unclear_is_named(read, text, words):
    with pytest.raises(BadInput, match=words):
        read(text)


def test_the_flags_settle_it(read):
    text = "\n".join(f"{f / 1e3} 7 {s.real} {s.imag}" for f, s in zip(F, S21, strict=True))
    assert_same(read(text, unit="khz", columns="F,-,Re,Im"))


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(trace_files, "MAX_POINTS", 40)
    for text in (points("{f} {s}"), VERSION_1):
        with pytest.raises(BadInput, match="limit of 40 points"):
            read(text)


@given(
    st.text(alphabet='0123456789.,;e-#[]! \n\tHzRI"', max_size=400),
    st.sampled_from(["a.csv", "a.s2p"]),
)
def test_any_text_is_read_or_refused(read, text, name):
    with pytest.raises(BadInput):
        fit_near(read(text, name), None)


@pytest.mark.parametrize("form", [np.asarray, np.abs])
def test_a_reflections_dip_is_not_taken_for_a_transmission(form):
    f_hz = np.linspace(9.09e9, 9.11e9, 401)
    s11 = -1 + 0.5 / (1 + 2j * 5000 * (f_hz / 9.1e9 - 1))
    with pytest.raises(BadInput, match="is a dip"):
        fit_near(Trace(f_hz, form(s11 + np.random.default_rng(1).normal(0, 1e-3, 401))), None)


def test_near_picks_the_weaker_mode():
    f_hz = np.linspace(9.0e9, 9.2e9, 4001)
    s21 = sum(
        a / (1 + 2j * q * (f_hz / f - 1)) for f, q, a in ((9.05e9, 3e3, 0.5), (9.12e9, 6e3, 0.1))
    )
    qs = [fit_near(Trace(f_hz, s21), near_hz).fit.q_loaded for near_hz in (None, 9.11e9)]
    assert qs == pytest.approx([3e3, 6e3], rel=5e-3)


@given(st.floats(0.8, 12), st.floats(0.6, 1))
def test_two_poles_are_fitted_even_where_they_overlap(widths_apart, q_ratio):
    lines = [(9.13e9, 7000 * q_ratio), (9.13e9 * (1 + widths_apart / 7000), 7000)]
    f_hz = np.linspace(lines[0][0] - 7e6, lines[1][0] + 7e6, 801)
    hiss = 5e-5 * np.random.default_rng(0).standard_normal(1602).view(complex)
    s21 = sum(0.05 / (1 + 2j * q * (f_hz / f - 1)) for f, q in lines) + 5e-4
    found = fit_doublet(Trace(f_hz, s21 * np.exp(-2j * np.pi * f_hz * 1e-8) + hiss), 1e-8)
    for line, (f, q) in zip(found, lines, strict=True):
        assert line.f_hz == pytest.approx(f, abs=5e3)
        assert line.q_loaded == pytest.approx(q, rel=7e-3)


@pytest.mark.parametrize(
    ("name", "near_hz", "f_hz", "q"),
    [
        ("empty-cavity-7GHz.csv", None, 7.42975e9, 4980),
        ("resonator_36mm.s2p", 1.96e9, 1.96e9, 72.5),
        ("resonator_36mm.s2p", 3.927e9, 3.927e9, 74.0),
    ],
)
def test_measured_traces_agree_with_scikit_rfs_fits(name, near_hz, f_hz, q):
    found = fit_near(read_trace(shared_trace(name), None, None, print), near_hz).fit
    assert found.q_loaded == pytest.approx(q, rel=0.01)
    assert found.f_hz == pytest.approx(f_hz, abs=0.02 * f_hz / q)


@pytest.mark.parametrize(
    "name",
    [
        "RS_ZVR_1.20_beta_f.s2p",
        "double_option_line.s2p",
        "test_encoding_ISO-8859-1.s2p",
        "test_encoding_UTF-8-SIG.s2p",
        "pna_csv_reim.csv",
    ],
)
def test_the_reader_cases_have_too_few_points(name):
    with pytest.raises(BadInput, match="too few points"):
        fit_near(read_trace(shared_trace(name), None, None, print), None)
