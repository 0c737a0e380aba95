"""Numbers, units, paths and tables, as people type them."""

import json
import re

import pytest

import cavityqc
from firmware_host.errors import BadInput
from firmware_host.files.tables import TABLES, read_table_file
from firmware_host.units import UNITS, in_unit, thru_magnitude
from services.cli.options import size
from services.cli.typed import instant
from tests.in_process import answer, refusal, run

ROD = """method = "ferrite-1"
cavity = { diameter_mm = 22.0, length_mm = 9.0, hole_diameter_mm = 1.7 }
empty = { f_hz = 10431943811, q_unloaded = 6683.4 }
loaded = { f_hz = 9081000000, q_loaded = 4810, insertion_loss_db = 16.8 }
[sample]
diameter_mm = 1.592
diameter_u_mm = { within = 0.002 }
mu_perp = 1.15
"""


@pytest.fixture
def rod(tmp_path):
    def changed(old="", new=""):
        assert old in ROD
        (tmp_path / "rod.toml").write_text(ROD.replace(old, new), "utf-8")
        return tmp_path / "rod.toml"

    return changed


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("9081000000", '"9081 MHz"'),
        ("9081000000", "9,081 ГГц"),
        ("9081000000", '"9 081 000 kHz"'),
        ("9081000000", "9.081ghz"),
        ("1.592", "1.592mm"),
        ("1.592", '"1,592 мм"'),
        ("1.592", '"1592 µm"'),
        ("0.002", '"2 um"'),
        ("16.8", "-16.8"),
        ("16.8", '"−16,8 дБ"'),
        ("method", 'sample_id = 17\nlot = "L"\nmethod'),
    ],
)
def test_another_spelling_gives_the_same_result(rod, old, new):
    plain, typed = cavityqc.compute(rod()), cavityqc.compute(rod(old, new))
    assert typed.values == plain.values


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("9081000000", "9.081", 'at least 10000000 Hz.*"9.081 GHz"'),
        ("9081000000", '"9,081 MHz"', "write 9.081 or 9081"),
        ("9081000000", '"9081 mm"', "mm is no unit of frequency"),
        ("4810", '"4810 dB"', "plain number"),
        ("4810", "true", "q_loaded = true: "),
        ("4810", "2026-12-21", "q_loaded = 2026-12-21: it should be a number"),
        ("4810", '[1, "a", {b = 1}]', "q_loaded = "),
        ("4810", "nan", "it should be a number"),
        ("{ f_hz = 10431943811, q_unloaded = 6683.4 }", "5", "a table of keys"),
        (
            "{ f_hz = 10431943811, q_unloaded = 6683.4 }",
            '{ trace = "C:\\Users\\a.csv" }',
            "Windows",
        ),
        ("{ f_hz = 10431943811, q_unloaded = 6683.4 }", "{ trace = 5 }", "text, in quotes"),
    ],
)
def test_a_refusal_speaks_the_files_language(rod, old, new, words):
    said = refusal("compute", rod(old, new))
    assert re.search(words, said)
    assert not re.search(r"True|None|datetime|Path|tuple|dictionary|e\+0|\{'", said)


@pytest.mark.parametrize("name", ["data\\trace.csv", "data\\\\trace.csv", "DATA/Trace.CSV"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_windows_path(tmp_path, name, suffix):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/trace.csv").write_text("Gap,C\n0.5,12.5173\n1,6.2587\n2,3.1293\n4,1.5647")
    table = {
        "method": "reentrant",
        "cavity.total_capacitance_pf": 9.0,
        "cavity.capacitance_table": "NAME",
        **{"sample.diameter_mm": 20.0, "sample.thickness_mm": 2.0},
        **{"empty.f_hz": 459492000, "empty.q_unloaded": 3248, "empty.gap_mm": 0.597},
        **{"loaded.f_hz": 459492000, "loaded.q_unloaded": 479.5, "loaded.gap_mm": 2.0},
    }
    toml = "\n".join(f"{key} = {json.dumps(value)}" for key, value in table.items())
    text = json.dumps(table) if suffix == "json" else toml
    (tmp_path / f"r.{suffix}").write_text(text.replace("NAME", name))
    inline = [["500 um", "12517.3 fF"], [1, 6.2587], [2, "3,1293"], [4, 1.5647]]
    expected = cavityqc.compute(table | {"cavity.capacitance_table": inline}).eps_real
    assert answer("compute", tmp_path / f"r.{suffix}")["eps_real"] == expected


def test_flags(tmp_path):
    assert size("Diameter_mm=1,592mm") == ("diameter_mm", 1.592)
    assert instant("21.12.2026") == "2026-12-21T00:00:00.000Z"
    assert instant("1.2.2026 8:30+03:00") == "2026-02-01T05:30:00.000Z"
    assert "like 2026-12-21" in refusal("results", "--since", "01/02/2026")
    assert "No daemon" in run("jog", "-0,5mm", "--state-dir", tmp_path).err
    assert "no unit of length" in refusal("jog", "1GHz")
    assert in_unit("9,08 ГГц", UNITS["hz"]) == 9.08e9
    assert in_unit("-0,5", UNITS["mm"]) == in_unit("−500мкм", UNITS["mm"]) == -0.5
    assert [thru_magnitude(text) for text in ("0,5", "-6.0206 dB", "250 uW")] == pytest.approx(
        [0.5] * 3
    )
    with pytest.raises(ValueError, match="write a loss as -2 dB"):
        thru_magnitude("2 dB")


@pytest.fixture
def field_table(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "field.csv").write_text(text, encoding)
        return read_table_file(tmp_path / "field.csv", TABLES["field_table"], print)

    return read


# 1000 Oe is 795.775 A/cm, and in air 100 mT.
@pytest.mark.parametrize(
    "text",
    [
        "I, A;H, Oe\n0;0\n2;1000",
        "I, A,H, Oe\n0,0\n2,1000",
        "Ток, мА;Поле, кЭ\n0;0\n2000;1",
        "H (A/m)\tI (A)\n0\t0\n79577.5\t2",
        "Field [kA m^-1],Current\n0,0\n79.5775,2",
        "B, T;I, A\n0;0\n0,1;2",
        "current (m a),field (k oe)\n0,0\n2000,1",
        "current_a field_mt\n0 0\n2 100",
        "I;H\nA;Э\n0;0\n2;1000",
        "№;I, A;T, °C;H/Oe\n1;0;20;0\n2;2;21;1000",
        "# The field is in Oe\n0 0\n2 1000",
        "0 A;0 Oe\n2 A;1000 Oe",
        "Magnet 2\n\n0,0\n2,795.775",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16"])
def test_a_tables_names_and_units_are_honoured(tmp_path, text, encoding):
    (tmp_path / "field.csv").write_text(text, encoding)
    found = read_table_file(tmp_path / "field.csv", TABLES["field_table"], print)
    assert found.rows == [[0, 0], [2, pytest.approx(795.775)]]
    assert "0 to 795.775 A/cm" in found.read_as


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("I,H\nO.5,100\n1,200\n2,400", "Line 2 lacks a number"),
        ("0.5,1OO\n1,200\n2,400", "Line 1 lacks a number"),
        ("I,H\n#DIV/0!,100\n1,200\n2,400", "Line 2 lacks a number"),
        ("I,H\nabout 0.5,100\n1,200\n2,400", "Line 2 lacks a number"),
        ("I;H (Oe)\n1;514\n2;1,025", "decimals or thousands"),
        ("I,H\n0.5,\n1,200\n2,400", "Line 2 lacks a number"),
        ("I,H\n0,0\n1,200\n2,n/a", "Line 4 lacks a number"),
        ("I,H\n0,0\n1,nan\n2,400", "Line 3 lacks a number"),
        ("I (A),H (divisions)\n0,0\n1,200", "no unit of field"),
        ("U (V),H (Oe)\n0,0\n1,200", "no unit of current"),
        ("I (A);H (10^3 A/m)\n0;0\n1;200", "no factor"),
        ("I,H up,H down\n0,0,1\n1,200,201", "which is which"),
        ("I,H (Oe)\n0,0\n1,200\nI,H (A/m)\n2,9000\n3,9900", "Another table"),
    ],
)
def test_a_table_that_is_not_clear_is_refused(field_table, text, words):
    with pytest.raises(BadInput, match=words):
        field_table(text)


def test_config_check_prints_a_tables_range_in_both_units(tmp_path):
    run("init", tmp_path, status=0)
    config = tmp_path / "station.toml"
    assert re.search(
        r"field_table: current, 0 to \d+ A; field, ", run("config", "check", "--config", config).out
    )
    text = re.sub(
        r"(?s)field_table = \[.*?\],?\s*\]", 'field_table = "field.csv"', config.read_text()
    )
    config.write_text(text)
    (tmp_path / "field.csv").write_text("H, kOe;I, A\n0;0\n8;16\n")
    (table,) = answer("config", "check", "--config", config)["tables"]
    assert "0 to 8 kOe = 0 to 6366.2 A/cm" in table
