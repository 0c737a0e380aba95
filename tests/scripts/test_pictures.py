"""The pictures are current, and name only keys and pins that exist."""

import re
from xml.etree import ElementTree

import pytest
from gpiozero.pins.pi import PiBoardInfo

from firmware_host.methods.table import METHODS
from firmware_host.schema import Strict, leaf_types
from scripts.manual.pictures import pictures
from scripts.manual.wiring import HEADER
from services.config.recipe import RecipeFile
from services.config.sections import Config
from tests.support import ROOT

DOCS = ROOT / "docs"
SECTIONS = Config.model_fields | RecipeFile.model_fields
FIXTURES = dict(re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", (DOCS / "fixtures.md").read_text()))


def words_in(picture):
    return " ".join(ElementTree.parse(DOCS / picture).getroot().itertext())


def unknown_keys(words, methods):
    def exists(section, key):
        if section in ("cavity", "sample"):
            models = [getattr(METHODS[name], section) for name in methods]
        else:
            leaves = leaf_types(SECTIONS[section].annotation)
            models = [leaf for leaf in leaves if issubclass(leaf, Strict)]
        return models and all(key in model.model_fields for model in models)

    keys = re.findall(r"\b([a-z]+)\.([a-z]\w+)", words)
    sections = re.findall(r"\[(\w+)\]", words)
    return [key for key in keys if not exists(*key)] + [s for s in sections if s not in SECTIONS]


def test_the_files_are_current():
    stored = {f"pictures/{file.name}": file.read_text() for file in DOCS.glob("pictures/*")}
    stale = {name for name, _ in stored.items() ^ pictures().items()}
    assert not stale, "Run `python -m scripts.manual`, and delete a picture that it does not draw"


@pytest.mark.parametrize("method", METHODS)
def test_a_fixture_has_a_picture_with_the_keys_of_its_method(method):
    (text,) = [text for heading, text in FIXTURES.items() if f"`{method}`" in heading]
    drawn = " ".join(map(words_in, re.findall(r"pictures/[\w-]+\.svg", text)))
    assert unknown_keys(" ".join([drawn, *re.findall(r"`(.*?)`", text)]), [method]) == []
    for part in ("cavity", "sample"):
        for key, field in getattr(METHODS[method], part).model_fields.items():
            # Its first cavity is that of ferrite-1.
            if field.is_required() and method != "ferrite-2":
                assert f"{part}.{key}" in drawn


def test_the_other_pictures_name_keys_that_exist():
    others = [name for name in pictures() if name not in "".join(FIXTURES.values())]
    assert others
    assert unknown_keys(" ".join(map(words_in, others)), []) == []


def test_the_header_is_that_of_a_pi_4():
    pins = PiBoardInfo.from_revision(0xC03111).headers["J8"].pins
    supplies = {"3.3 V": "3V3", "5 V": "5V", "ground": "GND"}
    drawn = [supplies.get(pin, f"GPIO{pin}") for pin in HEADER]
    assert drawn == [pins[place].name for place in range(1, 41)]
