"""A known resonance, written in many layouts, comes back or is refused by its cause."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cavityqc
from firmware_host.errors import BadInput

F0, Q, HEIGHT = 9.4e9, 5000, 0.03
F = np.linspace(9.392e9, 9.4085e9, 201)
POLE = 1 / (1 + 2j * Q * (F / F0 - 1))
TURN = np.exp(-2j * np.pi * F * 5e-9)
HISS = 3e-5 * np.random.default_rng(1).standard_normal(402).view(complex)
S21 = (HEIGHT * POLE + 3e-4j) * TURN + HISS
S11 = (HEIGHT * POLE - 1) * TURN + HISS[::-1]


def db(wave):
    return 20 * np.log10(abs(wave))


def deg(wave):
    return np.angle(wave, deg=True)


def rows(*columns, separator=","):
    return "".join(
        separator.join(f"{v:.11g}" for v in row) + "\n" for row in zip(*columns, strict=True)
    )


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")

    def from_text(text, name="trace.csv", encoding="utf-8", **hints):
        (folder / name).write_bytes(text.encode(encoding))
        return cavityqc.fit(cavityqc.read_trace(folder / name, **hints))

    return from_text


def assert_right(found, height=HEIGHT):
    assert found.q_loaded == pytest.approx(Q, rel=0.005)
    assert found.f_hz == pytest.approx(F0, abs=5e3)
    assert found.insertion_loss_db == pytest.approx(-db(height), abs=0.15)


# English names, Russian names, and how the columns follow from a wave.
FORMS = [
    (["Re({})", "Im({})"], ["Действ. {}", "Мнимая {}"], lambda s: [s.real, s.imag]),
    (["{} Log Mag (dB)", "Phase (deg)"], ["{} (дБ)", "Фаза (°)"], lambda s: [db(s), deg(s)]),
    (["{} Magnitude", "{} Phase"], ["Модуль {}", "Фаза {}"], lambda s: [abs(s), np.angle(s)]),
    (["{} Magnitude", "{} Phase"], ["Уровень {}", "Угол {}"], lambda s: [db(s), deg(s)]),
    (["{} dB", "{} rad"], ["{} дБ", "{} рад"], lambda s: [db(s), np.unwrap(np.angle(s))]),
    (["{} loss (dB)"], ["Ослабление {} (дБ)"], lambda s: [-db(s)]),
    (["{} loss (dB)"], ["Потери {} (дБ)"], lambda s: [db(s)]),
    (["{} power (uW)"], ["Мощность {} (мкВт)"], lambda s: [1e3 * abs(s) ** 2]),
    (["|{}|^2"], ["|{}|²"], lambda s: [abs(s) ** 2]),
    (["{} (dBm)"], ["{} (дБм)"], lambda s: [db(s)]),
]
UNITS = [(1, "Hz", "Гц"), (1e3, "kHz", "кГц"), (1e6, "MHz", "МГц"), (1e9, "GHz", "ГГц")]


@settings(max_examples=150)
@given(
    form=st.sampled_from(FORMS),
    unit=st.sampled_from(UNITS),
    russian=st.booleans(),
    order=st.sampled_from([["S21"], ["S11", "S21"], ["S21", "S11"]]),
    separator=st.sampled_from([",", ";", "\t"]),
    in_blocks=st.booleans(),
    header_mark=st.sampled_from(["", "# ", "! ", "% "]),
    counter=st.booleans(),
    title=st.sampled_from(["", "Cavity 2, 21.12.2026\nPoints,201\n\n", "! Power: -10 dBm\n"]),
    footer=st.sampled_from(["", "END\n", "\n\nSaved by the analyzer\n"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_named_columns(
    fit,
    form,
    unit,
    russian,
    order,
    separator,
    in_blocks,
    header_mark,
    counter,
    title,
    footer,
    case,
    encoding,
):
    text, waves = title, {"S11": S11, "S21": S21}
    for names in [[name] for name in order] if in_blocks else [order]:
        header = [f"Частота ({unit[2]})" if russian else f"Freq ({unit[1]})"]
        header += [pattern.format(name) for name in names for pattern in form[russian]]
        columns = [F / unit[0], *(column for name in names for column in form[2](waves[name]))]
        if counter:
            header, columns = ["№" if russian else "Point", *header], [np.arange(201), *columns]
        body = rows(*columns, separator=separator)
        text += header_mark + case(separator.join(header)) + "\n"
        text += body.replace(".", ",") if russian and separator != "," else body
    assert_right(fit(text + footer, encoding=encoding))


@pytest.mark.parametrize("gain", [1, 100, 3000])
@pytest.mark.parametrize(
    "columns",
    [
        lambda s: [db(s)],
        lambda s: [db(s), deg(s)],
        lambda s: [db(s), np.angle(s)],
        lambda s: [abs(s)],
        lambda s: [abs(s), deg(s)],
        lambda s: [abs(s), np.angle(s)],
        lambda s: [abs(s) ** 2],
        lambda s: [abs(s) ** 2, deg(s)],
        lambda s: [s.real, s.imag],
    ],
    ids=["db", "db-deg", "db-rad", "mag", "mag-deg", "mag-rad", "power", "power-deg", "re-im"],
)
def test_without_a_header_the_shape_tells(fit, columns, gain):
    assert_right(fit(rows(F, *columns(gain * S21))), gain * HEIGHT)


@pytest.mark.parametrize("header", ["", "f (Hz),S21 (dB)\n"])
def test_a_loss_that_is_not_called_one_is_told_from_an_amplified_dip(fit, header):
    assert_right(fit(header + rows(F, -db(S21))))
    with pytest.raises(BadInput, match="is a dip"):
        fit(header + rows(F, 20 + db(1 - 0.7 * POLE + HISS)))


def test_a_block_of_another_width_is_not_dropped_unsaid(fit):
    text = (
        "f,S11 (dB)\n"
        + rows(F[:99], db(S11[:99]))
        + "f,S21 (dB),Phase\n"
        + rows(F, db(S21), deg(S21))
    )
    assert "lines 2, 3, 4, 5, 6 and 94 more" in fit(text).notes[0]


def test_what_noise_hides_is_not_guessed(fit):
    volts = 40 * abs(S21[80:120] + 30 * HISS[:40]) ** 2
    with pytest.raises(BadInput, match="`columns` f,power"):
        fit("Frequency (Hz),Detector (V)\n" + rows(F[80:120], volts))


def block(name, unit, column, f_hz=F):
    head = f"! DATA Freq,{name}\n! FREQ UNIT MHz\n! DATA UNIT {unit}\n"
    return f"{head}BEGIN\n{rows(f_hz / 1e6, column)}END\n"


CITI = "CITIFILE A.01.01\nNAME DATA\nVAR Freq MAG 201\n"
ANRITSU = "!PARAMETER: S11,S21\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n"
NOTHING = np.full(201, -np.inf)


def spaced(*columns):
    return rows(*columns, separator=" ")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", block("S21", "Degrees", deg(S21)) + block("S21", "dB", db(S21))),
        ("a.csv", block("S11", "dB", db(S11[:50]), F[:50]) + block("S21", "dB", db(S21))),
        (
            "a.csv",
            block("S21", "dB", db(S21[:90]), F[:90]) + block("S21", "dB", db(S21[90:]), F[90:]),
        ),
        ("a.csv", rows(F, db(S21)) + "\n" + rows(F, db(S21 + HISS[::-1]))),
        (
            "a.csv",
            ANRITSU + rows(np.arange(201), F / 1e9, db(S11), deg(S11), F / 1e9, db(S21), deg(S21)),
        ),
        (
            "a.csv",
            "Freq,S11,,S21,\nMHz,dB,deg,dB,deg\n"
            + rows(F / 1e6, db(S11), deg(S11), db(S21), deg(S21)),
        ),
        ("a.csv", "f, kHz,P, mW\n" + rows(F / 1e3, abs(S21) ** 2)),
        ("a.csv", "f/kHz;S11 (dB);S21 (dB)\n" + rows(F / 1e3, NOTHING, db(S21), separator=";")),
        ("a.csv", "f,S21 (dB)\n0,-inf\n" + rows(F, db(S21))),
        ("a.csv", rows(np.arange(1, 202), F, db(S21))),
        ("a.txt", "# Frequency [kHz] Power [W]\n" + spaced(F / 1e3, abs(S21) ** 2 / 1e3)),
        ("a.csv", "Trace 1: S11\n" + rows(F, db(S11)) + "Trace 2: S21\n" + rows(F, db(S21))),
        ("a.txt", "# GHz dB\n" + spaced(F / 1e9, db(S21))),
        ("a.txt", "# low power\n" + spaced(F, abs(S21))),
        (
            "a.txt",
            "".join(f"{f / 1e3} kHz {level} dB\n" for f, level in zip(F, db(S21), strict=True)),
        ),
        ("a.s1p", "# Hz S RI R 50\n" + spaced(F, S11.real, S11.imag, S21.real, S21.imag)),
        ("a.s2p", "# Hz S RI R 50\n" + spaced(F, S11.real, S11.imag, S21.real, S21.imag)),
        (
            "a.s2p",
            "# Hz S DB R 50\n"
            + spaced(F, NOTHING, np.nan * F, NOTHING, 0 * F, db(S21), deg(S21), NOTHING, 0 * F),
        ),
        (
            "a.cti",
            f"{CITI}DATA S[1,1] RI\nDATA S[2,1] DBANGLE\nVAR_LIST_BEGIN\n{rows(F)}VAR_LIST_END\n"
            f"BEGIN\n{rows(S11.real, S11.imag)}END\nBEGIN\n{rows(db(S21), deg(S21))}END\n",
        ),
        (
            "a.d1",
            f"{CITI}DATA S21 MAGANGLE\nSEG_LIST_BEGIN\nSEG {F[0]} {F[99]} 100\n"
            f"SEG {F[100]} {F[-1]} 101\nSEG_LIST_END\nBEGIN\n{rows(abs(S21), deg(S21))}END\n",
        ),
    ],
    ids=lambda value: value if len(value) < 9 else " ".join(value[:30].split()),
)
def test_instruments_layouts(fit, name, text):
    assert_right(fit(text, name))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rows(F, db(S21)) + rows(F, deg(S21)), "several sweeps"),
        (rows(F, db(S11)) + "\nnext\n" + rows(F + 1e3, db(S21)), "several sweeps"),
        ("f,Trace 1 (dB),Trace 2 (dB)\n" + rows(F, db(S11), db(S21)), "several traces: Trace 1"),
        ("f,S11 (dB),S22 (dB)\n" + rows(F, db(S11), db(S11)), "no S21 or S12"),
        ("f,S11 (dB)\n" + rows(F, db(S11)), "`kind` reflection"),
        ("9391 MHz,-50\n" + "".join(f"{f / 1e9} GHz,-40\n" for f in F), "Line 2 has other units"),
        (f"{CITI}DATA S21 RI\nBEGIN\n{rows(S21.real, S21.imag)}END", "the frequencies"),
        (f"{CITI}DATA S21 RI\nBEGIN\n0,1\nEND", "201 points"),
        ("# GHz S RI R 50\n" + spaced(F, S21.real, S21.imag), "Check its unit"),
    ],
    ids=lambda value: " ".join(value[:30].split()),
)
def test_what_cannot_be_read_is_named(fit, text, words):
    with pytest.raises(BadInput, match=words):
        fit(text)


def test_columns_may_stand_in_any_order(fit):
    backwards = fit("Phase (deg),S21 (dB),f (Hz)\n" + rows(deg(S21), db(S21), F))
    assert backwards == fit("f (Hz),S21 (dB),Phase (deg)\n" + rows(F, db(S21), deg(S21)))


def test_columns_may_name_blocks_and_start_with_a_dash(fit):
    text = rows(F, db(S21)) + "second\n" + rows(F, deg(S21))
    assert_right(fit(text, columns="f,db,deg"))
    assert_right(fit(rows(0 * F, F, abs(S21) ** 2), columns="-,f,power"))


@pytest.mark.parametrize("place", [1, 100, 202])
@pytest.mark.parametrize("line", ["9392000000,-4B.1", "overload,overload", "9392000000,"])
def test_no_row_is_dropped_unsaid(fit, place, line):
    lines = ["f (Hz),S21 (dB)", *rows(F, db(S21)).splitlines()]
    lines.insert(place, line)
    try:
        said = " ".join(fit("\n".join(lines)).notes)
    except BadInput as error:
        said = str(error)
    assert f"ine {place + 1}" in said


def test_a_workbook_is_read_as_its_csv_would_be(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Резонатор"],
        [],
        ["Частота, МГц", "S21, дБ"],
        *zip(F / 1e6, db(S21), strict=True),
    ):
        book.active.append(row)
    book.create_sheet("Read me", 0).append(["See the next sheet"])
    book.save(tmp_path / "trace.xlsx")
    found = cavityqc.fit(tmp_path / "trace.xlsx")
    assert_right(found)
    assert found.notes == ("sheet Sheet is read; left out: Read me",)
