"""`fit`, `trace`, `plan` and `precision`."""

import json
import os
import subprocess

import numpy as np
import pytest
import skrf

from firmware_host.methods.planning import plan
from firmware_host.methods.table import METHODS
from services.quality.precision import cochran_limit, grubbs_limit, precision
from tests.support import CAVITYQC, GOOD_ROD, cavityqc, json_lines, shared_trace, vectors


def test_npls_published_q_with_no_option_but_thru():
    (sharp,) = json_lines("fit", shared_trace("Figure6b.txt"), "--thru", 0.874)
    (leaky,) = json_lines("fit", shared_trace("Figure23.txt"), "--thru", 0.949)
    assert (sharp["q_loaded"], sharp["q_unloaded"]) == pytest.approx((7454, 7546), rel=0.002)
    assert leaky["q_loaded"] == pytest.approx(4760, rel=0.01)


def test_stored_traces_go_out_as_touchstone_and_come_back_as_the_same_result(station, tmp_path):
    line = station()
    (result,) = line.feed(GOOD_ROD)
    for name in ("empty", "loaded"):
        cavityqc(
            "trace",
            1,
            "--name",
            name,
            "--output",
            tmp_path / f"{name}.s2p",
            "--state-dir",
            line.state_dir,
        )
    network = skrf.Network(tmp_path / "loaded.s2p")
    assert network.f[np.argmax(abs(network.s[:, 1, 0]))] == pytest.approx(result["f_hz"], abs=2e5)

    (tmp_path / "bad.csv").write_text("nothing")
    done = cavityqc(
        "fit", "bad.csv", "loaded.s2p", "--plot", "fit.png", "--json", status=2, cwd=tmp_path
    )
    assert json.loads(done.stdout)["q_loaded"] == pytest.approx(result["q_loaded"], rel=0.003)
    loss_db = json.loads(done.stdout)["insertion_loss_db"]
    assert loss_db == pytest.approx(result["insertion_loss_db"], abs=0.002)
    assert (tmp_path / "fit-2.png").read_bytes().startswith(b"\x89PNG")

    readings = line.record(1)["detail"]["attempts"][0]["readings"]
    for name in ("empty", "loaded"):
        readings[name] = {"trace": f"{name}.s2p"}
    (tmp_path / "readings.json").write_text(json.dumps(readings))
    (again,) = json_lines("compute", tmp_path / "readings.json")
    assert again["eps_real"] == pytest.approx(result["eps_real"], rel=1e-4)
    assert again["tan_delta"] == pytest.approx(result["tan_delta"], rel=0.03)


def test_a_calibration_table_may_be_a_spreadsheets_file(tmp_path):
    table = vectors("reentrant")[0]["input"]
    table["cavity"]["capacitance_table"] = "micrometer.csv"
    del table["loaded"]["capacitance_pf"]
    rows = "Микрометр\r\nЗазор, мм;Ёмкость, пФ\r\n4;1,56466414\r\n\r\n1;6,25865656\r\n"
    (tmp_path / "micrometer.csv").write_text(rows, "cp1251")
    (tmp_path / "readings.json").write_text(json.dumps(table))
    assert json_lines("compute", tmp_path / "readings.json")[0]["eps_real"] == pytest.approx(
        6.286, abs=1e-3
    )


def test_plan_names_the_methods_the_size_and_the_modes():
    arguments = ("plan", "--eps", "9,6", "--tan-delta", 1e-4, "--frequency", "10GHz")
    plans = {each["method"]: each for each in json_lines(*arguments)}
    assert {name for name, each in plans.items() if not each["fits"]} == {
        "reentrant",
        "coaxial",
        "optical",
    }
    wavelength_mm = 29.9792458
    annex = wavelength_mm / (2 * (9.6 - (wavelength_mm / (1.64 * 25)) ** 2) ** 0.5)
    assert plans["fixed-frequency"]["sample"]["thickness_mm"] == pytest.approx(annex, rel=1e-4)
    assert plans["plates"]["loaded"]["f_hz"] == pytest.approx(10e9)
    assert "twin E114" in cavityqc(*arguments, "--method", "fixed-length").stdout


@pytest.mark.parametrize("f_hz", [0.5e9, 3e9, 6.1e9, 14e9, 19.9e9, 35e9])
@pytest.mark.parametrize("eps", [1.25, 4, 19, 150])
def test_planned_readings_give_the_material_back(eps, f_hz):
    for planned in (plan(name, eps, 5e-4, f_hz) for name in METHODS):
        if planned.evaluation and "mixes" in "".join(planned.evaluation.flags):
            assert (planned.method, eps) == ("split", 19)
        elif planned.evaluation:
            budget = planned.evaluation.budget
            assert (budget.eps_real, budget.tan_delta) == pytest.approx((eps, 5e-4), rel=1e-3)
        else:
            assert planned.departures


def test_the_critical_values_are_those_of_iso_5725_2():
    assert [cochran_limit(8, 3, alpha) for alpha in (0.05, 0.01)] == pytest.approx(
        [0.516, 0.615], abs=1e-3
    )
    assert [grubbs_limit(8, alpha) for alpha in (0.05, 0.01)] == pytest.approx(
        [2.126, 2.274], abs=1e-3
    )


def test_precision_is_a_one_way_analysis_of_variance():
    rng = np.random.default_rng(0)
    values = 15 + rng.normal(0, 0.05, (8, 1)) + rng.normal(0, 0.01, (8, 4))
    within, between = values.var(axis=1, ddof=1).mean(), values.mean(axis=1).var(ddof=1)
    figures = precision({str(n): row.tolist() for n, row in enumerate(values)})
    assert (figures["s_r"] ** 2, figures["s_R"] ** 2) == pytest.approx(
        (within, between + 0.75 * within)
    )
    values[2] += 2
    values[5] += [-0.1, 0.1, 0, 0]
    figures = precision({str(n): row.tolist() for n, row in enumerate(values)})
    assert [(figures[t]["station"], figures[t]["finding"]) for t in ("grubbs", "cochran")] == [
        ("2", "outlier"),
        ("5", "outlier"),
    ]


def test_precision_reads_state_directories_and_exports(station, tmp_path):
    line = station(station={"trigger": "command"})
    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    values = [line.command("measure", sample_id="A")["eps_real"] for _ in range(3)]
    export = cavityqc("export", "--format", "csv", "--state-dir", line.state_dir).stdout
    (tmp_path / "same.csv").write_text(export, "utf-16")
    (tmp_path / "other.csv").write_text("Station;Sample_ID;eps_real\nB;A;15,1\nB;A;15,1\n")
    figures = json_lines(
        "precision", line.state_dir, tmp_path / "same.csv", tmp_path / "other.csv"
    )[0]
    assert (figures["results"], figures["stations"], figures["simulated"]) == (5, 2, True)
    assert figures["s_r"] == pytest.approx(np.std(values, ddof=1) * (2 / 3) ** 0.5)


def test_an_export_ends_quietly_when_its_reader_has_had_enough(station):
    line = station()
    line.feed(*[GOOD_ROD] * 12)
    gone, pipe = os.pipe()
    os.close(gone)
    command = [CAVITYQC, "export", "--state-dir", line.state_dir]
    done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True)
    os.close(pipe)
    assert done.stderr == ""
