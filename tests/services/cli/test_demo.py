import csv
import io
import json
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.broker import MOSQUITTO
from tests.shift import STALL_S, run_shift
from tests.support import ROOT, cavityqc, json_lines

CONTRACT = (
    "schema id seq station time clock_synced simulated sample_id lot recipe method verdict reason "
    "eps_real eps_real_u95 eps_real_standard eps_imag tan_delta tan_delta_u95 duration_s"
)


def assert_true_verdicts(lines, eps_tolerance=0.005):
    for line in lines:
        result, truth = line["result"], line["truth"]
        assert result["eps_real"] == pytest.approx(truth["eps_real"], rel=eps_tolerance), result
        assert abs(result["tan_delta"] - truth["tan_delta"]) <= 0.05 * truth["tan_delta"] + 1e-5
        assert result["verdict"] != ("FAIL" if truth["in_spec"] else "PASS")


@pytest.mark.parametrize(
    ("recipe", "analyzer", "rods"),
    [("garnet", "pna", 60), ("spinel", "ena", 20), ("hexaferrite", "znb", 20)],
)
def test_rods_read_true(tmp_path, recipe, analyzer, rods):
    options = ("--recipe", recipe, "--instrument", analyzer, "--state-dir", tmp_path)
    lines = json_lines("demo", "--fast", "--rods", rods, "--seed", 7, *options)
    assert [line["result"]["seq"] for line in lines] == list(range(1, rods + 1))
    assert {line["truth"]["in_spec"] for line in lines} == {True, False}
    assert all(line["result"]["simulated"] for line in lines)
    assert set(CONTRACT.split()) <= set(lines[0]["result"])
    assert_true_verdicts(lines)
    table = cavityqc("export", "--state-dir", tmp_path, "--format", "csv").stdout
    exported = [float(row["eps_real"]) for row in csv.DictReader(io.StringIO(table))]
    assert exported == [line["result"]["eps_real"] for line in lines]


@pytest.mark.parametrize("method", ["ferrite-2", "fixed-frequency"])
def test_other_methods_run_in_the_demo(tmp_path, method):
    done = cavityqc(
        "demo",
        "--fast",
        "--json",
        "--method",
        method,
        "--rods",
        5,
        "--seed",
        3,
        "--state-dir",
        tmp_path,
    )
    assert_true_verdicts(map(json.loads, done.stdout.splitlines()))
    assert done.stdout.count(f'"method": "{method}"') == 5
    assert ("Move the rod" if method == "ferrite-2" else "turn the disc") in done.stderr


def test_a_shift_with_every_fault(tmp_path):
    shift = run_shift(tmp_path, rods=200, seed=11)
    assert len(shift["faults"]) >= 14 + 4
    assert 0.9 * 200 <= len(shift["judged"]) < shift["rods"] == 200
    assert shift["false and not suspect"] == []
    assert shift["longest wait without a hold_s"] < STALL_S
    for line in shift["trusted"]:
        result, truth = line["result"], line["truth"]
        assert result["eps_real"] == pytest.approx(truth["eps_real"], rel=0.01), result
        allowed = max(0.05 * truth["tan_delta"] + 1e-5, result["tan_delta_u95"])
        assert abs(result["tan_delta"] - truth["tan_delta"]) <= allowed, result


@pytest.mark.parametrize("name", ["Mosquitto", "amqtt"])
def test_it_starts_a_broker_and_a_subscriber_receives(tmp_path, name):
    # amqtt speaks only MQTT 3.1.1, so this is also the fall-back's test.
    path = os.path.dirname(MOSQUITTO) if name == "Mosquitto" else str(tmp_path)  # noqa: PTH120
    environment = os.environ | {"PATH": path}
    done = cavityqc("demo", "--fast", "--rods", 3, "--state-dir", tmp_path, env=environment)
    assert f"Started {name}" in done.stderr
    assert "Subscribe with" in done.stderr
    assert "received 3 results" in done.stderr
    assert done.stdout.count("(simulated)") == 3


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("cavityqc", "firmware_host", "services", "config", "docs", "scripts", "systemd"):
        skip = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=skip)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*author, "commit", "-qm", "test"]):
        subprocess.run(["git", *command], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_with_no_broker_it_still_runs(checkout, tmp_path, source):
    def pip(command, *arguments):
        offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
        subprocess.run([sys.executable, "-m", "pip", command, *offline, *arguments], check=True)

    package = f"git+{checkout.as_uri()}"
    if source == "wheel":
        pip("wheel", "--wheel-dir", tmp_path, checkout)
        (package,) = tmp_path.glob("*.whl")
    pip("install", "--target", tmp_path / "site", package)
    program = (
        "import sys; sys.modules['amqtt'] = None; import services; "
        f"assert services.__file__.startswith({str(tmp_path)!r}); "
        "from services.cli.main import main; "
        "sys.exit(main(['init']) or main(['config', 'check', '--config', 'station.toml'])"
        " or main(['help', 'backups'])"
        " or main(['demo', '--fast', '--rods', '2', '--state-dir', 'state']))"
    )
    environment = {"PATH": "/nonexistent", "PYTHONPATH": str(tmp_path / "site")}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", program], **options)
    assert done.returncode == 0, done.stderr
    assert "results wait in the outbox" in done.stderr
    assert "# Backups" in done.stdout
    assert done.stdout.count("(simulated)") == 2


def test_a_wheel_installs_the_service(checkout, tmp_path):
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    site, root = tmp_path / "site", tmp_path / "root"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "-t", site, checkout], check=True
    )
    # The dependencies come from this environment, so that the test needs no network.
    dependencies = sysconfig.get_path("purelib")
    program = f"import sys; sys.path.insert(0, {str(site)!r}); from services.cli.main import main; "
    command = [
        sys.executable,
        "-c",
        program + f"sys.exit(main(['install', '--root', {str(root)!r}]))",
    ]
    settings = {"PIP_NO_INDEX": "1", "PYTHONPATH": dependencies, "PYTHON": sys.executable}
    options = {"cwd": tmp_path, "env": os.environ | settings, "capture_output": True, "text": True}
    done = subprocess.run(command, **options)
    assert done.returncode == 0, done.stderr
    assert any(root.glob("opt/cavityqc/current/lib/*/site-packages/services/installer/need"))
    assert (root / "etc/systemd/system/multi-user.target.wants/cavityqc.service").is_symlink()
    completion = root / "usr/local/share/bash-completion/completions/cavityqc"
    assert "complete -o default" in completion.read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ("demo", "--rods", "-1"),
        ("demo", "--method", "ferite-1"),
        ("demo", "--broker", "nohost"),
        ("demo", "--state-dir", "/dev/null/x"),
        ("run", "--config", "missing.toml"),
        ("export", "--state-dir", "missing"),
    ],
)
def test_bad_input_is_status_2(arguments, tmp_path):
    assert cavityqc(*arguments, status=2, cwd=tmp_path).stdout == ""
