"""Whatever is done to a file, a command gives a result or a refusal, in bounded memory."""

import io
import json
import re
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_host.files.touchstone import THRU_MARK
from tests.firmware_host.files.test_layouts import CITI, S11, S21, F, block, db, deg, rows, spaced
from tests.in_process import run

SOME = slice(60, 140, 3)
F, S11, S21 = F[SOME], S11[SOME], S21[SOME]
LUMPED = {
    "method": "reentrant",
    "cavity": {"total_capacitance_pf": 9.0, "capacitance_table": "table.csv"},
    "sample": {"diameter_mm": 20.0, "thickness_mm": 2.0},
    "empty": {"f_hz": 459492000, "q_unloaded": 3248, "gap_mm": 0.597},
    "loaded": {"f_hz": 459492000, "q_unloaded": 479.5, "gap_mm": 2.0},
}
TABLE = "Gap (mm),C (pF)\n0.5,12.5173\n1,6.2587\n2,3.1293\n4,1.5647\n"
THRU = THRU_MARK + '{"start_hz": 9e9, "stop_hz": 1e10, "delay_s": 5e-9, "loss_db": [1, 2]}\n'
PAIRS = [part for wave in (S11, S21, S21, S11) for part in (wave.real, wave.imag)]
COMMON = ("--common", "common.json")
# Each file's name, its text, and the command that reads it.
FILES = [
    ("a.csv", "f (Hz),S21 (dB),Phase\n" + rows(F, db(S21), deg(S21)), ("fit", "a.csv")),
    ("a.txt", spaced(F / 1e9, S11.real, S11.imag), ("fit", "a.txt", "--kind", "reflection")),
    ("b.csv", block("S11", "dB", db(S11), F) + block("S21", "dB", db(S21), F), ("fit", "b.csv")),
    ("a.s2p", THRU + "# Hz S RI R 50\n" + spaced(F, *PAIRS), ("fit", "a.s2p")),
    (
        "a.cti",
        CITI.replace("201", "27")
        + f"DATA S[2,1] RI\nSEG_LIST_BEGIN\nSEG {F[0]} {F[-1]} 27\nSEG_LIST_END\n"
        + f"BEGIN\n{rows(S21.real, S21.imag)}END\n",
        ("fit", "a.cti"),
    ),
    ("table.csv", TABLE, ("compute", "common.json")),
    ("a.json", json.dumps(LUMPED, indent=1), ("compute", "a.json")),
    ("a.jsonl", f"{json.dumps(LUMPED)}\n" * 2, ("compute", "a.jsonl")),
    (
        "a.toml",
        'sample_id = "A"\n[loaded]\nf_hz = 459.492 MHz\ngap_mm = 2,0',
        ("compute", "a.toml", *COMMON),
    ),
    (
        "c.csv",
        "id;loaded.f (MHz);loaded.gap_mm\nA;459,492;2\nB;459,492;2",
        ("compute", "c.csv", *COMMON),
    ),
    (
        "d.csv",
        "station,sample_id,eps_real\n1,A,15\n1,A,15.1\n2,A,15\n2,A,15.2",
        ("precision", "d.csv"),
    ),
]
JUNK = [
    *'\n\t ,;"#!.-[]{}=\\\x00é0',
    *(
        "",
        "nan",
        "-inf",
        "1e999",
        "1e300",
        "1e-320",
        "0",
        "-1",
        "9" * 400,
        "null",
        "true",
        "[]",
        "{}",
    ),
    *("END", "BEGIN", "GHz", "S21", "trace", "doublet", "\\ud800"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "common.json").write_text(json.dumps(LUMPED))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield folder


def assert_clean(command):
    done = run(*command, "--json")
    assert done.status in (0, 2)
    assert done.lines if done.status == 0 else "cavityqc: " in done.err
    assert max(map(len, done.err.split("\n"))) < 1500
    return done


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "text", "command"), FILES, ids=[file[0] for file in FILES])
@settings(max_examples=30)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 10**6), st.sampled_from(JUNK), st.integers(0, 3)), max_size=4
    )
)
def test_a_few_words_changed(folder, name, text, command, edits):
    words = re.findall(r"[\w.+-]+|\W", text)
    for place, junk, length in edits:
        words[place % len(words) : place % len(words) + length] = [junk]
    (folder / "table.csv").write_text(TABLE)
    (folder / name).write_text("".join(words), "utf-8")
    assert assert_clean(command).status == 0 or edits


@given(place=st.integers(0, 10**6), junk=st.binary(min_size=1, max_size=8), in_sheet=st.booleans())
def test_a_damaged_workbook(folder, place, junk, in_sheet):
    def spoilt(raw):
        return raw[: place % len(raw)] + junk + raw[place % len(raw) + len(junk) :]

    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["f", "dB"], *zip(F, db(S21), strict=True)):
        book.active.append(row)
    book.save(saved)
    (folder / "a.xlsx").write_bytes(spoilt(saved.getvalue()))
    if in_sheet:
        with zipfile.ZipFile(saved) as whole, zipfile.ZipFile(folder / "a.xlsx", "w") as changed:
            for part in whole.namelist():
                changed.writestr(part, (spoilt if "sheet1" in part else bytes)(whole.read(part)))
    assert_clean(("fit", "a.xlsx"))


@pytest.mark.parametrize(
    ("command", "name", "piece", "megabytes"),
    [
        ("fit", "long.csv", "1.5,", 60),
        ("fit", "long.s2p", "1.5 ", 8),
        ("fit", "blank.csv", "\r", 8),
        ("fit", "wide.csv", "1," * 20_000 + "\n", 4),
        ("precision", "long.csv", "1.5,", 8),
        ("compute", "long.csv", "1.5,", 8),
        ("compute", "deep.json", "[", 1),
        ("compute", "deep.toml", "a.", 1),
    ],
    ids=lambda value: str(value)[:9],
)
def test_a_huge_file_is_refused_in_little_memory(tmp_path, command, name, piece, megabytes):
    size = megabytes * 10**6
    (tmp_path / name).write_text(piece * (size // len(piece)))
    run(command, tmp_path / "none")
    tracemalloc.start()
    try:
        assert assert_clean((command, tmp_path / name)).status == 2
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    (tmp_path / name).unlink()
    assert peak < 3.5 * size + 5e6


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/sharedStrings.xml", np.zeros(40 << 20, np.uint8).tobytes())
    assert "unpacks to more than" in assert_clean(("fit", tmp_path / "a.xlsx")).err
