"""The screen's HTTP server. It has threads of its own, so measuring never waits for a browser."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.server import create_server

from firmware_host.errors import BadInput
from services.config.web import ScreenSettings
from services.web.screen import Screen, Watched


@contextmanager
def serving_screen(settings: ScreenSettings, station: Watched) -> Iterator[str]:
    """Yields its address."""
    screen, sockets = Screen(settings, station), dict[int, Any]()
    try:
        server = create_server(
            screen,
            sockets,
            host="127.0.0.1" if settings.host == "localhost" else settings.host,
            port=settings.port,
            threads=3,
            connection_limit=50,
            channel_timeout=20,
            max_request_body_size=1024,
        )
    except (OSError, ValueError) as error:
        raise BadInput(
            f"The screen cannot listen on {settings.host}:{settings.port} "
            f"({getattr(error, 'strerror', None) or error})",
            "Give web.host an address of this computer, and web.port a free port above 1023",
        ) from None
    thread = threading.Thread(target=server.run, name="screen", daemon=True)
    thread.start()
    try:
        yield f"http://{settings.host}:{server.effective_port}/"
    finally:
        server.trigger.pull_trigger(lambda: wasyncore.close_all(sockets))
        thread.join(2)
        server.task_dispatcher.shutdown()
