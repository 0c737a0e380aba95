"""The reference of every key, from the models and from the sentences in meanings.toml."""

import tomllib
from collections.abc import Callable
from pathlib import Path

from pydantic import AliasChoices
from pydantic.fields import FieldInfo

from firmware_host.methods.table import METHODS
from firmware_host.schema import Strict, leaf_types
from scripts.manual.field_words import default, takes
from services.config.recipe import RecipeFile
from services.config.sections import Config

Fields = dict[str, FieldInfo]
Meanings = dict[str, dict[str, str]]

MEANINGS_FILE = Path(__file__).with_name("meanings.toml")
BY_METHOD = ("cavity", "sample")
NOTICE = "<!-- Written by `python -m scripts.manual`. Edit scripts/manual/meanings.toml. -->"
STATION_INTRO = """# Keys of the station's config

The config is `/etc/cavityqc/station.toml`. The keys of `[cavity]` and of recipes have
[a page of their own](method-keys.md). After an edit, run `cavityqc config check` and then
`cavityqc config reload`, which tells you if the change needs a restart instead.

- A key's name ends in its unit: `_mm`, `_s`, `_hz`, `_k` for kelvin, and so on.
- Text and paths stand in quotation marks, and lists in square brackets. A relative path starts at
  the config's folder.
- A `_pin` key takes a BCM number, which is not the pin's place on the header.
- A key that is "required" is needed only if its section is there.
- U95 is the uncertainty at 95 %.
- A station that "holds" measures nothing until the cause is gone."""
METHOD_INTRO = """# Keys of the cavity and of recipes

`[cavity]` is a section of [the station's config](keys.md). The other keys here belong in a recipe,
which is a file in `/etc/cavityqc/recipes`. [The pictures](fixtures.md) show what each size is.

- A key's name ends in its unit, such as `_mm` or `_percent`.
- A key with `_u_` in its name is an uncertainty. Give a standard uncertainty, as in
  `length_u_mm = 0.002`, or a tolerance from a drawing, as in `length_u_mm = { within = 0.005 }`.
- A value that `cavityqc calibrate` has measured overrules the same key in `[cavity]`.
- "Ferrite" stands for `ferrite-1` and `ferrite-2`, and "dielectric" for all the other methods.
- U95 is the uncertainty at 95 %."""


def _sections(name: str, model: type[Strict], prefix: str = "") -> dict[str, Fields]:
    """The model's own keys, and those of each table in it."""
    found = {name: model.model_fields}
    for key, field in model.model_fields.items():
        for leaf in leaf_types(field.annotation):
            # An axis's gauge has the keys of [gauge], which stand once.
            is_repeated = prefix and key in Config.model_fields
            if isinstance(leaf, type) and issubclass(leaf, Strict) and not is_repeated:
                found |= _sections(prefix + key, leaf, f"{prefix}{key}.")
    return found


def _by_method(section: str) -> dict[str, Fields]:
    """For each key, its field in each method that has it."""
    keys: dict[str, Fields] = {}
    for name, method in METHODS.items():
        for key, field in getattr(method, section).model_fields.items():
            keys.setdefault(key, {})[name] = field
    return keys


STATION, RECIPE = _sections("config", Config), _sections("recipe", RecipeFile)


def read_meanings() -> Meanings:
    meanings: Meanings = {}
    for sections, sentences in tomllib.loads(MEANINGS_FILE.read_text(encoding="utf-8")).items():
        for section in sections.split():
            meanings.setdefault(section, {}).update(sentences)
    return meanings


def mismatches(meanings: Meanings) -> list[str]:
    sections = STATION | RECIPE | {section: _by_method(section) for section in BY_METHOD}
    keys, explained = (
        {f"{section}.{key}" for section, table in tables.items() for key in table}
        for tables in (sections, meanings)
    )
    lacking = [f"{key} has no sentence" for key in sorted(keys - explained)]
    return lacking + [f"{key} has a sentence, but is no key" for key in sorted(explained - keys)]


def _table(heading: str, columns: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (columns, *rows)]
    return "\n".join([f"## {heading}", "", lines[0], "|---" * len(columns) + "|", *lines[1:]])


def _names(key: str, field: FieldInfo) -> str:
    alias = field.validation_alias
    names = alias.choices if isinstance(alias, AliasChoices) else [key]
    return " or ".join(f"`{name}`" for name in names)


def _plain_table(heading: str, fields: Fields, meanings: dict[str, str]) -> str:
    rows = [
        [_names(key, fields[key]), takes(fields[key]), default(fields[key]), meaning]
        for key, meaning in meanings.items()
    ]
    return _table(heading, ["Key", "Takes", "Default", "Meaning"], rows)


def _file_tables(name: str, sections: dict[str, Fields], meanings: Meanings) -> list[str]:
    """A file's list of sections, its keys outside them, and a table for each section."""
    top, said = sections[name], meanings[name]
    tables = [key for key in said if takes(top[key]) == "table"]
    rows = [[f"`[{key}]`", "yes" if top[key].is_required() else "no", said[key]] for key in tables]
    loose = {key: meaning for key, meaning in said.items() if key not in tables}
    parts = [
        _table(f"The sections of a {name}", ["Section", "Required", "For"], rows),
        _plain_table(f"Before a {name}'s first section", top, loose),
    ]
    for table in tables:
        if table == "sample":
            parts.append(_method_table(table, meanings[table]))
        for section in (each for each in sections if each.split(".")[0] == table):
            alike = [
                each
                for each in sections
                if sections[each] is sections[section] and meanings[each] == meanings[section]
            ]
            if section == alike[0]:
                heading = " and ".join(f"`[{each}]`" for each in alike)
                parts.append(_plain_table(heading, sections[section], meanings[section]))
    return parts


def _methods(names: list[str]) -> str:
    ferrite = [name for name in METHODS if name.startswith("ferrite")]
    dielectric = [name for name in METHODS if name not in ferrite]
    groups = {"all": list(METHODS), "ferrite": ferrite, "dielectric": dielectric}
    for word, members in groups.items():
        if names == members:
            return word
    if len(others := [name for name in METHODS if name not in names]) <= 3:
        return f"all but {_methods(others)}"
    return ", ".join(f"`{name}`" for name in names)


def _varying(fields: Fields, words_of: Callable[[FieldInfo], str]) -> str:
    """What most methods have, and then the exceptions."""
    methods: dict[str, list[str]] = {}
    for name, field in fields.items():
        methods.setdefault(words_of(field), []).append(name)
    usual, *rare = sorted(methods, key=lambda words: -len(methods[words]))
    return "; ".join([usual, *(f"for {_methods(methods[words])}: {words}" for words in rare)])


def _method_table(section: str, meanings: dict[str, str]) -> str:
    keys, rows = _by_method(section), []
    for key, meaning in meanings.items():
        fields = keys[key]
        names, methods = _names(key, next(iter(fields.values()))), _methods(list(fields))
        rows.append([names, methods, _varying(fields, takes), _varying(fields, default), meaning])
    return _table(f"`[{section}]`", ["Key", "Methods", "Takes", "Default", "Meaning"], rows)


def key_pages(meanings: Meanings) -> dict[str, str]:
    """By their paths under docs/."""
    cavity = _method_table("cavity", meanings["cavity"])
    pages = {
        "keys.md": [STATION_INTRO, *_file_tables("config", STATION, meanings)],
        "method-keys.md": [METHOD_INTRO, cavity, *_file_tables("recipe", RECIPE, meanings)],
    }
    return {name: "\n\n".join([NOTICE, *parts]) + "\n" for name, parts in pages.items()}
