import base64
import csv
import io
import os
import re
import shutil
import socket
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

import pytest
from selenium import webdriver
from selenium.webdriver.common.print_page_options import PrintOptions

from services.station.states import State
from services.web.pages import plus_minus
from tests.support import GOOD_ROD, cavityqc, json_lines, wait_for

NASTY = '=1+1;"<img src=x onerror="document.title=1">\'/+/#'
QUIET = (
    "disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)
LARGEST_TEXT = """
const size = (element) => parseFloat(getComputedStyle(element).fontSize);
const shown = [...document.querySelectorAll("body *")].filter((each) => each.offsetParent);
return shown.sort((a, b) => size(b) - size(a))[0].innerText;
"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in ["headless=new", *QUIET.split(), *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    assert shutil.which("chromedriver"), "chromedriver is missing: `make test` installs it"
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def text_of(browser, selector="body"):
    return browser.execute_script(
        "return document.querySelector(arguments[0])?.innerText ?? ''", selector
    )


def count(browser, selector):
    return browser.execute_script("return document.querySelectorAll(arguments[0]).length", selector)


def show_at_width(browser, width):
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    return browser.execute_script("return document.documentElement.scrollWidth")


def test_the_screen_follows_the_station_and_says_when_it_is_stale(station, browser):
    line = station(web={"port": 0}, station={"lot": NASTY})
    browser.get(line.daemon.screen_url)
    assert "No result yet" in text_of(browser)
    line.feed(GOOD_ROD, replace(GOOD_ROD, eps_real=14), replace(GOOD_ROD, size_mm=1.4))
    wait_for(lambda: "INVALID" in text_of(browser, "#verdict"))
    line.bench.room.step_k = 8
    line.run_for(25)
    (result,) = line.feed(GOOD_ROD)
    wait_for(lambda: text_of(browser, "#verdict b") == "PASS")
    assert "ε″" in text_of(browser, "#values")
    assert f"{result['eps_real']:.3f} ±" in text_of(browser, "#values")
    assert (count(browser, "#curve circle.lock"), count(browser, "#tan_delta circle")) == (2, 3)
    assert "Yield 66.7 %" in text_of(browser, "#lot")
    assert "outside the standard" in text_of(browser, "#health")
    assert "SIMULATED" in text_of(browser) and "STALE" not in text_of(browser)
    assert NASTY in text_of(browser, "header") and count(browser, "img") == 0
    assert all(show_at_width(browser, width) <= width for width in (360, 1400))

    browser.get(line.daemon.screen_url + "results")
    browser.find_element("link text", "2").click()
    assert "FAIL" in text_of(browser) and "Sample: diameter" in text_of(browser, "#budget")
    browser.get(line.daemon.screen_url)
    line.stop()
    wait_for(lambda: "STALE" in text_of(browser))


def test_the_present_state_is_the_largest_thing_and_a_pass_does_not_outlive_its_sample(
    station, browser
):
    line = station(web={"port": 0, "language": "ru"})
    browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Kolkata"})
    browser.get(line.daemon.screen_url)

    def banner_says(word):
        wait_for(lambda: text_of(browser, "#state b") == word)
        for width in (360, 1400):
            assert show_at_width(browser, width) <= width
            assert browser.execute_script(LARGEST_TEXT) == word

    line.until_state("ready")
    line.bench.insert(GOOD_ROD)
    line.bench.part_present = True
    line.until_state("done")
    banner_says("ГОДЕН")
    local = datetime.fromisoformat(line.results[0]["time"]) + timedelta(hours=5.5)
    assert f"{local:%d.%m.%Y, %H:%M:%S}" in text_of(browser, "#verdict")
    line.run_for(125)
    banner_says("НЕИСПРАВНОСТЬ")
    assert "Образец не извлечён за 120 с" in text_of(browser, "#state")
    line.bench.insert(None)
    line.bench.part_present = False
    line.until_state("ready")
    line.command("pause")
    line.until_state("paused")
    banner_says("ПАУЗА")
    line.station.handshake.enter(State.MEASURING)
    banner_says("ИЗМЕРЕНИЕ")


def test_search_and_a_lots_links(station, browser):
    line = station(web={"port": 0}, barcode={})
    line.feed(GOOD_ROD)
    line.command("lot", name=NASTY)
    line.feed(GOOD_ROD, GOOD_ROD)
    url = line.daemon.screen_url

    def found(**typed):
        browser.get(url)
        for name, text in typed.items():
            browser.find_element("name", name).send_keys(text)
        browser.find_element("css selector", "button").click()
        wait_for(lambda: "results" in browser.current_url and text_of(browser, "main"))
        return [link.text for link in browser.find_elements("css selector", "td a")]

    assert (found(id="r000001"), found(id="%"), found(id="1", lot="l1")) == (["2", "1"], [], ["1"])
    assert found(lot=NASTY) == ["3", "2"]
    table = urlopen(browser.find_element("link text", "CSV").get_attribute("href")).read().decode()
    exported = cavityqc("export", "--format", "csv", "--lot", NASTY, "--state-dir", line.state_dir)
    assert table.splitlines() == exported.stdout.splitlines()
    browser.find_element("link text", "Report").click()
    assert wait_for(lambda: text_of(browser, "h1")) == f"Test report: Lot {NASTY}"


def test_head_has_no_body_and_a_proxys_name_can_be_allowed(station):
    line = station(web={"port": 0, "names": ["QC.plant.example"]})
    line.feed(GOOD_ROD)
    for path in ("/", "/lot.csv?lot=L1", "/nothing"):
        with socket.create_connection(("127.0.0.1", urlsplit(line.daemon.screen_url).port)) as wire:
            request = f"HEAD {path} HTTP/1.1\r\nHost: qc.plant.example\r\nConnection: close\r\n\r\n"
            wire.sendall(request.encode())
            head, _, body = wire.makefile("rb").read().partition(b"\r\n\r\n")
        assert (head.split()[1], body) == (b"404" if path == "/nothing" else b"200", b"")


def test_the_screen_is_read_only_local_and_unmoved_by_a_stuck_browser(station, stack):
    line = station(web={"port": 0})
    url = line.daemon.screen_url
    for _ in range(5):
        stuck = stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port)))
        stuck.sendall(b"GET / HTTP/1.1\r\nHost: loc")
    assert line.feed(GOOD_ROD)[0]["verdict"] == "PASS"
    assert urlopen(url + "result?seq=1").status == 200
    for request, status in (
        (Request(url, b"x"), 405),
        (Request(url, headers={"Host": "other.invalid"}), 421),
        (Request(url + "result?seq=1%27%20OR%201"), 404),
    ):
        with pytest.raises(HTTPError, match=str(status)):
            urlopen(request)


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", ["GOST R 71432", "Decision rule", "30.0 °C is outside"]),
        ("ru", ["ГОСТ Р 71432", "БРАК", "Температура 30,0"]),
    ],
)
def test_a_lots_report_is_one_file_that_prints_on_a4(station, browser, tmp_path, language, words):
    line = station(station={"lot": NASTY})
    line.feed(GOOD_ROD, replace(GOOD_ROD, eps_real=14), replace(GOOD_ROD, size_mm=1.4))
    line.bench.room.step_k = 7
    line.run_for(25)
    line.feed(GOOD_ROD)
    page = tmp_path / "report.html"
    cavityqc(
        "report",
        "--lot",
        NASTY,
        "--language",
        language,
        "--output",
        page,
        "--state-dir",
        line.state_dir,
    )
    browser.get(page.as_uri())
    assert all(part in text_of(browser) for part in [*words, NASTY, "N5244B"])
    assert (count(browser, "svg"), count(browser, "[src], script, link[rel=stylesheet]")) == (4, 0)
    assert show_at_width(browser, 673) <= 673
    a4 = PrintOptions()
    a4.page_width, a4.page_height = 21.0, 29.7
    (tmp_path / "report.pdf").write_bytes(base64.b64decode(browser.print_page(a4)))
    command = ["pdftotext", "-layout", tmp_path / "report.pdf", "-"]
    pages = subprocess.run(command, capture_output=True, text=True).stdout.split("\f")[:-1]
    number = re.search(r"TEST-1-4-\w{6}", text_of(browser, "#end"))[0]
    assert 2 <= len(pages) <= 3
    assert all(number in page and "<img" in page for page in pages)
    assert [page.count(number) for page in pages] == [1] * (len(pages) - 1) + [2]
    assert count(browser, "svg circle") == 6


def test_values_are_rounded_to_their_uncertainty():
    assert plus_minus(15.04321, 0.0712) == "15.043 ± 0.071"
    assert plus_minus(1.5321e-4, 1.84e-5) == "(1.53 ± 0.18)·10⁻⁴"


def test_export_filters_and_a_russian_spreadsheet(station):
    line = station()
    line.feed(GOOD_ROD)
    line.command("lot", name=NASTY)
    _, second, third = *line.results, *line.feed(GOOD_ROD, replace(GOOD_ROD, eps_real=14))

    def exported(*filters):
        return [
            result["seq"]
            for result in json_lines("export", "--state-dir", line.state_dir, *filters)
        ]

    assert exported("--lot", NASTY) == [2, 3]
    assert exported("--verdict", "fail") == [3]
    assert exported("--since", second["time"], "--until", third["time"]) == [2]
    table = cavityqc("export", "--format", "csv-ru", "--state-dir", line.state_dir).stdout
    assert table.startswith("\ufeffschema;")
    row = list(csv.DictReader(io.StringIO(table), delimiter=";"))[1]
    assert (row["lot"], row["eps_real"]) == (
        "'" + NASTY,
        repr(second["eps_real"]).replace(".", ","),
    )
