"""Commands that once went wrong on files as people save them, each with its right value."""

import json

import pytest

from tests.in_process import run
from tests.support import ROOT

FOLDER = ROOT.parent / "shared/cases"
LIST = FOLDER / "cases.jsonl"
CASES = list(map(json.loads, LIST.read_text().splitlines())) if LIST.exists() else []


@pytest.mark.skipif(not CASES, reason="the cases use other people's files, which are not here")
@pytest.mark.parametrize("case", CASES or [{"name": "none"}], ids=lambda case: case["name"])
def test_case(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    done = run(*case["args"], "--json")
    if "says" in case:
        for each in (done, run(*case["args"])):
            assert [words for words in case["says"] if words not in each.out + each.err] == []
    elif done.status == 2 and "or_says" in case:
        assert [words for words in case["or_says"] if words not in done.err] == []
    elif "same_as" in case:
        other = run(*case["same_as"], "--json", status=0).lines[0]
        numbers = {key: value for key, value in other.items() if isinstance(value, float)}
        assert {key: done.lines[0][key] for key in numbers} == pytest.approx(numbers, rel=1e-9)
    else:
        assert done.status == 0, done.err
        for key, value in case["expect"].items():
            assert done.lines[0][key] == pytest.approx(value, abs=case["tolerance"][key])
