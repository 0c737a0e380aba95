"""The examples of the pages on Python and on spreadsheets run, and give what they show."""

import doctest
import re
from datetime import UTC, datetime, timedelta

import pytest

import cavityqc
from tests.in_process import run
from tests.support import GOOD_ROD, ROOT


def test_the_examples(station, tmp_path, monkeypatch):
    line = station()
    (result,) = line.feed(GOOD_ROD)
    folder = tmp_path / "notebook"
    folder.mkdir()
    (folder / ".demo").symlink_to(line.state_dir)
    monkeypatch.chdir(folder)
    page = (ROOT / "docs/spreadsheets.md").read_text()
    for name, text in re.findall(r"`([\w.]+)`:\n\n```\w+\n([^`]*)", page):
        (folder / name).write_text(text)
    command = re.search(r"\ncavityqc (compute .*) >", page)[1]
    assert run(*command.split(), status=0).out.splitlines()[2].startswith("R2,,ferrite-1,14.")
    failed, tried = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert (failed, tried > 20) == (0, True)

    (stored,) = cavityqc.read_results(".demo", since=datetime(2020, 1, 1))
    assert stored.eps_real == result["eps_real"]
    assert cavityqc.read_results(".demo", since=datetime.now(UTC) + timedelta(days=1)) == []


def test_the_page_names_all_that_is_public():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in cavityqc.__all__ if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cavityqc.fit([1, 2, 3]), "without values"),
        (lambda: cavityqc.fit([1, 2], [1, 2], kind="S11"), "transmission, reflection, notch"),
        (lambda: cavityqc.fit([1, 2], [1, 2], near_hz="9 mm"), "no unit of frequency"),
        (lambda: cavityqc.read_trace("none.csv"), "none.csv: cannot be read"),
        (lambda: cavityqc.compute({"method": "split"}), "cavity is missing"),
        (lambda: cavityqc.read_results("none"), "no results"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(cavityqc.BadInput, match=words):
        call()
