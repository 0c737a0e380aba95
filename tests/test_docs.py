"""The manual's worked examples give what it says, and its links lead somewhere."""

import re

import pytest

from firmware_host.errors import Code
from services.station.states import State
from tests.support import ROOT, cavityqc

COMPUTE_PAGE = (ROOT / "docs/compute.md").read_text()
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_readings_examples(tmp_path):
    toml = r"```toml\n([^`]*)```"
    examples = re.findall(rf"This gives (ε′ .*) and (tan δ .*)\.\n\n{toml}", COMPUTE_PAGE)
    rod, *shown = re.search(rf"{toml}\n\n```console\n.*\n.*(ε′ .*)  (tan.*)", COMPUTE_PAGE).groups()
    examples.append((*shown, rod))
    (tmp_path / "micrometer.csv").write_text(re.search(r"```text\n(Gap[^`]*)", COMPUTE_PAGE)[1])
    files = [tmp_path / f"{number}.toml" for number in range(len(examples))]
    for file, (*_, readings) in zip(files, examples, strict=True):
        file.write_text(readings)
    lines = cavityqc("compute", *files).stdout.splitlines()
    assert len(lines) == COMPUTE_PAGE.count("This gives") + 1
    for line, (eps_real, tan_delta, _) in zip(lines, examples, strict=True):
        assert f"{eps_real}  {tan_delta}" in line


def test_the_plan_example():
    command, shown = re.search(
        r"\$ cavityqc (plan .*)\n([^`]*)", (ROOT / "docs/plan.md").read_text()
    ).groups()
    assert cavityqc(*command.split()).stdout.startswith(shown)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_the_troubleshooting_page_explains_every_code_and_no_other():
    page = (ROOT / "docs/troubleshooting.md").read_text()
    first_cells = re.findall(r"(?m)^\| (`[^|]*) \|", page)
    assert set(re.findall(r"`([^`]*)`", " ".join(first_cells))) == set(Code)


def test_the_architecture_page_has_the_table_of_states():
    page = (ROOT / "docs/architecture.md").read_text()
    for state in State:
        assert f"| `{state.name}` | {state.word} | {', '.join(state.lines)} |" in page
