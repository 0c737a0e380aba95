"""Imports go one way, and nothing in production can see the simulator."""

import ast

import pytest

from tests.support import ROOT

# Each package may import itself, the modules beside the packages, and what is listed for it.
HOST = ["physics", "resonance", "drivers", "methods"]
ALLOWED = {
    "firmware_host": [],
    "firmware_host.physics": [],
    "firmware_host.resonance": ["physics"],
    "firmware_host.drivers": ["physics", "resonance"],
    "firmware_host.methods": ["physics", "resonance", "drivers"],
    "firmware_host.simulator": [],
    "services": HOST,
    "services.store": ["resonance"],
    "services.mqtt": ["store"],
    "services.web": ["resonance", "methods", "store"],
    "services.station": [*HOST, "store", "mqtt", "web"],
    "services.cli": [*HOST, "store", "mqtt", "web", "station"],
}
MAY_SEE_THE_SIMULATOR = {"demo.py", "simulate.py", "virtual.py", "playlist.py"}
SOURCES = sorted([*ROOT.glob("firmware_host/**/*.py"), *ROOT.glob("services/**/*.py")])


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ALLOWED)
def test_imports_go_one_way(package):
    files = [path for path in SOURCES if path.parent == ROOT.joinpath(*package.split("."))]
    assert files
    for path in files:
        allowed = {package.rpartition(".")[2], *ALLOWED[package]}
        if package == "services.cli" and path.name in MAY_SEE_THE_SIMULATOR:
            allowed.add("simulator")
        for name in imports(path):
            top, part, *_ = [*name.split("."), ""]
            assert not (top == "services" and package.startswith("firmware_host")), (path, name)
            assert f"{top}.{part}" not in ALLOWED or part in allowed, (path, name)


def test_every_package_is_in_the_table():
    assert {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCES} == set(ALLOWED)
