"""What a report says, to a customer and to whoever signs it."""

import html
import itertools
import math
import re
from dataclasses import replace

import pytest

from firmware_host.methods.table import METHODS
from firmware_host.simulator.line.robot import Robot
from services.records.events import Revision
from services.records.record import BudgetTerm
from services.web.budget import BudgetTable
from services.web.pages import plus_minus
from services.web.report import Particulars, report
from services.web.russian import to_russian
from tests.support import GOOD_ROD, cavityqc

LABORATORY = {
    "name": "Лаборатория <1>",
    "address": "Улица, 1",
    "authorised_by": "Начальник",
    "certificates": {"Analyzer": "С-1", "gauge": "С-2"},
}


def plain(page, part=None):
    """The text of a page, or of its element with this id."""
    page = page.partition("</head>")[2]
    if part:
        page = re.search(rf'(?s)<(\w+) id="{part}">.*?</\1>', page)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def number_of(page):
    return re.search(r"TEST-[\w-]+", page)[0]


def test_a_report_names_everybody_and_keeps_the_certificates_of_its_day(station, tmp_path):
    line = station(laboratory=LABORATORY, reference={}, barcode={})
    line.feed(GOOD_ROD)
    line.stop()
    line.setup.path.write_text(line.setup.path.read_text().replace("С-1", "С-9"))
    people = ("--customer", "Завод & Co", "--operator", "Оператор", "--output", tmp_path / "r.html")
    for where in (("--config", line.setup.path), ("--state-dir", line.state_dir)):
        cavityqc("report", *people, *where)
        text = plain((tmp_path / "r.html").read_text())
        for words in (
            "Laboratory Лаборатория <1> Улица, 1 Customer Завод & Co Operator Оператор",
            "Network analyzer Keysight Technologies N5244B, serial no. VIRTUAL; certificate С-1",
            "Size gauge certificate С-2",
            "REF-GARNET-1: passed",
            "None since these results",
            "relate only to the items tested",
            "Начальник Authorised by",
        ):
            assert words in text
        assert text.endswith(f"End of report No. {number_of(text)} —")


@pytest.mark.parametrize("method", ["ferrite-1", "ferrite-2", "plates", "reentrant"])
def test_a_samples_report_in_both_languages(station, method):
    line = station(method=method)
    recipe = line.equipment.recipe
    (result,) = line.feed(next(line.bench.cavity.samples(recipe.name, line.bench.sample_rng)))
    english, russian = (report(line.store, None, "1", language) for language in ("en", "ru"))
    assert METHODS[method].source in english
    assert plus_minus(result["eps_real"], result["eps_real_u95"]) in english
    assert number_of(english) == number_of(russian)
    text = plain(russian)
    results_on = text[text.index("Результаты Заключение") : text.index("Конец протокола")]
    assert re.findall(r"[A-Za-z]{3,}|\d\.\d", results_on.replace("TEST", "")) == []
    assert "_" not in plain(english)


def test_the_budget_is_sorted_and_adds_up():
    def term(name, effect, distribution="normal"):
        return BudgetTerm(
            name=name, value=9e9, u=1e3, eps_real=effect, tan_delta=0, distribution=distribution
        )

    terms = [term("loaded.f_hz", 3), term("x", 0.01), term("seating", 2, "one-sided")]
    table = BudgetTable([*terms, term("empty.f_hz", -4)], "eps_real", u95=12)
    assert [(each.part, each.contribution) for each in table.listed] == [
        *(("Empty cavity", 4), ("With the sample", 3), ("", 2))
    ]
    assert (table.listed[0].value, table.listed[0].unit) == (9000, "MHz")
    assert (table.u, table.k, table.bias, table.rest) == pytest.approx((5, 2, 2, 0.01), rel=1e-5)


def test_a_lots_figures_and_causes(station):
    line = station(charts={"baseline": 20}, barcode={})
    values = [15 + 0.1 * math.sin(n) for n in range(20)] + [14.0, 14.2, 15.9]
    results = line.feed(*(replace(GOOD_ROD, eps_real=value) for value in values))
    page = report(line.store, "L1", None, "en", Particulars(line.setup.config))
    measured = [result["eps_real"] for result in results]
    mean = sum(measured) / 23
    sigma = math.sqrt(sum((each - mean) ** 2 for each in measured) / 22)
    within = sum(abs(a - b) for a, b in itertools.pairwise(measured)) / 22 / 1.128
    cpk, ppk = ((mean - 14.55) / 3 / each for each in (within, sigma))
    stats = line.station.statistics.status()
    centre, reach = stats["lot_eps_real_chart_centre"], 3 * stats["lot_eps_real_chart_sigma"]
    limits = f"{centre:.3f} {centre - reach:.3f} … {centre + reach:.3f}"
    assert f"{cpk:.2f} {ppk:.2f} {limits}" in plain(page, "capability")
    assert plain(page, "causes").endswith(
        "FAIL ε′ is below the limit 14.55 2 FAIL ε′ is above the limit 15.45 1"
    )


def test_nobody_can_sign_a_result_that_is_in_doubt(station):
    line = station(barcode={})
    line.feed(GOOD_ROD, GOOD_ROD, GOOD_ROD)

    def lot():
        return report(line.store, "L1", None, "en")

    def can_be_signed(page):
        assert ("NOT FOR SIGNATURE" in plain(page, "running")) != ("Signature" in page)
        return "Signature" in page

    def measure_again(label):
        count = len(line.results)
        Robot(line.bench, iter([GOOD_ROD]), iter([label]))
        line.run_until(lambda: len(line.results) > count and not line.bench.part_present)

    clean = lot()
    assert can_be_signed(clean)
    line.station.suspects.mark(2, 2, "the reference sample then failed")
    assert not can_be_signed(lot()) and number_of(lot()) != number_of(clean)
    assert [can_be_signed(report(line.store, None, key, "en")) for key in "12"] == [True, False]
    measure_again("R000002")
    assert can_be_signed(lot())
    assert "The reference sample then failed" in plain(lot(), "marks")
    assert "R000002 PASS , suspect , not counted" in plain(lot(), "listing")
    assert "measured again, as no. 4" in report(line.store, None, "2", "en")

    cavityqc("recompute", 3, "--state-dir", line.state_dir)
    assert can_be_signed(lot())
    (same,) = line.store.events.of(Revision, 3)
    line.store.events.add(same.model_copy(update={"revision": 2, "verdict": "FAIL"}), 3)
    assert not can_be_signed(lot())
    assert re.search("3/1 .* PASS → PASS .* 3/2 .* PASS → FAIL", plain(lot(), "revisions"))


@pytest.mark.parametrize(
    ("english", "russian"),
    [
        (
            "ε′ 14.2 is below the limit 14.55; tan δ 0.0004 is above the limit 0.0003",
            "ε′ 14,2 ниже нормы 14,55; tg δ 0,0004 выше нормы 0,0003",
        ),
        (
            "The gauge reads in inches. Switch it to mm.",
            "Измеритель размера показывает дюймы. Переключите его на миллиметры.",
        ),
        ("GOST R 8.623-2015 §7", "ГОСТ Р 8.623-2015 §7"),
        (
            "The broker at 10.0.0.5:1883 is out of reach (x)",
            "Брокер 10.0.0.5:1883 недоступен (x)",
        ),
        (
            "The scan '1.5 mm' does not match barcode.id_pattern",
            "Скан '1.5 mm' не соответствует barcode.id_pattern",
        ),
        ("Words of a later release, with the temperature in them",) * 2,
    ],
)
def test_russian(english, russian):
    assert to_russian(english) == russian
