"""The station's read-only screen. It has threads of its own, and only reads the database."""

import ipaddress
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

from waitress import wasyncore
from waitress.server import create_server

from firmware_host.errors import BadInput, Fault, Problem
from firmware_host.measurands import EPS_REAL
from services.config.web import ScreenSettings
from services.records.envelope import Json
from services.records.status import Status
from services.store.records import PLAIN_NUMBER, Records, Selection
from services.store.store import Store
from services.web.pages import TEMPLATES, render
from services.web.report import report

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
HTML = "text/html; charset=utf-8"


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _by_seq(key: str | None) -> str | None:
    """The pages' own links give a plain number, which must not be taken for a sample id."""
    return f"seq:{key}" if key and PLAIN_NUMBER.fullmatch(key) else key


class Screen:
    """A WSGI application."""

    def __init__(self, state_dir: Path, status: Callable[[], Status], local_only: bool) -> None:
        self._state_dir, self._status, self._local_only = state_dir, status, local_only
        self._live, self._built_s, self._lock = "", -REBUILD_S, threading.Lock()

    def __call__(self, request: dict[str, Any], respond: Callable[..., object]) -> list[bytes]:
        status, kind, body = self._answer(request)
        respond(status, [("Content-Type", kind), *HEADERS])
        return [body.encode()]

    def _answer(self, request: dict[str, Any]) -> tuple[str, str, str]:
        plain, path = "text/plain; charset=utf-8", request["PATH_INFO"]
        query = {
            key: values[0] for key, values in parse_qs(request.get("QUERY_STRING", "")).items()
        }
        if request["REQUEST_METHOD"] not in ("GET", "HEAD"):
            return "405 Method Not Allowed", plain, "This screen is read-only."
        try:
            # Otherwise any web page could read it, by pointing its own name at 127.0.0.1.
            host = urlsplit(f"//{request.get('HTTP_HOST', 'localhost')}").hostname
            if self._local_only and not _is_loopback(host or ""):
                return "421 Misdirected Request", plain, "Open this screen as localhost."
            if path == "/screen.js":
                return "200 OK", "text/javascript", (TEMPLATES / "screen.js").read_text("utf-8")
            if path in ("/", "/live"):
                live = self._live_part()
                return "200 OK", HTML, live if path == "/live" else render("screen.html", live=live)
            with Store(self._state_dir) as store:
                records = store.records
                if path == "/results":
                    last_seq = records.find_seq(_by_seq(query.get("before")))
                    results = list(records.results(Selection(last_seq=last_seq), newest=PAGE))
                    return "200 OK", HTML, render("results.html", results=results[::-1])
                if path == "/result":
                    key = query.get("key") or _by_seq(query.get("seq"))
                    return "200 OK", HTML, report(store, None, key, "en")
        except ValueError as error:
            return "404 Not Found", plain, str(error)
        except Fault as fault:
            return "503 Service Unavailable", plain, str(fault)
        return "404 Not Found", plain, "There is no such page."

    def _live_part(self) -> str:
        with self._lock:
            if time.monotonic() - self._built_s > REBUILD_S:
                now = self._status().wire()
                stored: Json = {"record": None, "recent": [], "points": []}
                # With a failing database the alarms matter all the more.
                with suppress(Problem), Store(self._state_dir) as store:
                    stored = _newest(store.records, now)
                self._live, self._built_s = render("live.html", now=now, **stored), time.monotonic()
            return self._live


def _newest(records: Records, now: Json) -> Json:
    in_lot = records.results(Selection(now["lot"]), newest=CHARTED)
    return {
        "points": [
            (result.seq, result.estimates[EPS_REAL].value, result.verdict)
            for result in in_lot
            if EPS_REAL in result.estimates
            and (result.recipe, result.lot) == (now["recipe"], now["lot"])
        ],
        "recent": list(records.results(Selection(), newest=LISTED))[::-1],
        "record": records.record(records.find_seq(None)),
    }


@contextmanager
def serving_screen(
    settings: ScreenSettings, state_dir: Path, status: Callable[[], Status]
) -> Iterator[str]:
    """Yields its address."""
    screen, sockets = Screen(state_dir, status, _is_loopback(settings.host)), dict[int, Any]()
    try:
        server = create_server(
            screen,
            sockets,
            host="127.0.0.1" if settings.host == "localhost" else settings.host,
            port=settings.port,
            threads=2,
            connection_limit=50,
            channel_timeout=20,
            max_request_body_size=1024,
        )
    except (OSError, ValueError) as error:
        raise BadInput(
            f"The screen cannot listen on {settings.host}:{settings.port} ({error})",
            "Choose another port or host",
        ) from None
    thread = threading.Thread(target=server.run, name="screen", daemon=True)
    thread.start()
    try:
        yield f"http://{settings.host}:{server.effective_port}/"
    finally:
        server.trigger.pull_trigger(lambda: wasyncore.close_all(sockets))
        thread.join(2)
        server.task_dispatcher.shutdown()
