"""The real daemon on recordings: a real bench's, and those that `sweep` writes."""

import json
import re
import shutil

import pytest

from firmware_host.simulator.fixtures.rods import VirtualRod
from tests.support import ROOT, background, cavityqc, json_lines, wait_for

# ε′, by Max Gattringer (massmog/split-cylinder-software).
SHEETS = {
    "alumina": 9.152,
    "diclad-870": 2.622,
    "hdpe": 2.359,
    "pp": 2.282,
    "ro3010": 11.580,
    "ro4003c": 3.506,
}


@pytest.fixture
def recordings():
    folder = ROOT.parent / "shared/recordings"
    if not folder.exists():
        pytest.skip("the recordings are other people's files, and are not in this project")
    return folder


def config_with_guesses(folder, factor):
    shutil.copytree(ROOT / "config/recorded", folder)
    for name, eps_real in SHEETS.items():
        path = folder / f"recipes/{name}.toml"
        path.write_text(
            re.sub("eps_guess = .*", f"eps_guess = {factor * eps_real}", path.read_text())
        )
    return folder / "station.toml"


def assert_as_the_author(results):
    judged = {r["sample_id"]: r["eps_real"] for r in results if r["verdict"] != "INVALID"}
    (doubtful,) = [result for result in results if result["verdict"] == "INVALID"]
    assert judged == pytest.approx({k: v for k, v in SHEETS.items() if k != "ro4003c"}, rel=0.003)
    assert re.search(r"ambiguous.*9\.734\d GHz.*3\.63.*9\.750\d GHz.*3\.50", doubtful["reason"])
    assert all(result["played"] and "played" in result["flags"] for result in results)


def test_run_measures_real_sheets_and_a_subscriber_hears(recordings, tmp_path, broker, stack):
    subscriber, config = broker.subscribe(), config_with_guesses(tmp_path / "config", 1.03)
    play = ("--play", recordings, "--config", config, "--broker", broker.address)
    bench = stack.enter_context(background("simulate", tmp_path / "bench", *play, "--json"))
    stack.enter_context(
        background("run", "--config", json.loads(bench.stdout.readline())["config"])
    )
    wait_for(lambda: len(subscriber.on("result")) == len(SHEETS), 200)
    assert_as_the_author(subscriber.on("result"))


def test_the_demo_measures_them_from_a_low_guess(recordings, tmp_path):
    play = ("--play", recordings, "--config", config_with_guesses(tmp_path / "config", 0.97))
    lines = json_lines("demo", "--fast", *play, "--state-dir", tmp_path / "state")
    assert_as_the_author([line["result"] for line in lines])
    assert "(played)" in cavityqc("show", "pp", "--state-dir", tmp_path / "state").stdout


@pytest.mark.parametrize("method", ["ferrite-1", "split", "fixed-length"])
def test_what_sweep_writes_can_be_played(station, tmp_path, stack, method):
    line = station(method=method, station={"trigger": "command"})
    line.until_state("ready")
    sample = VirtualRod(15.2, 2e-4, 1.584) if method == "ferrite-1" else line.bench.cavity.nominal
    for name, inside in (("Empty", None), ("Образец 1", sample)):
        line.bench.insert(inside)
        output = ("--output", tmp_path / "rec" / name / "band.s2p")
        sweep = stack.enter_context(background("sweep", *output, "--state-dir", line.state_dir))
        line.run_until(lambda: sweep.poll() is not None, 1e6)  # noqa: B023
    (played,) = json_lines(
        "demo", "--fast", "--play", tmp_path / "rec", "--state-dir", tmp_path / "again"
    )
    result = played["result"]
    assert (result["sample_id"], result["method"], played["truth"]) == ("Образец 1", method, None)
    assert result["eps_real"] == pytest.approx(sample.eps_real, rel=0.003), result["reason"]
    assert result["tan_delta"] == pytest.approx(sample.tan_delta, rel=0.1)


@pytest.mark.parametrize(
    ("files", "flags", "says"),
    [
        ([], [], "no recording of a sample"),
        (["a/1.csv"], [], "no recording of the empty fixture"),
        (["empty/1.csv", "a/bad.csv"], [], "bad.csv"),
        (["empty/1.csv", "a/1.csv"], ["--method", "cutoff"], "moves a part"),
        (["empty/1.csv", "a/1.csv"], ["--faults"], "no faults"),
    ],
)
def test_a_folder_that_cannot_be_played_is_refused(tmp_path, files, flags, says):
    rows = "Hz,re,im\n" + "".join(f"{9e9 + n},0.1,0.2\n" for n in range(20))
    for name in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("words" if "bad" in name else rows)
    assert says in cavityqc("demo", "--play", tmp_path, *flags, status=2).stderr
