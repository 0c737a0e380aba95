"""Every key, command and flag that a message names exists."""

import ast
import re

import pytest
import typer
from pydantic import BaseModel

from firmware_host.drivers.rig import RigSettings
from firmware_host.drivers.serial_port import SerialPort, SerialSettings
from firmware_host.errors import Code, Fault
from firmware_host.methods.table import METHODS
from firmware_host.schema import leaf_types
from services.cli.application import application
from services.config.recipe import RecipeFile
from services.config.sections import Config
from tests.support import ROOT

BLANK = "\0"
SUFFIXES = {
    "toml",
    "json",
    "sock",
    "lock",
    "sqlite",
    "html",
    "csv",
    "js",
    "txt",
    "py",
    "jsonl",
    "s2p",
}


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        for leaf in leaf_types(field.annotation):
            if isinstance(leaf, type) and issubclass(leaf, BaseModel):
                yield from keys_of(leaf, f"{prefix}{name}.")


MODELS = [Config, RecipeFile, *(method.readings for method in METHODS.values())]
KEYS = {key for model in MODELS for key in keys_of(model)}
SECTIONS = {key.split(".")[0] for key in KEYS if "." in key}


def sentences():
    """Strings of several words, with a blank for each value. Docstrings are no messages."""
    for path in [*ROOT.glob("firmware_host/**/*.py"), *ROOT.glob("services/**/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
        for node in nodes:
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            text = "".join(p.value if is_text(p) else BLANK for p in parts)
            if node not in skipped and " " in text and not re.search("SELECT|CREATE", text):
                yield f"{path.name}:{node.lineno}", text


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


SENTENCES = list(sentences())


def unknown_keys(text):
    for key in re.findall(rf"(?<![\w./-])(?:[a-z_]+|{BLANK})(?:\.[a-z]\w+)+(?![\w-])", text):
        section, *rest = key.split(".")
        if rest[-1] in SUFFIXES:
            continue
        if section == BLANK:
            yield from [key] * (not any(known.endswith(key[1:]) for known in KEYS))
        elif key not in KEYS and (section in SECTIONS or "_" in rest[-1] or rest[-1] == "usb"):
            yield key


def test_the_search_sees_a_wrong_key():
    text = f"Set magnet.volts, magnet.settle_s, {BLANK}.nothing and barcode reader.usb in a.toml"
    assert list(unknown_keys(text)) == ["magnet.volts", f"{BLANK}.nothing", "reader.usb"]


def test_every_key_exists():
    assert [(place, key) for place, text in SENTENCES for key in unknown_keys(text)] == []


def test_every_command_with_its_flags_and_choices_exists():
    commands, seen = typer.main.get_command(application()).commands, 0
    for place, text in SENTENCES:
        for name, rest in re.findall(r"`cavityqc ([a-z][\w-]*)([^`]*)`", text):
            assert name in commands, (place, name)
            parameters, seen = commands[name].params, seen + 1
            flags = {flag for parameter in parameters for flag in parameter.opts}
            assert set(re.findall(r"--[a-z-]+", rest)) <= flags, (place, rest)
            choices = getattr(parameters[0].type, "choices", None)
            if choices and (word := re.match(r" ([a-z]+)", rest)):
                assert word[1] in choices, (place, rest)
    assert seen > 30


@pytest.mark.parametrize(
    "name", [Code.GAUGE, Code.PISTON_GAUGE, Code.PLUNGER_GAUGE, Code.BARCODE_READER]
)
def test_a_missing_serial_device_names_its_own_key(name):
    with pytest.raises(Fault) as raised, SerialPort(name, SerialSettings(usb="ffff:ffff")).opened():
        pass
    assert re.search(r"give (.*) with", raised.value.remedy)[1] in set(keys_of(RigSettings))
