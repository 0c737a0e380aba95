"""What the release 57cbaf2 offered and stored, as that release itself wrote it down."""

import hashlib
import json
import shutil

import pytest
from pydantic import BaseModel
from typer.main import get_command

from firmware_host.methods.table import METHODS
from firmware_host.schema import leaf_types
from firmware_host.simulator.path import Ports
from services.calibration.revisions import load_calibration
from services.cli.application import application
from services.config.recipe import RecipeFile
from services.config.sections import Config
from services.config.setup import load_setup
from services.mqtt.schema import field_kinds
from services.web.report import report
from tests.support import GOOD_ROD, ROOT, cavityqc, json_lines

RELEASE = ROOT / "tests/data/57cbaf2"
SURFACE = json.loads((RELEASE / "surface.json").read_text())


def keys_of(model, prefix=""):
    for key, field in model.model_fields.items():
        yield prefix + key
        for leaf in leaf_types(field.annotation):
            if isinstance(leaf, type) and issubclass(leaf, BaseModel):
                yield from keys_of(leaf, f"{prefix}{key}.")


def digest(value):
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def assert_whole(method, state_dir):
    exported = [json.loads(line) for line in (RELEASE / method / "export.jsonl").open()]
    digests = json.loads((RELEASE / method / "shown.json").read_text())
    for result, parts in zip(exported, digests, strict=True):
        (shown,) = json_lines("show", result["id"], "--state-dir", state_dir)
        assert result.items() <= shown["result"].items()
        assert {name: digest(shown[name]) for name in parts} == parts
    return exported


def test_every_command_and_flag_is_still_there():
    commands = get_command(application()).commands
    for name, flags in SURFACE["commands"].items():
        known = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert set(flags.split()) - {"-h", "--help"} <= known, name
    assert "--suspect" in cavityqc("results", "-h").stdout


def test_every_key_is_still_there():
    models = {"config": Config, "recipe": RecipeFile} | {n: m.readings for n, m in METHODS.items()}
    for name, keys in SURFACE["keys"].items():
        assert set(keys.split()) <= set(keys_of(models[name])), name


def test_every_field_of_every_topic_keeps_its_type():
    for topic, fields in SURFACE["topics"].items():
        assert set(fields.split()) <= {f"{k}:{kind}" for k, kind in field_kinds(topic).items()}


@pytest.mark.parametrize("method", METHODS)
def test_its_configs_load(method):
    setup = load_setup(RELEASE / "configs" / method / "station.toml")
    assert setup.recipe(setup.config.station.recipe).method.name == method


@pytest.mark.parametrize("method", ["ferrite-1", "split"])
def test_its_state_directory_opens_whole_and_the_station_goes_on(station, tmp_path, method):
    shutil.copytree(RELEASE / method / "state", tmp_path / "state")
    old = assert_whole(method, tmp_path / "state")
    revision = load_calibration(tmp_path / "state").revision
    line = station(method=method, calibrated=False)
    # The bench that it was calibrated on had isolators.
    line.bench.path.ports = Ports(reflections=(0, 0))
    sample = GOOD_ROD if method == "ferrite-1" else line.bench.cavity.nominal
    (result,) = line.feed(sample)
    assert (result["seq"], result["lot"], result["verdict"]) == (len(old) + 1, "Партия 7", "PASS")
    assert result["recipe_version"] == old[0]["recipe_version"]
    assert abs(result["eps_real"] - sample.eps_real) < result["eps_real_u95"]
    assert line.apparatus.calibration.revision == revision
    assert line.station.statistics.status()["lot_count"] == len(old) + 1
    assert ("suspect" in line.alarms) == (method == "ferrite-1")
    page = report(line.store, "Партия 7", None, "ru")
    assert all(each["sample_id"] in page for each in old if each["sample_id"])


def test_its_backup_restores_and_the_csv_keeps_its_columns(tmp_path):
    shutil.copy(RELEASE / "ferrite-1/backup.sqlite", tmp_path)
    at = ("--state-dir", tmp_path / "state")
    cavityqc("restore", tmp_path / "backup.sqlite", *at)
    assert_whole("ferrite-1", tmp_path / "state")
    assert load_calibration(tmp_path / "state") == load_calibration(RELEASE / "ferrite-1/state")
    header = cavityqc("export", "--format", "csv", *at).stdout.splitlines()[0]
    assert header.startswith(SURFACE["csv"].replace(" ", ","))
    assert json_lines("recompute", 1, *at)[0]["revision"] == 2
