"""The walk to the first verdict is the same in both languages, and can be typed as written."""

import re
import shlex

import pytest
from typer.main import get_command

from services.cli.application import application
from services.config.setup import load_setup
from tests.support import ROOT, cavityqc

PAGES = [(ROOT / f"docs/first-verdict{end}").read_text() for end in (".md", ".ru.md")]


def commands(page):
    blocks = "".join(re.findall(r"(?s)```sh\n(.*?)```", page)).splitlines()
    return blocks + re.findall(r"`(cavityqc [^`]+)`", page)


def test_both_languages_hold_the_same_commands_answers_and_links():
    english, russian = (
        (commands(page), re.findall(r"(?s)```text.*?```|\]\((?!first-verdict).*?\)", page))
        for page in PAGES
    )
    assert "cavityqc measure ROD-1" in english[0]
    assert english == russian


@pytest.mark.parametrize(
    "line",
    sorted({line for line in commands(PAGES[0]) if line.startswith("cavityqc ")})
    + [f"cavityqc report {flag}" for flag in re.findall(r"`(--language \w+)`", PAGES[1])],
)
def test_a_command_and_its_flags_exist(line):
    _, name, *arguments = shlex.split(line)
    with get_command(application()).commands[name].make_context(name, arguments) as parsed:
        assert parsed.args == []


def test_the_example_can_be_edited_as_the_walk_says(tmp_path):
    cavityqc("init", tmp_path)
    for name in re.findall(r"nano /etc/cavityqc/(.*)", PAGES[0]):
        assert (tmp_path / name).is_file()
    config = tmp_path / "station.toml"
    text = config.read_text()
    for section, advice in re.findall(r"(?m)^\| `(\[\w+\])` \| (.*)", PAGES[0]):
        before, lines, after = re.split(rf"(?ms)(^{re.escape(section)}.*?)(?=^\[|\Z)", text)
        for key in re.findall(r"`([a-z_]+)`", advice):
            assert re.search(rf"(?m)^{key} = ", lines), key
        lines += "".join(f"{line}\n" for line in re.findall(r"Add the line `(.*?)`", advice))
        for start in re.findall(r"`(.*?)`", advice.partition("turn off")[2]):
            lines = re.sub(rf"(?m)^(?={re.escape(start)})", "# ", lines)
        text = before + lines + after
    config.write_text(text)
    edited = load_setup(config).config
    assert edited.station.trigger == "command"
    assert (edited.gauge, edited.mqtt, edited.lines.seated_pin) == (None, None, None)
