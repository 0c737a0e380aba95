"""The control socket's server: one JSON request, lines of progress, and one answer."""

import json
import select
import shutil
import socketserver
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from firmware_host.errors import BadInput, Problem
from services.control.client import SOCKET_NAME, socket_address
from services.control.queue import CommandQueue
from services.records.envelope import Json, to_json
from services.records.status import Status
from services.station.station import Station

MAX_REQUEST_BYTES = 4096
PROGRESS_S = 0.25


@contextmanager
def control_socket(
    station: Station, commands: CommandQueue, status: Callable[[], Status]
) -> Iterator[None]:
    """The caller holds the state directory's lock, so a socket file found there is a dead one."""

    class Conversation(socketserver.StreamRequestHandler):
        timeout = 5

        def handle(self) -> None:
            with suppress(OSError):
                try:
                    self._say({"answer": self._answer()})
                except Problem as problem:
                    words = {"cause": problem.cause, "remedy": problem.remedy}
                    self._say(words | {"bad_input": isinstance(problem, BadInput)})

        def _answer(self) -> Json:
            try:
                request = json.loads(self.rfile.readline(MAX_REQUEST_BYTES))
                command, arguments = request["command"], dict(request["arguments"])
            except (ValueError, KeyError, TypeError, RecursionError):
                raise BadInput("The request is malformed or too long", "Shorten it") from None
            # Status does not wait for the measuring thread, which may be the thing that is stuck.
            if command == "status":
                return status().wire()
            if command == "continue":
                if not (prompt := prompter.prompt):
                    raise BadInput(
                        "The station is not waiting for anybody", "See `cavityqc status`"
                    )
                prompter.answer(prompt[0], done=True)
                return {"confirmed": prompt[1]}
            return self._await(commands.submit(command, arguments, at_terminal=True))

        def _relay(self, number: int, text: str) -> None:
            """A terminal confirms a prompt by its number. One that hangs up calls the step off."""
            try:
                self._say({"prompt": text, "number": number})
                while prompter.prompt == (number, text):
                    if select.select([self.connection], [], [], PROGRESS_S)[0]:
                        said = self.connection.recv(64)
                        if not said or b"%d" % number in said.split():
                            prompter.answer(number, done=bool(said))
                            return
            except OSError:
                prompter.answer(number, done=False)

        def _await(self, answer: "Future[Json]") -> Json:
            start_s, relayed = time.monotonic(), None
            try:
                while True:
                    with suppress(TimeoutError):
                        return answer.result(PROGRESS_S)
                    if answer.running() and (prompt := prompter.prompt) not in (None, relayed):
                        self._relay(*prompt)
                        relayed = prompt
                    state, waited_s = station.handshake.state.word, time.monotonic() - start_s
                    words = (state, prompter.progress, f"{waited_s:.0f} s")
                    self._say({"progress": ", ".join(filter(None, words))})
            finally:
                # A request that nobody waits for any more must not run later.
                answer.cancel()

        def _say(self, message: Json) -> None:
            self.wfile.write(to_json(message).encode() + b"\n")

    setup, prompter = station.equipment.setup, station.equipment.rig.prompter
    path, group = setup.state_dir / SOCKET_NAME, setup.config.station.control_group
    path.unlink(missing_ok=True)
    with (
        socket_address(setup.state_dir) as address,
        socketserver.ThreadingUnixStreamServer(address, Conversation, False) as server,
    ):
        server.daemon_threads = True
        server.server_bind()
        path.chmod(0o660)
        try:
            if group:
                shutil.chown(path, group=group)
        except (LookupError, PermissionError):
            raise BadInput(
                f"{setup.path}: station.control_group {group!r} is no group of the daemon's user",
                "Create the group and add the user to it, or remove the key",
            ) from None
        server.server_activate()
        threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
            path.unlink(missing_ok=True)
