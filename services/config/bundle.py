"""The config, its recipes and their tables as one set of files for a backup, with no secret."""

import os
import re
from base64 import b64decode, b64encode
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.files.tables import TABLES
from firmware_host.files.text import located, read_text
from firmware_host.files.toml_json import read_table
from services.config.linked_files import named_files, recipe_files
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
    """Each file, in base64, by its path from the config's folder; and those that were left out."""
    folder, table = config.parent, _table_or_nothing(config)
    files = {CONFIG: _without_secrets(read_text(config, MAX_BYTES)).encode()}
    recipes = recipe_files(config, Path(next(named_files(table, ["recipes_dir"]), "recipes")))
    tables = [located(folder / name) for name in named_files(table, [*TABLES, "ca_file"])]
    left_out = list(named_files(table, SECRET_KEYS))
    for path in (*recipes, *tables):
        content = b""
        with suppress(OSError):
            content = path.read_bytes() if path.stat().st_size <= MAX_BYTES else b""
        if content and b"PRIVATE KEY" not in content:
            files[os.path.relpath(path, folder)] = content
        else:
            left_out.append(str(path))
    packed = {name: b64encode(content).decode() for name, content in files.items()}
    return {"files": packed, "left_out": left_out}


def put_back(bundle: dict[str, Any], config: Path) -> list[str]:
    """It replaces nothing but an example that nobody has edited. Returns what to tell the user."""
    folder, notes = config.parent, []
    examples = {path.read_bytes() for path in EXAMPLES.glob("**/*.toml")}
    for name, packed in bundle["files"].items():
        path, content = config if name == CONFIG else folder / name, b64decode(packed)
        if Path(name).is_absolute() or ".." in Path(name).parts:
            path = folder / "from-backup" / Path(name).name
            notes.append(f"{name} lay outside {folder}, and is now {path}. Move it to its place.")
        present = path.read_bytes() if path.exists() else None
        if present and name == CONFIG and present not in examples:
            present = _without_secrets(read_text(path, MAX_BYTES)).encode()
        if present == content:
            continue
        if present is None or present in examples:
            notes.append(f"Restored {path}.")
        else:
            kept, path = path, path.with_name(path.name + BESIDE)
            notes.append(f"{kept} differs, and was kept. The backup's is {path}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_durably(path, content)
    if missing := [name for name in bundle["left_out"] if not (folder / name).exists()]:
        notes.append(f"The backup does not hold these; put them back: {', '.join(missing)}.")
    return notes


def _table_or_nothing(path: Path) -> dict[str, Any]:
    with suppress(BadInput):
        return read_table(path)
    return {}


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
