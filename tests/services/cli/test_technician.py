"""`simulate` and `run` as separate processes, and the commands that a technician types."""

import json
import os
import signal
import socket
import stat
import subprocess
import tomllib

import pytest

from firmware_host.errors import Problem
from services.control.client import NoDaemon, ask
from services.health.doctor import usb_rights
from services.health.host import under_voltage
from tests.support import GOOD_ROD, background, cavityqc, json_lines, wait_for


def state(folder):
    try:
        return ask(folder / "state", "status")["state"]
    except NoDaemon:
        return None


def supply_is_on(config):
    port = int(tomllib.loads(config.read_text())["magnet"]["resource"].split("::")[2])
    with socket.create_connection(("127.0.0.1", port)) as wire:
        wire.sendall(b"OUTP?\n")
        return wire.recv(16) == b"1\n"


def use_hands(bench, word):
    print(word, file=bench.stdin, flush=True)
    next(line for line in bench.stderr if line.startswith(f"Done: {word}"))


def test_run_against_simulate(tmp_path, broker, stack):
    subscriber, config = broker.subscribe(), tmp_path / "station.toml"
    bench = stack.enter_context(background("simulate", tmp_path, "--broker", broker.address))
    assert str(config) in bench.stdout.readline()
    systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(address := f"\0cavityqc-test-{os.getpid()}")
    systemd.settimeout(60)
    environment = os.environ | {"NOTIFY_SOCKET": f"@{address[1:]}", "WATCHDOG_USEC": "2000000"}
    daemon = stack.enter_context(background("run", "--config", config, env=environment))
    heard = []
    while heard.count(b"WATCHDOG=1") < 2:
        heard.append(systemd.recv(256))
    assert b"READY=1" in heard
    systemd.close()

    watch = stack.enter_context(background("watch", "--config", config, "--json"))
    watched = next(line for line in map(json.loads, watch.stdout) if "result" in line)["result"]
    assert (watched["verdict"] != "INVALID", watched["simulated"]) == (True, True)
    wait_for(lambda: watched in subscriber.on("result"))
    assert "already running" in cavityqc("run", "--config", config, status=1).stderr
    assert stat.S_IMODE((tmp_path / "state/control.sock").stat().st_mode) == 0o660
    assert supply_is_on(config)

    daemon.kill()
    daemon.wait()
    assert supply_is_on(config)
    cavityqc("safe-state", "--config", config)
    assert not supply_is_on(config)
    daemon = stack.enter_context(background("run", "--config", config))
    wait_for(lambda: supply_is_on(config))
    daemon.send_signal(signal.SIGTERM)
    assert daemon.wait(60) == 0
    assert not supply_is_on(config)


def test_commissioning_by_hand(tmp_path, stack):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    bench = stack.enter_context(background("simulate", tmp_path, "--manual", "--seed", 1, **pipes))
    bench.stdout.readline()
    at = ("--config", tmp_path / "station.toml")

    def checks():
        return {check["name"]: check for check in json_lines("doctor", *at, status=1)}

    assert "systemctl start" in cavityqc("status", *at, status=1).stderr
    without_daemon = checks()
    assert without_daemon["analyzer"]["outcome"] == without_daemon["gpio"]["outcome"] == "ok"
    assert "cavityqc calibrate" in without_daemon["calibration"]["fix"]

    stack.enter_context(background("run", *at))
    wait_for(lambda: state(tmp_path) == "fault")
    assert "Remedy: Run `cavityqc calibrate`" in cavityqc("status", *at).stdout
    assert "no thru" in cavityqc("calibrate", *at, input="\n", status=1).stderr
    use_hands(bench, "thru")
    assert "The thru loses" in cavityqc("calibrate", "thru", *at, input="\n").stdout
    use_hands(bench, "cavity")
    assert json_lines("calibrate", "empty", "--yes", *at)[0]["calibration_revision"] == 2
    assert "HOLD" not in cavityqc("status", *at).stdout
    cavityqc("resume", *at)
    wait_for(lambda: state(tmp_path) == "ready")

    assert "thru, empty, hole" in cavityqc("calibrate", "screw", "--yes", *at, status=2).stderr
    assert state(tmp_path) == "ready"

    use_hands(bench, "reference")
    assert "passed" in cavityqc("measure", "--reference", *at).stdout
    use_hands(bench, "sample")
    assert json_lines("lot", "A<b>'1", *at) == [{"lot": "A<b>'1"}]
    assert "nearest valid value is 'garnet'" in cavityqc("recipe", "garnt", *at, status=2).stderr
    assert "* garnet" in cavityqc("recipe", *at).stdout
    (result,) = json_lines("measure", "rod 1", *at)
    assert json_lines("results", "--lot", "A<b>'1", *at) == [result]
    assert "Reloaded" in cavityqc("config", "reload", *at).stdout

    use_hands(bench, "remove")
    support = tmp_path / "support.json"
    subprocess.run([bench.args[0], "doctor", *at, "--support", support], capture_output=True)
    content = json.loads(support.read_text())
    failed = {check["name"] for check in content["checks"] if check["outcome"] == "failed"}
    assert failed <= {"clock"}
    assert content["results"] == [result]


def test_a_disc_measured_at_the_terminal(tmp_path, stack):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    bench = stack.enter_context(
        background("simulate", tmp_path, "--manual", "--method", "fixed-length", **pipes)
    )
    bench.stdout.readline()
    at = ("--config", tmp_path / "station.toml")
    stack.enter_context(background("run", *at))
    wait_for(lambda: state(tmp_path) == "fault")
    for word, step in (("thru", "thru"), ("cavity", "empty")):
        use_hands(bench, word)
        cavityqc("calibrate", step, "--yes", *at)
    assert json_lines("home", *at) == [{"axes_mm": {"piston": 0}}]
    assert "1.0" in cavityqc("move", "1,001", *at).stdout
    assert json_lines("jog", "-0.5", *at)[0]["axes_mm"]["piston"] == pytest.approx(0.5, abs=0.005)
    assert "soft limits" in cavityqc("move", 30, *at, status=2).stderr
    cavityqc("resume", *at)
    wait_for(lambda: state(tmp_path) == "ready")
    assert "pause" in cavityqc("jog", 1, *at, status=2).stderr
    assert "thickness_mm" in cavityqc("measure", "D", "--size", "thick_mm=7", *at, status=2).stderr

    measure = stack.enter_context(
        background("measure", "D", "--size", "thickness_mm=7", "--json", *at, **pipes)
    )
    assert "Put the sample in the fixture" in measure.stderr.readline()
    assert "Waiting" in cavityqc("status", *at).stdout
    use_hands(bench, "sample")
    for number in (2, 3, 4):
        if number == 3:
            cavityqc("continue", *at)
            assert "no longer waits" in measure.stderr.readline()
        else:
            print(file=measure.stdin, flush=True)
        assert (
            f"turn the disc over on the piston, and close it ({number} of 4)"
            in measure.stderr.readline()
        )
    print(file=measure.stdin, flush=True)
    result = json.loads(measure.stdout.readline())
    assert (result["measurements"], result["thickness_mm"]) == (4, 7)
    assert result["eps_real"] == pytest.approx(2.06, rel=0.04)


def test_the_commands_on_stored_results(station, tmp_path):
    line = station(station={"lot": "=cmd|' /C calc'!A0"})
    results = line.feed(GOOD_ROD, GOOD_ROD)
    line.station.suspects.mark(2, 2, "a test")
    line.stop()
    at = ("--state-dir", line.state_dir)
    assert [r["seq"] for r in json_lines("results", "--suspect", *at)] == [2]
    assert ",'=cmd|" in cavityqc("export", "--format", "CSV", *at).stdout

    (revision,) = json_lines("recompute", 1, "--note", "\x1b[2Jagain", *at)
    assert revision["eps_real"] == results[0]["eps_real"]
    (record,) = json_lines("show", results[0]["id"], *at)
    assert (record["result"], record["revisions"]) == (results[0], [revision])
    shown = cavityqc("show", 1, *at).stdout
    assert all(part in shown for part in ("sample.mu_perp", "•", "┊", "\\x1b[2Jagain"))

    assert ".html" in cavityqc("report", "--output", tmp_path / "a.pdf", *at, status=2).stderr
    assert "folder" in cavityqc("trace", "--output", tmp_path / "no/a.s2p", *at, status=2).stderr

    depth = line.store.outbox.depth()
    assert json_lines("replay", 1, 2, *at) == [{"queued": 2}]
    assert line.store.outbox.depth() == depth + 2
    cavityqc("replay", 2, 9, *at, status=2)
    cavityqc("backup", tmp_path / "copy", *at)
    cavityqc("backup", tmp_path / "copy", *at, status=2)
    cavityqc("restore", tmp_path / "copy", "--state-dir", tmp_path / "new card")
    assert json_lines("results", "--state-dir", tmp_path / "new card") == results


def test_usb_rights_and_under_voltage_are_read_from_sysfs(tmp_path):
    files = {"idVendor": "0957", "idProduct": "0118", "busnum": "1", "devnum": "4"}
    files = {f"bus/usb/devices/1-1/{name}": text for name, text in files.items()}
    files |= {"class/hwmon/hwmon1/name": "rpi_volt", "class/hwmon/hwmon1/in0_lcrit_alarm": "1"}
    for name, text in (files | {"001/005": ""}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert under_voltage(tmp_path) is True
    with pytest.raises(Problem, match="001/004.*udev"):
        usb_rights(["USB0::0x0957::280::*::INSTR"], tmp_path, tmp_path)
    (tmp_path / "001/004").touch()
    assert "may open" in usb_rights(["USB0::0x0957::280::*::INSTR"], tmp_path, tmp_path)
