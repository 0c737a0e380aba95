import re
import shutil

import pytest

from firmware_host.errors import BadInput
from services.config.sections import Config
from services.config.setup import load_setup
from tests.support import ROOT

EXAMPLE = (ROOT / "config/station.toml").read_text()


@pytest.fixture
def load(tmp_path):
    shutil.copytree(ROOT / "config/recipes", tmp_path / "recipes")

    def from_text(text, encoding="utf-8"):
        (tmp_path / "station.toml").write_bytes(text.encode(encoding, "replace"))
        return load_setup(tmp_path / "station.toml")

    return from_text


def test_the_examples_commented_keys_are_all_real(load):
    uncommented = re.sub(r"(?m)^# (\[\w+\]$|\w+ = )", r"\1", EXAMPLE)
    config = load(uncommented).config
    assert config.mqtt.tls and config.sparkplug.primary_host
    assert config.model_fields_set >= {"barcode", "ambient", "reference", "empty", "gpio"}
    assert config.analyzer == load(EXAMPLE).config.analyzer
    assert config.model_fields_set <= set(Config.model_fields)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[analyzer]", "[analyser]", "unknown key analyser, the nearest valid one is analyzer"),
        ("max_voltage_v", "max_volts", "magnet.max_volts, the nearest valid one is max_voltage_v"),
        ("hole_diameter_mm =", "hole_mm =", "cavity.hole_mm, the nearest valid one is hole_d"),
        ('host = "localhost"', 'host = "localhost:1883"', "its port as mqtt.port"),
        ("busy_pin = 23", "busy_pin = 33", "BCM number"),
        ("# port = 1883", "port = 70000", "mqtt.port = 70000 .* nearest valid value is 65535"),
        ('# trigger = "handshake"', 'trigger = "atuo"', "station.trigger.* value is 'auto'"),
        ('# dialect = "auto"', 'dialect = "zbn"', "analyzer.dialect.* value is 'znb'"),
        ('recipe = "garnet"  ', 'recipe = "garnte"', "no recipe 'garnte'.*'garnet'"),
        ('"line-1"', '"a/#"', "station.name.*write it like"),
        ("done_pin = 24", "done_pin = 17", "both use pin 17"),
        ("[lines]", "[ambient]\nbme280 = true\n[lines]\nconfirm_pin = 3", "bme280 and lines.conf"),
        ("done_pin = 24", "", "needs lines.done_pin"),
        ("length_mm = 9.0", "length_mm = nan", "cavity.length_mm"),
        ("length_mm = 9.0", "length_mm = true", "cavity.length_mm"),
        ("length_mm = 9.0", "length_mm = 9,000", "decimals or thousands"),
        ("[12, 4470], [16, 5590]", "[12, 4470]", "5200 A/cm is outside"),
        ("[cavity]", "[cavity", "not valid TOML.*line"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(load, old, new, words):
    assert old in EXAMPLE
    with pytest.raises(BadInput, match=f"station.toml: .*{words}"):
        load(EXAMPLE.replace(old, new, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_the_way_a_file_was_saved_changes_nothing(load, encoding):
    clean = EXAMPLE.replace('# lot = "2026-001"', 'lot = "Партия 7"')
    saved = clean.replace("\n", "\r\n").replace("[cavity]", "[CAVITY]").replace("= 1.7", "= 1,7")
    saved = saved.replace("max_voltage_v", "Max_Voltage_V")
    assert load(saved, encoding).config == load(clean).config


def test_a_huge_file_is_refused(load):
    with pytest.raises(BadInput, match="limit of 1 MiB"):
        load(EXAMPLE + "#" * 2**20)
