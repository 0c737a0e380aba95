"""The command line teaches itself, and finds the station."""

import json
import os
import re
import shlex
import signal
import subprocess
from typing import get_args, get_type_hints

import pytest
from typer import Context
from typer.main import get_command

from services.cli.application import application
from services.cli.catalogue import CALIBRATION_STEPS, COMMANDS, GROUPS
from services.cli.main import main
from services.cli.manual import pages
from services.cli.station.calibrate import calibrate
from tests.support import GOOD_ROD, ROOT, background, cavityqc

BUILT = get_command(application()).commands


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def test_the_bare_command_and_help_show_the_groups_and_where_to_start(run):
    text = run().out
    assert text == run("help").out
    assert all(word in text for word in [*GROUPS, *COMMANDS, "cavityqc demo"])
    assert "Did you mean 'status'" in run("stauts", status=2).err
    assert "`troubleshooting`" in run("help", "trouble", status=2).err
    assert run("help", "operation").out.startswith("# Running the line")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_a_line_for_each_flag_and_examples_that_parse(run, name):
    command = BUILT[name]
    assert [parameter.name for parameter in command.params if not parameter.help] == []
    examples = re.findall(r"(?m)^  cavityqc (.*)", run(name, "--help").out)
    assert examples
    for example in examples:
        command.make_context(name, shlex.split(example)[1:], Context(command))


def test_every_calibration_step_has_a_line():
    steps = get_args(get_args(get_type_hints(calibrate)["step"])[0])
    assert set(re.findall(r"(?m)^  (\w+) ", CALIBRATION_STEPS)) == set(steps)


def test_tab_completes_commands_and_flags():
    def completed(line):
        words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        return cavityqc(env=os.environ | words | {"_CAVITYQC_COMPLETE": "complete_bash"}).stdout

    assert completed("cavityqc calib").split() == ["calibrate", "calibration"]
    assert completed("cavityqc results --sus").split() == ["--suspect"]


def test_nothing_in_the_package_points_to_a_file_that_a_wheel_lacks():
    folders = ("cavityqc", "firmware_host", "services", "config")
    files = [p for f in folders for p in (ROOT / f).rglob("*") if p.suffix in (".py", ".toml")]
    texts = {path: path.read_text() for path in files}
    assert [p for p, text in texts.items() if re.search(r"docs/\w|systemd/install", text)] == []
    topics = {
        t for text in texts.values() for t in re.findall(r"cavityqc help ([a-z][\w-]*)`", text)
    }
    assert topics <= {*pages(), *COMMANDS}


def test_the_station_is_found_without_a_flag(station, run, monkeypatch, tmp_path_factory):
    line = station()
    line.feed(GOOD_ROD)
    config = line.setup.path
    assert run("--config", config, "results") == run("results", "--config", config)
    monkeypatch.chdir(line.folder)
    here = run("results")
    assert ("PASS" in here.out, here.err) == (True, "Using station.toml in this folder.\n")
    monkeypatch.chdir(elsewhere := tmp_path_factory.mktemp("elsewhere"))
    run("demo", "--fast", "--rods", 0, "--broker", "127.0.0.1:1", "--state-dir", ".demo")
    assert f"demo's results in {elsewhere / '.demo'}" in run("results").err
    monkeypatch.setenv("CAVITYQC_CONFIG", str(config))
    assert run("results") == (here.out, f"Using {config}, from CAVITYQC_CONFIG.\n")


@pytest.mark.parametrize("command", [["results"], ["results", "--suspect"], ["export"], ["report"]])
def test_a_filter_that_matches_nothing_names_the_nearest_lot(station, run, command):
    line = station(station={"lot": "2026-118"})
    line.feed(GOOD_ROD)
    status = 2 * (command == ["report"])
    said = run(*command, "--lot", "2026-181", "--state-dir", line.state_dir, status=status)
    assert (said.out, bool(re.search("nearest lot is .2026-118", said.err))) == ("", True)


def test_a_broken_config_still_gives_a_status_and_a_support_file(station, run):
    line = station()
    line.feed(GOOD_ROD)
    config, support = line.setup.path, line.folder / "support.json"
    config.write_text(config.read_text() + "\n[[[")
    assert "PASS" in run("status", "--config", config).out
    run("doctor", "--config", config, "--support", support, status=2)
    content = json.loads(support.read_text())
    assert (content["checks"][0]["name"], content["results"][0]["seq"]) == ("config", 1)


def test_ctrl_c_prints_no_traceback(station):
    line = station()
    with background(
        "watch", "--json", "--state-dir", line.state_dir, stderr=subprocess.PIPE
    ) as watch:
        watch.stdout.readline()
        watch.send_signal(signal.SIGINT)
        assert (watch.wait(30), watch.stderr.read().strip()) == (130, "")
