"""What may be asked of a running station. Each command runs on the measuring thread."""

import logging
import queue
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict
from inspect import signature
from typing import Any

from firmware_host.errors import BadInput, Problem
from services.station.calibrate import STEPS
from services.station.doctor import bench_checks
from services.station.station import Station
from services.store.records import Json

log = logging.getLogger(__name__)


def _pause(station: Station) -> Json:
    station.place.set_paused(True)
    return {"paused": True}


def _resume(station: Station) -> Json:
    station.place.set_paused(False)
    return {"paused": False}


def _measure(station: Station, sample_id: str | None = None, reference: bool = False) -> Json:
    return station.measure_on_request(sample_id, reference)


def _lot(station: Station, name: str) -> Json:
    station.place.set_lot(name)
    return {"lot": station.place.lot}


def _recipe(station: Station, name: str) -> Json:
    station.place.set_recipe(name)
    return {"recipe": station.place.recipe.name, "recipe_version": station.place.recipe.version}


def _reload(station: Station) -> Json:
    station.place.reload()
    station.alarms.set("config-changed", None)
    return {"recipe": station.place.recipe.name, "recipe_version": station.place.recipe.version}


def _acknowledge(station: Station, alarm: str) -> Json:
    station.alarms.acknowledge(alarm)
    if alarm == "suspect":
        station.assurance.acknowledge_suspects()
    return {"acknowledged": alarm}


def _calibrate(station: Station, step: str) -> Json:
    if step not in STEPS or not station.place.paused:
        raise BadInput("Calibration needs a known step and a pause", "Use `cavityqc calibrate`")
    finding = station.place.calibrate(step)
    if step == "empty":
        station.place.procedure.measure_empty()
    revision = station.place.procedure.calibration.revision
    return {"step": step, "finding": finding, "calibration_revision": revision}


def _doctor(station: Station) -> Json:
    return {"checks": [asdict(check) for check in bench_checks(station.place.procedure)]}


COMMANDS: dict[str, Callable[..., Json]] = {
    "pause": _pause,
    "resume": _resume,
    "measure": _measure,
    "lot": _lot,
    "recipe": _recipe,
    "reload": _reload,
    "acknowledge": _acknowledge,
    "calibrate": _calibrate,
    "doctor": _doctor,
}


class Desk:
    """Other threads leave requests here, and the measuring thread serves them between samples."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._requests: queue.SimpleQueue[tuple[str, Json, Future[Json]]] = queue.SimpleQueue()

    def submit(self, command: str, arguments: Json) -> "Future[Json]":
        _check_arguments(command, arguments)
        answer: Future[Json] = Future()
        self._requests.put((command, arguments, answer))
        return answer

    def serve(self) -> None:
        while not self._requests.empty():
            command, arguments, answer = self._requests.get()
            if not answer.set_running_or_notify_cancel():
                continue
            log.info("Command: %s %s", command, arguments or "")
            try:
                answer.set_result(COMMANDS[command](self._station, **arguments))
            except Problem as problem:
                answer.set_exception(problem)
            self._station.retry_now()


def _check_arguments(command: str, arguments: dict[str, Any]) -> None:
    try:
        expected = signature(COMMANDS[command])
        expected.bind(None, **arguments)
        if all(isinstance(v, expected.parameters[k].annotation) for k, v in arguments.items()):
            return
    except (KeyError, TypeError):
        pass
    raise BadInput(
        f"{str(command)[:40]!r} with these arguments is not a command",
        "Check its spelling, and that the daemon and the client are the same version",
    )
