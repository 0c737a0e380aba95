"""A cavity that is not its drawing, and a calibration that does not fit."""

import json
from dataclasses import replace

import numpy as np
import pytest

from firmware_host.calibration import Measured
from firmware_host.errors import BadInput, Fault
from firmware_host.files.traces import read_trace
from firmware_host.simulator.fixtures import ferrite_cavity
from services.calibration.revisions import load_calibration, save_calibration
from tests.support import GOOD_ROD, ROOT, cavityqc, json_lines

RECORDINGS = ROOT.parent / "shared/recordings/empty"


def with_thru(line):
    line.until_state("fault")
    line.command("pause")
    line.bench.path.thru_connected = True
    line.command("calibrate", step="thru")
    line.bench.path.thru_connected = False
    return line


def calibrate(line, step):
    return line.command("calibrate", step=step)["finding"]


def edit(line, old, new):
    text = line.setup.path.read_text()
    assert old in text
    line.setup.path.write_text(text.replace(old, new))


def store_sizes(line, **sizes):
    stored = load_calibration(line.state_dir)
    dates = {"time": stored.thru.time, "due": stored.thru.due, "source": "annex Б.1"}
    cavity = {key: Measured(**dates, value=value) for key, value in sizes.items()}
    save_calibration(line.state_dir, stored.model_copy(update={"cavity": cavity}))


@pytest.mark.parametrize("diameter_mm", [22.44, 19.8, 24.5, 21.7, 27.0])
def test_a_wrong_ferrite_diameter_is_refused_with_the_true_one(station, diameter_mm):
    line = with_thru(station(calibrated=False, cavity={"diameter_mm": diameter_mm}))
    finding = "a peak at 10.432 GHz, which would mean 22.00 mm"
    with pytest.raises(Fault, match=finding):
        calibrate(line, "empty")
    assert load_calibration(line.state_dir).empty is None
    assert finding in line.daemon.status().equipment.calibration_failure
    line.command("resume")
    line.until_state("fault")
    assert [finding in alarm["cause"] for alarm in line.alarms.values()] == [True]


@pytest.mark.parametrize("diameter_mm", [22.11, 21.85])
def test_a_slightly_wrong_diameter_is_told_even_beside_a_feeds_mode(station, diameter_mm):
    line = with_thru(station(calibrated=False, cavity={"diameter_mm": diameter_mm}))
    assert "would mean 22.00 mm" in calibrate(line, "empty")
    assert load_calibration(line.state_dir).empty.f_hz == pytest.approx(10.432e9, rel=1e-4)


def test_a_lone_poor_peak_at_the_drawing_is_accepted_with_its_warning(station, monkeypatch):
    monkeypatch.setattr(ferrite_cavity, "OTHER_MODES", ())
    line = with_thru(station(calibrated=False))
    poles = line.bench.path.poles
    line.bench.path.poles = lambda: [replace(pole, q_unloaded=3500) for pole in poles()]
    finding = calibrate(line, "empty")
    assert "is under 4000" in finding and "would mean" not in finding


@pytest.mark.parametrize(
    ("method", "drawing", "meaning"),
    [
        ("fixed-frequency", {"diameter_mm": 50.25}, "50.00 mm for cavity.diameter_mm"),
        # The H₃₁ₚ modes lie where this drawing puts the H₀₁ₚ.
        ("fixed-length", {"diameter_mm": 45.6}, "50.00 mm for cavity.diameter_mm"),
        ("split", {"diameter_mm": 41, "length_mm": 90}, r"45.00 mm .* 80.00 mm for cavity.length"),
        ("tm-rod", {"diameter_mm": 100}, "92.00 mm for cavity.diameter_mm"),
        ("coaxial", {"length_mm": 165, "length_at_home_mm": 167}, "152.00 mm for cavity.length_at"),
        # One half-wave too long: another mode lies just where the wanted one should.
        ("optical", {"length_mm": 124.3, "length_at_home_mm": 126.3}, "122.00 mm for cavity.len"),
    ],
)
def test_a_wrong_laboratory_size_is_refused_with_the_true_one(station, method, drawing, meaning):
    line = with_thru(station(calibrated=False, method=method, cavity=drawing))
    with pytest.raises(Fault, match=f"would mean {meaning}"):
        calibrate(line, "empty")


def test_calibrate_cavity_refuses_a_far_fit_and_starts_from_the_config(station):
    line = with_thru(station(calibrated=False, method="fixed-length", cavity={"diameter_mm": 55}))
    with pytest.raises(Fault, match="set cavity.diameter_mm = 50.00"):
        calibrate(line, "cavity")
    assert load_calibration(line.state_dir).cavity == {}
    store_sizes(line, diameter_mm=55.92)
    edit(line, "diameter_mm = 55", "diameter_mm = 50.1")
    (note,) = line.command("reload")["notes"]
    assert "55.92 overrules the config's 50.1" in note
    assert line.command("reload")["notes"] == []
    assert note in cavityqc("config", "check", "--config", line.setup.path).stdout
    calibrate(line, "cavity")
    assert line.apparatus.cavity.diameter_mm == pytest.approx(50, abs=0.001)


def test_a_disc_left_in_gives_no_cavity(station):
    line = with_thru(station(calibrated=False, method="fixed-length"))
    line.bench.insert(line.bench.cavity.nominal)
    for step in ("cavity", "empty"):
        with pytest.raises(Fault, match="Take out any sample"):
            calibrate(line, step)


@pytest.mark.parametrize(
    "sizes", [{"conductivity_s_per_m": 3e8}, {"length_at_home_mm": 80.0}, {"no_such_key": 1.0}]
)
def test_a_calibration_that_does_not_fit_holds_until_it_is_dropped(station, sizes):
    line = station(method="fixed-length")
    line.stop()
    store_sizes(line, **sizes)
    assert "will hold" in cavityqc("config", "check", "--config", line.setup.path).stdout
    line.start()
    line.until_state("fault")
    assert "calibration drop cavity" in line.alarms["calibration"]["remedy"]
    assert line.command("drop", step="cavity")["calibration_revision"] == 4
    line.until_state("ready")
    with pytest.raises(BadInput, match="Revision 3 does not fit"):
        line.command("revert", revision=3)


def test_an_unreadable_calibration_holds_until_it_is_reverted(station):
    line = station()
    line.stop()
    (line.state_dir / "calibration.json").write_text("{")
    line.start()
    line.until_state("fault")
    assert "cannot be read" in line.alarms["calibration"]["cause"]
    assert line.command("revert", revision=2)["calibration_revision"] == 3
    assert line.feed(GOOD_ROD)[0]["verdict"] == "PASS"


def test_bad_input_in_the_cycle_is_a_hold(station, monkeypatch):
    def refuse(_):
        raise BadInput("It is out of reach", "Check it")

    line = station()
    monkeypatch.setattr(line.equipment.procedure, "prepare", refuse)
    line.until_state("fault")
    assert line.alarms["config"]["cause"] == "It is out of reach"


def test_the_calibration_command_without_a_daemon(station):
    line = station()
    line.stop()
    at = "--config", line.setup.path
    assert "10431." in cavityqc("calibration", *at).stdout
    assert json_lines("calibration", "drop", "thru", *at)[0]["dropped"] == ["thru", "empty"]
    cavityqc("calibration", "revert", "2", "--state-dir", line.state_dir)
    (shown,) = json_lines("calibration", "show", *at)
    assert (shown["calibration_revision"], shown["steps"]) == (4, ["thru", "empty"])
    assert json.loads((line.state_dir / "calibrations/3.json").read_text())["thru"] is None
    for words in (["drop", "hole"], ["drop"], ["revert", "9"], ["revert", "last"]):
        cavityqc("calibration", *words, *at, status=2)


@pytest.mark.parametrize("top_ghz", [20, 10.5])
def test_a_real_split_cylinder_is_calibrated(station, top_ghz):
    if not RECORDINGS.exists():
        pytest.skip("the recordings are other people's files, and are not in this project")
    traces = [read_trace(path, None, None, print) for path in sorted(RECORDINGS.glob("*.csv"))]
    sizes = {"diameter_mm": 38.146, "length_mm": 50.046, "flange_diameter_mm": 70.0}
    # At this power the virtual analyzer's noise is the recordings' own, 1e-5.
    options = {"cavity": sizes | {"band_ghz": [7.77, top_ghz]}, "analyzer": {"power_dbm": 18}}
    line = station(calibrated=False, method="split", **options)
    # The example's sheet is too thick for the recorded band.
    recipe = line.folder / "recipes/alumina-sheet.toml"
    recipe.write_text(recipe.read_text().replace("thickness_mm = 1.0", "thickness_mm = 0.647"))
    edit(line, "7.77", "8")
    line.command("reload")
    path = line.bench.path

    def played(f_hz):
        s21 = np.full(len(f_hz), complex(path.thru_connected))
        for trace in () if path.thru_connected else traces:
            inside = (trace.f_hz[0] <= f_hz) & (f_hz <= trace.f_hz[-1])
            s21[inside] = np.interp(f_hz[inside], trace.f_hz, trace.s21)
        return s21

    path.s21 = played
    with_thru(line)
    assert "Warning" not in calibrate(line, "empty")
    assert load_calibration(line.state_dir).empty.f_hz == pytest.approx(10.03978e9, abs=50e3)
    assert "From H011, H012, H013" in calibrate(line, "cavity")
    cavity = line.apparatus.cavity
    # The halves' diameters differ by 0.07 mm.
    assert cavity.diameter_mm == pytest.approx(38.146, abs=0.035)
    assert cavity.conductivity_s_per_m == pytest.approx(1e7, rel=0.3)
    calibrate(line, "empty")
    line.command("drop", step="cavity")
    edit(line, "38.146", "37.0")
    line.command("reload")
    with pytest.raises(Fault, match="a peak at 10.040 GHz, which would mean 38.1[45] mm"):
        calibrate(line, "empty")
