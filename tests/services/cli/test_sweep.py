import json
import signal

import numpy as np
import pytest
import tomli_w

from firmware_host.errors import BadInput
from firmware_host.files.traces import read_trace
from firmware_host.resonance.selection import fit_near
from firmware_host.resonance.source import Trace
from firmware_host.simulator.line.robot import Robot
from services.cli.drawing import draw_band
from tests.support import GOOD_ROD, background, cavityqc, json_lines


def likeliest(swept):
    (peak,) = (peak for peak in swept["peaks"] if peak["likeliest"])
    return peak


def test_sweep_records_a_bench_with_no_daemon_and_then_through_one(tmp_path, stack):
    bench = stack.enter_context(background("simulate", tmp_path))
    bench.stdout.readline()
    at, file = ("--config", tmp_path / "station.toml"), tmp_path / "rec/empty/band.s2p"
    (swept,) = json_lines("sweep", *at, "--output", file, "--plot", tmp_path / "band.svg")
    assert swept["simulated"] and (tmp_path / "band.svg").stat().st_size
    text, trace = file.read_text(), read_trace(file, None, None, print)
    assert "! SIMULATED" in text and "divided by the stored thru" in text
    assert (np.diff(trace.f_hz) > 0).all()
    for peak in swept["peaks"]:
        played = fit_near(trace, peak["f_hz"]).fit
        assert played.q_loaded == pytest.approx(peak["q_loaded"], rel=0.01)
    (line,) = (line for line in text.splitlines() if line.startswith("! cavityqc bench: "))
    recorded = json.loads(line.removeprefix("! cavityqc bench: "))
    assert (recorded["cavity"]["diameter_mm"], recorded["recipe"]) == (22, "garnet")
    assert 'method = "ferrite-1"' in tomli_w.dumps(recorded["recipe_file"])
    for flags in (["--start", "11GHz"], ["--stop", "90GHz"], ["--plot", "band.txt"]):
        cavityqc("sweep", *at, *flags, status=2)

    live = stack.enter_context(background("sweep", *at, "--live", "--json"))
    assert all(json.loads(live.stdout.readline())["peaks"] for _ in range(2))
    live.send_signal(signal.SIGINT)
    assert live.wait(20) == 0

    daemon = stack.enter_context(background("run", *at))
    daemon.stdout.readline()
    shown = cavityqc("sweep", "--state-dir", tmp_path / "state").stdout
    assert "(simulated)" in shown and "E010" in shown


@pytest.mark.parametrize("instrument", ["pna", "voltmeter"])
def test_an_uncalibrated_station_of_another_size_is_swept(station, instrument):
    line = station(calibrated=False, analyzer_model=instrument, cavity={"diameter_mm": 24.5})
    swept = line.command("sweep", start_hz=10.3e9, stop_hz=10.6e9)
    assert likeliest(swept)["size_mm"] == pytest.approx(22, abs=0.005)
    assert (swept["thru_applied"], swept["magnitudes_only"]) == (False, instrument != "pna")


def test_the_modes_of_a_cylinder_are_named_and_no_axis_moves(station):
    line = station(calibrated=False, method="fixed-length", cavity={"diameter_mm": 52})
    before_mm = line.bench.cavity.axis.position_mm
    swept = line.command("sweep")
    assert likeliest(swept)["mode"] == "H014"
    assert likeliest(swept)["size_mm"] == pytest.approx(50, abs=0.005)
    assert {"H011", "H015", "H211"} & {peak["mode"] for peak in swept["peaks"]} > {"H011"}
    assert line.bench.cavity.axis.position_mm == before_mm


@pytest.mark.parametrize("method", ["plates", "reentrant", "optical"])
def test_a_sample_is_swept_with_its_gauged_size(station, method):
    line = station(method=method)
    line.command("pause")
    line.bench.insert(sample := line.bench.cavity.nominal)
    swept = line.command("sweep")
    assert swept["peaks"]
    assert swept["bench"]["size_mm"] == pytest.approx(sample.size_mm, abs=0.005)


def test_a_line_that_is_fed_goes_on(station):
    line = station()
    line.until_state("ready")
    with pytest.raises(BadInput, match="pause"):
        line.command("sweep", live=True)
    robot = Robot(line.bench, iter([GOOD_ROD] * 4))
    while len(robot.answers) < 4:
        line.command("sweep")
        line.run_for(3.7)
    assert [result["verdict"] for result in line.results] == ["PASS"] * 4


def test_thinning_keeps_a_peak_of_one_point():
    s21 = np.full(50_000, 1e-4)
    s21[12_345] = 0.1
    assert "•" in (top := draw_band(Trace(np.linspace(8e9, 12e9, len(s21)), s21))[0])
    assert top.startswith(" -20.0 dB")
