"""`compute` on many rows and on traces, and `precision` on a laboratory's own lists."""

import csv
import io
import json
import os
import pty
import subprocess

import numpy as np
import openpyxl
import pytest
import tomli_w

import cavityqc
from tests.in_process import answer, refusal, run
from tests.support import CAVITYQC

COMMON = {
    "method": "ferrite-1",
    "cavity": {"diameter_mm": 22.0, "length_mm": 9.0, "hole_diameter_mm": 1.7},
    "sample": {"length_mm": 18.0, "mu_perp": 1.15, "mu_imag_max": 1e-4},
    "empty": {"f_hz": 10431943811, "q_unloaded": 6683.4},
}
KEYS = [
    "sample_id",
    "sample.diameter_mm",
    "loaded.f_hz",
    "loaded.q_loaded",
    "loaded.insertion_loss_db",
]
ROWS = [["007", 1.585, 9081033777, 4810, 16.8], ["=Б2", 1.589, 9074151290, 4790, 16.9]]
OBJECTS = [dict(zip(KEYS, row, strict=True)) for row in ROWS]
HEADER = ",".join(KEYS)
PLAIN = "\n".join([HEADER, *(",".join(map(str, row)) for row in ROWS)]) + "\n"


@pytest.fixture(scope="module")
def expected():
    """Each row alone, as nested keys."""
    return [
        cavityqc.compute(
            COMMON
            | {"sample": COMMON["sample"] | {"diameter_mm": size}}
            | {"loaded": {"f_hz": f_hz, "q_loaded": q, "insertion_loss_db": loss}}
        ).values
        for _, size, f_hz, q, loss in ROWS
    ]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "common.toml").write_text(tomli_w.dumps(COMMON))
    return tmp_path


def computed(name, text=None, *flags, status=0, encoding="utf-8"):
    if text is not None:
        with open(name, "w", encoding=encoding) as file:  # noqa: PTH123
            file.write(text)
    return run("compute", name, "--common", "common.toml", *flags, status=status)


def assert_both(lines, expected):
    assert [line["sample_id"] for line in lines] == ["007", "=Б2"]
    assert [{key: line[key] for key in expected[0]} for line in lines] == expected


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("a.csv", PLAIN, "utf-8-sig"),
        ("a.txt", "Партия 5\n\n" + PLAIN.upper().replace(",", "\t"), "utf-16"),
        (
            "a.csv",
            "№;Образец;sample.diameter (мм);loaded.f, МГц;"
            "loaded.q_loaded;loaded.insertion_loss_db;Кто\n"
            "1;007;1,585;9081,033777;4 810;-16,8;Он\n;;;;;;\n"
            '2;=Б2;1,589;9074,15129;4790;16,9 дБ;"Она\nи он"\n',
            "cp1251",
        ),
        (
            "a.csv",
            "Sample ID,sample.diameter_um,loaded.f_hz,loaded.q_loaded,loaded.insertion_loss_db\n"
            ',,GHz,,dB\n007,1585,9.081033777,"4,810",16.8\n=Б2,1589,9.07415129,4790,16.9',
            "utf-8",
        ),
        ("a.json", json.dumps(OBJECTS, indent=1), "utf-8"),
        ("a.json", "\n".join(map(json.dumps, OBJECTS)), "utf-8"),
        ("a.jsonl", "\n\n".join(map(json.dumps, OBJECTS)), "utf-16"),
    ],
    ids=["plain", "tabs", "russian", "units", "list", "lines-as-json", "lines"],
)
def test_each_form_gives_each_rows_own_result(name, text, encoding, expected):
    assert_both(computed(name, text, "--json", encoding=encoding).lines, expected)


def test_a_workbook(expected):
    book = openpyxl.Workbook()
    for row in (KEYS, [7, *ROWS[0][1:]], ROWS[1], ["R3", "=B2", *ROWS[0][2:]]):
        book.active.append(row)
    book.active["A2"].number_format, book.active["A3"].data_type = "000", "s"
    book.save("a.xlsx")
    done = computed("a.xlsx", None, "--json", status=2)
    assert_both(done.lines, expected)
    assert "a.xlsx, row 4 (R3): sample.diameter_mm = '=B2'" in done.err


@pytest.mark.parametrize(("form", "separator"), [([], ","), (["--format", "csv-ru"], ";")])
def test_results_come_out_as_csv_and_a_bad_row_stops_nothing(form, separator, expected):
    bad = "R3,1.585,9O81033777,4810,16.8\nR4,1,585,9081033777,4810,16.8\n"
    bad += '"R5,1.585\nR6,1.585,,4810,16.8\n'
    done = computed("a.csv", PLAIN.replace("=Б2", bad + "=Б2"), *form, status=2)
    rows = list(csv.DictReader(io.StringIO(done.out.lstrip("\ufeff")), delimiter=separator))
    assert [(row["sample_id"], row["row"]) for row in rows] == [("007", "2"), ("'=Б2", "7")]
    assert [float(row["eps_real"].replace(",", ".")) for row in rows] == [
        e["eps_real"] for e in expected
    ]
    for words in (
        "row 3 (R3): loaded.f_hz",
        "row 4: It has 6 cells",
        "row 5: A quote",
        "row 6 (R6)",
    ):
        assert words in done.err
    assert "2 computed, 4 left out" in done.err


def test_a_mistyped_column_does_not_give_way_to_the_common_value():
    text = PLAIN.replace("\n", ",17\n").replace("_db,17", "_db,sample.lenght_mm")
    assert "nearest valid one is sample.length_mm" in computed("a.csv", text, status=2).err
    text = text.replace("lenght", "length").replace("16.8,17", "16.8,")
    assert "row 2 (007): sample.length_mm is empty, so the common" in computed("a.csv", text).err


def test_numbered_columns_are_repeats():
    repeats = [{"f_hz": 9081033777 + 1e6 * n, "q_unloaded": 5600 + n} for n in range(2)]
    names = [f"loaded.{n}.{key}" for n in (1, 2, 3) for key in repeats[0]]
    cells = [str(value) for repeat in repeats for value in repeat.values()]
    text = f"sample.diameter_mm,{','.join(names)}\n1.585,{','.join(cells)},,"
    same = cavityqc.compute({"sample.diameter_mm": 1.585, "loaded": repeats}, common=COMMON)
    assert computed("a.csv", text, "--json").lines[0]["eps_real_u95"] == same.eps_real_u95


def test_many_rows_keep_their_order_and_a_terminal_sees_progress(here):
    rows = [f"R{n},1.585,{9081033777 - n * 10**6},4810,16.8" for n in range(33)]
    (here / "a.csv").write_text("\n".join([HEADER, *rows]))
    screen, terminal = pty.openpty()
    command = [CAVITYQC, "compute", "a.csv", "--common", "common.toml"]
    out = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=terminal, text=True, check=True
    ).stdout
    assert " of 33" in os.read(screen, 4096).decode(errors="replace")
    os.close(screen), os.close(terminal)
    results = list(csv.DictReader(io.StringIO(out)))
    assert [row["sample_id"] for row in results] == [f"R{n}" for n in range(33)]
    assert (np.diff([float(row["eps_real"]) for row in results]) > 0).all()


def write_trace(path, *modes, start_hz=9.07e9, stop_hz=9.09e9, background=0):
    f_hz = np.arange(start_hz, stop_hz, 2e5)
    wave = background + sum(height / (1 + 2j * q * (f_hz / f - 1)) for f, q, height in modes)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.c_[f_hz, wave.real, wave.imag], header="Hz Re Im")


ROD_MODE = 9081033777, 4810, 10 ** (-16.8 / 20)


def test_a_row_may_name_a_trace_of_any_kind(here, expected):
    f_hz, q, height = ROD_MODE
    write_trace(here / "lot/traces/t.txt", ROD_MODE)
    write_trace(here / "lot/traces/r.txt", (f_hz, q, 2 * height), background=-1)
    write_trace(here / "lot/traces/n.txt", (f_hz, q, -height), background=1)
    rows = ["traces/t.txt,", "traces\\r.txt,Reflection", "traces/n.txt,notch"]
    text = "sample.diameter_mm,loaded.trace,loaded.kind\n" + "".join(
        f"1.585,{row}\n" for row in rows
    )
    lines = computed("lot/a.csv", text, "--json").lines
    for key in ("eps_real", "tan_delta"):
        assert [line[key] for line in lines] == pytest.approx([expected[0][key]] * 3, rel=1e-4)
    for line in lines:
        assert "loaded.q_scatter" in [term["name"] for term in line["budget"]]


def test_compute_never_takes_a_peak_for_its_height(here, expected):
    def with_taller(f_hz, **keys):
        write_trace(here / "t.txt", ROD_MODE, (f_hz, 3000, 0.4), start_hz=9e9, stop_hz=9.7e9)
        readings = {"sample.diameter_mm": 1.585, "loaded.trace": "t.txt"} | keys
        return cavityqc.compute(readings, common=COMMON)

    for f_hz, keys in ((9.6e9, {}), (9.15e9, {"sample.eps_guess": 14.5})):
        with pytest.raises(
            cavityqc.BadInput, match=r"9\.0810 GHz \(Q \d+, ε′ 14\.\d.* or .*near_hz"
        ):
            with_taller(f_hz, **keys)
    by_guess = with_taller(9.6e9, **{"sample.eps_guess": 14.5})
    assert "only that at 9.081" in by_guess.notes[-1]
    for found in (by_guess, with_taller(9.15e9, **{"loaded.near_hz": "9.08 GHz"})):
        assert found.eps_real == pytest.approx(expected[0]["eps_real"], rel=1e-5)
    with pytest.raises(cavityqc.BadInput, match="2 resonances, at 9.081"):
        cavityqc.compute(OBJECTS[0] | {"empty.trace": "t.txt"}, common=COMMON)


def test_a_peak_above_the_thru_is_not_taken_for_a_loss(here):
    write_trace(here / "t.txt", (*ROD_MODE[:2], 5.0))
    with pytest.raises(cavityqc.BadInput, match="Give `thru`"):
        cavityqc.compute({"sample.diameter_mm": 1.585, "loaded.trace": "t.txt"}, common=COMMON)


def test_precision_says_what_it_leaves_out(here):
    rows = ["1;A;15,0;1e-4", "1;a ;15,2;", "1;;9;1e-4", "1;A;;3e-4", "2;A;15,5;", ";A;3;1"]
    (here / "a.csv").write_text("\n".join(["Опыт 3", "Стенд;Образец;ε′;tg δ", *rows]), "utf-8")
    done = run("precision", "a.csv", "--json", status=0)
    assert [(line["quantity"], line["mean"]) for line in done.lines] == [
        ("eps_real", pytest.approx(15.1)),
        ("tan_delta", pytest.approx(2e-4)),
    ]
    for words in (
        "'A' and 'a' are taken as one sample",
        "no tan_delta: rows 4 and 7",
        "no sample id: row 5",
        "no eps_real: row 6",
        "no station: row 8",
        "no repeat: A on 2",
    ):
        assert words in done.err
    (here / "a.csv").write_text("station,sample_id,eps_real\n1,A,15\n1,A,l5.2")
    assert "Row 3: eps_real 'l5.2'" in refusal("precision", "a.csv")
    (here / "a.json").write_text(json.dumps([{"Sample ID": "A", "Eps real": v} for v in (1, 2)]))
    assert answer("precision", "a.json")["mean"] == 1.5
