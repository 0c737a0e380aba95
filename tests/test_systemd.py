import os
import shutil
import subprocess
import sys
import sysconfig

from tests.support import ROOT

UNIT = ROOT / "systemd/cavityqc.service"


def test_the_unit_is_hardened():
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=30", UNIT]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_install_twice_then_upgrade_in_a_scratch_root(tmp_path):
    source, root = tmp_path / "source", tmp_path / "root"
    skip = shutil.ignore_patterns(
        ".*", "__pycache__", "tests", "build", "*.egg-info", "node_modules"
    )
    shutil.copytree(ROOT, source, symlinks=True, ignore=skip)
    # The dependencies come from this environment, so that the test needs no network.
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    environment = os.environ | offline | {"PYTHONPATH": sysconfig.get_path("purelib")}
    # A system's Python, which has lgpio and something else.
    (system := tmp_path / "system").mkdir()
    for name, text in {"lgpio": "import _lgpio", "_lgpio": "", "borrowed": ""}.items():
        (system / f"{name}.py").write_text(text)
    (system / "python").write_text(f'#!/bin/sh\nPYTHONPATH={system} exec {sys.executable} "$@"\n')
    (system / "python").chmod(0o755)
    environment["PYTHON"] = str(system / "python")

    def install(status=0):
        command = [source / "systemd/install", "--root", root]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return (root / "opt/cavityqc/current").resolve()

    first, config = install(), root / "etc/cavityqc/station.toml"
    config.write_text(edited := config.read_text().replace("line-1", "line-9"))
    assert (root / "etc/systemd/system/multi-user.target.wants/cavityqc.service").is_symlink()
    assert "include-system-site-packages = false" in (first / "pyvenv.cfg").read_text()
    (packages,) = first.glob("lib/*/site-packages")
    assert {path.name for path in packages.iterdir() if path.is_symlink()} == {
        "lgpio.py",
        "_lgpio.py",
    }

    (system / "_lgpio.py").write_text("raise ImportError('liblgpio.so.1 has gone')")
    install(status=1)
    (system / "_lgpio.py").write_text("")
    (packages / "services/daemon.py").write_text("import a_package_that_has_gone")
    assert install() == first
    assert "has_gone" not in (packages / "services/daemon.py").read_text()

    (source / "services/newer.py").write_text('"""A change."""\n')
    config.write_text("nonsense")
    assert install(status=1) == first
    config.write_text(edited)
    second = install()
    assert second != first
    assert list(second.glob("lib/*/site-packages/services/newer.py"))
    assert (first.exists(), config.read_text()) == (True, edited)

    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/cavityqc", f"{root}/opt/cavityqc"))
    command = ["systemd-analyze", "verify", "--recursive-errors=no", unit]
    verified = subprocess.run(command, capture_output=True, text=True)
    assert (verified.returncode, verified.stderr) == (0, "")
