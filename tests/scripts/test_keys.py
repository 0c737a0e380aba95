"""The reference of keys says what the models do."""

import re
import tomllib

import pytest

from firmware_host.drivers.analyzer import AnalyzerSettings
from firmware_host.methods.table import METHODS
from scripts.manual.field_words import default, takes
from scripts.manual.keys import key_pages, mismatches, read_meanings
from services.config.sections import StationSettings
from tests.support import ROOT

REMEDY = "Correct scripts/manual/meanings.toml, and run `python -m scripts.manual`"


def test_every_key_has_a_sentence_and_the_pages_are_current():
    meanings = read_meanings()
    assert mismatches(meanings) == [], REMEDY
    pages = key_pages(meanings)
    stale = [name for name in pages if (ROOT / "docs" / name).read_text() != pages[name]]
    assert stale == [], "Run `python -m scripts.manual`"


def test_a_missing_sentence_and_a_spare_one_are_both_named():
    meanings = read_meanings()
    meanings["cavity"]["colour"] = meanings["cavity"].pop("seating")
    assert mismatches(meanings) == [
        "cavity.seating has no sentence",
        "cavity.colour has a sentence, but is no key",
    ]


@pytest.mark.parametrize(
    ("model", "key", "words", "given"),
    [
        (StationSettings, "keep_traces_days", "number, over 0, at most 36500", "none"),
        (StationSettings, "simulated", "`true` or `false`", "`false`"),
        (AnalyzerSettings, "dialect", '`"auto"`, `"custom"`, `"pna"`', '`"auto"`'),
        (METHODS["ferrite-1"].cavity, "length_mm", "number, 0.01 to 2000", "required"),
        (METHODS["ferrite-1"].sample, "bias_a_per_cm", "number, 0 to 5400", "none"),
        (METHODS["ferrite-1"].sample, "length_u_mm", "number, 0 to 1", "`{ within = 0.5 }`"),
    ],
)
def test_a_field_in_words(model, key, words, given):
    field = model.model_fields[key]
    assert takes(field).startswith(words)
    assert default(field) == given


def test_every_key_of_the_examples_is_on_a_page():
    text = "\n".join(key_pages(read_meanings()).values())
    tables = re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^#|\Z)", text)
    examples = [*ROOT.glob("config/**/station.toml"), *ROOT.glob("config/**/recipes/*.toml")]
    assert examples
    for example in examples:
        for section, keys in tomllib.loads(example.read_text()).items():
            if isinstance(keys, dict):
                (rows,) = [rows for heading, rows in tables if f"`[{section}]`" in heading]
                assert [key for key in keys if f"| `{key}`" not in rows] == []
