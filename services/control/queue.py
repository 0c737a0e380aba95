"""Commands wait here for the measuring thread."""

import logging
import queue
from concurrent.futures import Future
from inspect import signature

from pydantic import TypeAdapter, ValidationError

from firmware_host.errors import BadInput, Problem
from services.control.commands import COMMANDS
from services.records.envelope import Json
from services.station.cycle import Cycle

log = logging.getLogger(__name__)


class CommandQueue:
    """Other threads leave requests here, and the measuring thread serves them between samples."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._requests: queue.SimpleQueue[tuple[str, Json, bool, Future[Json]]] = (
            queue.SimpleQueue()
        )

    def submit(self, command: str, arguments: Json, at_terminal: bool = False) -> "Future[Json]":
        answer: Future[Json] = Future()
        self._requests.put((command, arguments, at_terminal, answer))
        return answer

    def serve(self) -> None:
        while not self._requests.empty():
            command, arguments, at_terminal, answer = self._requests.get()
            if not answer.set_running_or_notify_cancel():
                continue
            try:
                answer.set_result(self.run(command, arguments, at_terminal))
            except Problem as problem:
                answer.set_exception(problem)

    def run(self, command: str, arguments: Json, at_terminal: bool = False) -> Json:
        """On the measuring thread."""
        _check_arguments(command, arguments)
        if command not in ("screws", "sweep"):
            log.info("Command: %s %s", command, arguments or "")
        prompter = self._cycle.station.equipment.rig.prompter
        prompter.at_terminal = at_terminal
        try:
            return COMMANDS[command](self._cycle, **arguments)
        finally:
            prompter.at_terminal = False
            self._cycle.retry_now()


def _check_arguments(command: str, arguments: Json) -> None:
    if not isinstance(command, str) or command not in COMMANDS:
        raise BadInput(
            f"{str(command)[:40]!r} is not a command",
            "Check its spelling, and that the daemon and the client are the same version",
        )
    expected, remedy = signature(COMMANDS[command]), "Correct it, and send the command again"
    try:
        expected.bind(None, **arguments)
    except TypeError as error:
        raise BadInput(f"{command!r} is malformed: {str(error)[:100]}", remedy) from None
    for name, value in arguments.items():
        try:
            TypeAdapter(expected.parameters[name].annotation).validate_python(value, strict=True)
        except ValidationError as error:
            finding = error.errors()[0]["msg"].replace("Input", f"`{name}`")
            raise BadInput(f"{command!r} is malformed: {finding}", remedy) from None
