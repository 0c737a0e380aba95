import json

import pytest
import tomli_w

from tests.support import cavityqc, vectors

CASE = vectors("ferrite-1")[0]


def test_json_and_toml_give_a_line_each_and_a_bad_file_stops_nothing(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(CASE["input"]))
    (tmp_path / "bad.json").write_text(json.dumps(CASE["input"]).replace("hole_diam", "hol_diam"))
    (tmp_path / "b.toml").write_text(tomli_w.dumps(CASE["input"]).upper(), "utf-16")
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    files = ["a.json", "bad.json", "binary", "none", "b.toml"]
    done = cavityqc("compute", *files, "--json", status=2, cwd=tmp_path)
    first, second = map(json.loads, done.stdout.splitlines())
    assert first["eps_real"] == pytest.approx(CASE["expect"]["eps_real"], rel=1e-3)
    assert first | {"file": "b.toml"} == second
    assert "bad.json: unknown key cavity.hol_diameter_mm" in done.stderr
    assert len(done.stderr.splitlines()) == 3
