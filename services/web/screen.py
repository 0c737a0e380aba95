"""The pages of the station's read-only screen, as a WSGI application."""

import ipaddress
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

from firmware_host.errors import BadInput, Fault, Problem
from firmware_host.measurands import HEADLINES
from services.config.setup import Setup
from services.config.web import ScreenSettings
from services.records.envelope import Json
from services.records.status import Status
from services.store.records import PLAIN_NUMBER, Selection
from services.store.search import matching_seqs
from services.store.store import Store
from services.web.csv_table import csv_lines
from services.web.pages import TEMPLATES, render
from services.web.report import Particulars, checked_particular, report

CHARTED, LISTED, PAGE = 100, 8, 50
# However many browsers ask, the live part is built this often at most.
REBUILD_S = 0.5
HEADERS = [
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    (
        "Content-Security-Policy",
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; "
        "img-src data:",
    ),
]
HTML, PLAIN = "text/html; charset=utf-8", "text/plain; charset=utf-8"
Query = dict[str, str]


@dataclass(frozen=True)
class Watched:
    """What the screen may ask of the running station, from any thread."""

    status: Callable[[], Status]
    lines: Callable[[], Collection[str]]
    setup: Callable[[], Setup]


@dataclass(frozen=True)
class Page:
    body: str | Iterable[str]
    kind: str = HTML
    status: str = "200 OK"
    file_name: str | None = None


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _by_seq(key: str | None) -> str | None:
    """The pages' own links give a plain number, which must not be taken for a sample id."""
    return f"seq:{key}" if key and PLAIN_NUMBER.fullmatch(key) else key


class Screen:
    def __init__(self, settings: ScreenSettings, station: Watched) -> None:
        self._settings, self._station = settings, station
        self._state_dir = station.setup().state_dir
        self._live: dict[str, tuple[float, str]] = {}
        self._lock = threading.Lock()

    def __call__(self, request: dict[str, Any], respond: Callable[..., object]) -> Iterable[bytes]:
        page = self._answer(request)
        headers = [("Content-Type", page.kind), *HEADERS]
        if page.file_name:
            name = quote(page.file_name, safe="")
            headers.append(("Content-Disposition", f"attachment; filename*=UTF-8''{name}"))
        is_head = request["REQUEST_METHOD"] == "HEAD"
        body: Iterable[bytes]
        if isinstance(page.body, str):
            body = [data := page.body.encode()]
            headers.append(("Content-Length", str(len(data))))
        else:
            body = (text.encode() for text in page.body)
            if is_head:
                # Without a length, waitress would send an empty chunk.
                headers.append(("Content-Length", str(sum(map(len, body)))))
        respond(page.status, headers)
        return [] if is_head else body

    def _answer(self, request: dict[str, Any]) -> Page:
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return Page("This screen is read-only.", PLAIN, "405 Method Not Allowed")
        query = {key: values[0] for key, values in parse_qs(request.get("QUERY_STRING")).items()}
        language = query.get("lang", "").lower()
        language = language if language in ("en", "ru") else self._settings.language
        pages: dict[str, Callable[[Query, str], Page]] = {
            "/": self._whole_screen,
            "/live": self._live_part,
            "/screen.js": self._script,
            "/results": self._results,
            "/result": self._report,
            "/lot": self._report,
            "/lot.csv": self._table,
        }
        try:
            if not self._answers_to(
                urlsplit(f"//{request.get('HTTP_HOST', 'localhost')}").hostname
            ):
                words = "Open this screen as localhost, or add this host name to web.names."
                return Page(words, PLAIN, "421 Misdirected Request")
            if build := pages.get(request["PATH_INFO"]):
                return build(query, language)
        except ValueError as error:
            return Page(str(error), PLAIN, "404 Not Found")
        except Fault as fault:
            return Page(str(fault), PLAIN, "503 Service Unavailable")
        return Page("There is no such page.", PLAIN, "404 Not Found")

    def _answers_to(self, host: str | None) -> bool:
        """Otherwise any web page could read it, by pointing its own name at 127.0.0.1."""
        names = [name.lower() for name in self._settings.names]
        return not _is_loopback(self._settings.host) or _is_loopback(host or "") or host in names

    def _script(self, _query: Query, _language: str) -> Page:
        return Page((TEMPLATES / "screen.js").read_text("utf-8"), "text/javascript")

    def _whole_screen(self, query: Query, language: str) -> Page:
        return Page(render("screen.html", language, live=self._live_part(query, language).body))

    def _live_part(self, _query: Query, language: str) -> Page:
        with self._lock:
            built_s, html = self._live.get(language, (-REBUILD_S, ""))
            if time.monotonic() - built_s > REBUILD_S:
                html = self._build_live(language)
                self._live[language] = time.monotonic(), html
            return Page(html)

    def _build_live(self, language: str) -> str:
        now, lines = self._station.status().wire(), self._station.lines()
        stored: Json = {"record": None, "recent": [], "points": {}, "suspect": ()}
        # With a failing database the alarms matter all the more.
        with suppress(Problem), Store(self._state_dir) as store:
            stored = _newest(store, now)
        return render("live.html", language, now=now, lines=lines, **stored)

    def _results(self, query: Query, language: str) -> Page:
        sample_id, lot = (query.get(name, "").strip() for name in ("id", "lot"))
        with Store(self._state_dir) as store:
            records, before = store.records, _by_seq(query.get("before"))
            last_seq = records.find_seq(before) if before else records.last_seq()
            seqs = matching_seqs(store.database, sample_id, lot, last_seq, PAGE + 1)
            one_each = (Selection(first_seq=seq, last_seq=seq) for seq in seqs[:PAGE])
            results = [result for each in one_each for result in records.results(each)]
            suspect = set(filter(store.events.suspicions(), seqs))
        found = {"results": results, "older": seqs[PAGE:], "suspect": suspect}
        return Page(render("results.html", language, id=sample_id, lot=lot, **found))

    def _report(self, query: Query, language: str) -> Page:
        customer, operator = (checked_particular(query.get(n)) for n in ("customer", "operator"))
        given = Particulars(self._station.setup().config, customer, operator, is_on_screen=True)
        key = query.get("key") or _by_seq(query.get("seq"))
        with Store(self._state_dir) as store:
            return Page(report(store, query.get("lot"), key, language, given))

    def _table(self, query: Query, language: str) -> Page:
        lot = query.get("lot", "")
        with Store(self._state_dir) as store:
            last = next(store.records.results(Selection(lot), newest=1), None)
        if last is None:
            raise BadInput(f"No result is of lot {lot!r}", "Search for it under /results")

        def lines() -> Iterator[str]:
            with Store(self._state_dir) as store:
                results = store.records.results(Selection(lot, last_seq=last.seq))
                yield from csv_lines(results, language == "ru")

        return Page(lines(), "text/csv; charset=utf-8", file_name=f"{lot}.csv")


def _newest(store: Store, now: Json) -> Json:
    records = store.records
    in_lot = [
        result
        for result in records.results(Selection(now["lot"]), newest=CHARTED)
        if (result.recipe, result.lot) == (now["recipe"], now["lot"]) and result.estimates
    ]
    recent = list(records.results(Selection(), newest=LISTED))[::-1]
    return {
        "points": {
            each: [(result.seq, result.estimates[each].value, result.verdict) for result in in_lot]
            for each in HEADLINES * bool(in_lot)
        },
        "recent": recent,
        "suspect": set(filter(store.events.suspicions(), (result.seq for result in recent))),
        "record": records.record(recent[0].seq) if recent else None,
    }
