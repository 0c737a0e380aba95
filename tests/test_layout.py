"""Imports go one way, nothing in production can see the simulator, and a name means one thing."""

import ast
from collections import Counter

import pytest

from tests.support import ROOT

# Each part may import those before it in its row.
HOST = ["physics", "resonance", "files", "drivers", "methods"]
METHODS = ["modes", "core", "laboratory", "ferrite", "dielectric"]
SERVICES = [
    *("records", "config", "store", "mqtt", "health", "quality", "calibration", "web", "modbus"),
    *("station", "control", "daemon", "cli"),
]
LAYERS = {"firmware_host": HOST, "firmware_host.methods": METHODS, "services": SERVICES}
SIMULATOR = "firmware_host.simulator"
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in [*ROOT.glob("firmware_host/**/*.py"), *ROOT.glob("services/**/*.py")]
}


def imports(package):
    """Each module of the package, with each thing that it imports."""
    for module in (name for name in SOURCES if f"{name}.".startswith(f"{package}.")):
        for node in ast.walk(SOURCES[module]):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def part_of(name, parent):
    return name.split(".")[parent.count(".") + 1] if name.startswith(f"{parent}.") else None


@pytest.mark.parametrize(
    ("parent", "part"), [(parent, part) for parent, parts in LAYERS.items() for part in parts]
)
def test_imports_go_one_way(parent, part):
    above, found = LAYERS[parent][LAYERS[parent].index(part) + 1 :], [*imports(f"{parent}.{part}")]
    assert found
    assert [pair for pair in found if part_of(pair[1], parent) in above] == []


@pytest.mark.parametrize("parent", ["firmware_host", "services"])
def test_the_modules_beside_the_packages_import_none_of_them(parent):
    assert not [
        (module, name)
        for module, name in imports(parent)
        if part_of(module, parent) not in (*LAYERS[parent], "simulator")
        and part_of(name, parent) in LAYERS[parent]
    ]


def test_the_host_knows_no_service():
    assert [pair for pair in imports("firmware_host") if pair[1].startswith("services")] == []


def test_the_simulator_and_the_station_cannot_see_each_other():
    assert [pair for pair in imports(SIMULATOR) if part_of(pair[1], "firmware_host") in HOST] == []
    assert not [
        (module, name)
        for module, name in (*imports("firmware_host"), *imports("services"))
        if name.startswith(SIMULATOR) and not module.startswith((SIMULATOR, "services.cli.virtual"))
    ]


@pytest.mark.parametrize("parent", LAYERS)
def test_every_package_is_in_a_row(parent):
    folders = ROOT.joinpath(*parent.split(".")).glob("*/__init__.py")
    assert {path.parent.name for path in folders} - {"simulator"} <= set(LAYERS[parent])


def test_no_two_classes_have_one_name():
    classes = [node for tree in SOURCES.values() for node in tree.body]
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_architecture_page_names_every_folder():
    page = (ROOT / "docs/architecture.md").read_text()
    packages = [name.split(".")[-2] for name in SOURCES if name.endswith(".__init__")]
    assert [name for name in packages if f"{name}/" not in page] == []
