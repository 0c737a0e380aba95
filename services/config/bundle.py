"""The config, its recipes and their tables as one set of texts for a backup, with no secret."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.tables import TABLES
from firmware_host.files.text import read_text
from firmware_host.files.toml_json import read_table
from services.disk import write_durably
from services.paths import EXAMPLES

MAX_BYTES = 4 << 20
CONFIG, BESIDE = "station.toml", ".from-backup"
# A certificate's file may hold its key too.
SECRET_KEYS = ("password_file", "key_file", "cert_file")
# No key takes a secret, but people note one in a comment, or try `password = ...`.
SECRET_WORDS = re.compile(r"(?i)passw|pwd|secret|token|парол")
SECRETS_PLACE = re.compile(r"""(?i)\s*#?\s*password_file\s*=\s*("[^"]*"|'[^']*')""")


def gather(config: Path) -> dict[str, Any]:
    """Each file's text by its path from the config's folder, and the files that were left out."""
    folder, texts = config.parent, {CONFIG: _without_secrets(read_text(config, MAX_BYTES))}
    named = list(_named_files(_table_or_nothing(config)))
    recipes_dir = next((name for key, name in named if key == "recipes_dir"), "recipes")
    recipes = sorted((folder / Path(recipes_dir).expanduser()).glob("[!.]*.[tT][oO][mM][lL]"))
    tables = [folder / name for key, name in named if key in (*TABLES, "ca_file")]
    left_out = [name for key, name in named if key in SECRET_KEYS]
    for path in (*recipes, *tables):
        try:
            text = read_text(path, MAX_BYTES)
        except BadInput:
            text = ""
        if text and "PRIVATE KEY" not in text:
            texts[os.path.relpath(path, folder)] = text
        else:
            left_out.append(str(path))
    return {"texts": texts, "left_out": left_out}


def put_back(bundle: dict[str, Any], config: Path) -> list[str]:
    """It replaces nothing but an example that nobody has edited. Returns what to tell the user."""
    folder, notes = config.parent, []
    for name, text in bundle["texts"].items():
        path = config if name == CONFIG else folder / name
        if Path(name).is_absolute() or ".." in Path(name).parts:
            path = folder / "from-backup" / Path(name).name
            notes.append(f"{name} lay outside {folder}, and is now {path}. Move it to its place.")
        present = read_text(path, MAX_BYTES) if path.exists() else None
        if present is not None and text in (present, _without_secrets(present)):
            continue
        if present is not None and not _is_an_example(present):
            kept, path = path, path.with_name(path.name + BESIDE)
            notes.append(f"{kept} differs, and was kept. The backup's is {path}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_durably(path, text.encode())
        notes += [f"Restored {path}."] * (path.suffix != BESIDE)
    if missing := [name for name in bundle["left_out"] if not (folder / name).exists()]:
        notes.append(f"The backup does not hold these; put them back: {', '.join(missing)}.")
    return notes


def _table_or_nothing(path: Path) -> dict[str, Any]:
    with suppress(BadInput):
        return read_table(path)
    return {}


def _named_files(table: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _named_files(value)
        elif isinstance(value, str):
            yield str(key).strip().lower(), value.strip()


def _without_secrets(config_text: str) -> str:
    lines = []
    for line in config_text.splitlines():
        if place := SECRETS_PLACE.match(line):
            lines.append(place[0])
        elif not SECRET_WORDS.search(line):
            lines.append(line)
        else:
            setting = line.partition("#")[0].rstrip()
            is_secret = SECRET_WORDS.search(setting.partition("=")[0])
            # A name or a path may hold such a word innocently.
            lines += [] if is_secret or not setting else [setting]
    return "\n".join(lines) + "\n"


def _is_an_example(text: str) -> bool:
    return any(text == path.read_text("utf-8") for path in EXAMPLES.glob("**/*.toml"))
