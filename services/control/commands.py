"""What may be asked of a running station. Each command runs on the measuring thread."""

import logging
import queue
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import asdict
from inspect import signature

from pydantic import TypeAdapter, ValidationError

from firmware_host.drivers.axis import Axis
from firmware_host.errors import BadInput, Problem
from firmware_host.methods.ferrite.second_cavity import Ferrite2Procedure
from firmware_host.schema import suggestion
from services.calibration.steps import possible_steps
from services.calibration.sweep import sweep_band
from services.calibration.undo import drop_step, revert_to
from services.health.doctor import bench_checks
from services.station.station import Station
from services.store.records import Json

log = logging.getLogger(__name__)
MAX_REPLAY = 100_000


def _pause(station: Station) -> Json:
    station.place.set_paused(True)
    return {"paused": True}


def _resume(station: Station) -> Json:
    station.place.set_paused(False)
    return {"paused": False}


def _measure(
    station: Station,
    sample_id: str | None = None,
    reference: bool = False,
    sizes: Json | None = None,
) -> Json:
    return station.measure_on_request(sample_id, reference, sizes or {})


def _lot(station: Station, name: str) -> Json:
    station.place.set_lot(name)
    return {"lot": station.place.lot}


def _recipe(station: Station, name: str) -> Json:
    station.place.set_recipe(name)
    return {"recipe": station.place.recipe.name, "recipe_version": station.place.recipe.version}


def _reload(station: Station) -> Json:
    notes = station.place.reload()
    station.alarms.set("config-changed", None)
    for note in notes:
        log.warning("%s", note)
    recipe = station.place.recipe
    return {"recipe": recipe.name, "recipe_version": recipe.version, "notes": notes}


def _acknowledge(station: Station, alarm: str) -> Json:
    station.alarms.acknowledge(alarm)
    if alarm == "suspect":
        station.assurance.acknowledge_suspects()
    return {"acknowledged": alarm}


def _replay(station: Station, first_seq: int, last_seq: int) -> Json:
    if (
        not 1 <= first_seq <= last_seq <= station.ledger.records.last_seq()
        or last_seq - first_seq >= MAX_REPLAY
    ):
        raise BadInput("That is no range of stored results", f"Give at most {MAX_REPLAY}, by seq")
    return {"queued": station.ledger.outbox.replay(first_seq, last_seq)}


def _calibrate(station: Station, step: str) -> Json:
    if step not in possible_steps(station.place.procedure) or not station.place.paused:
        cause = "Calibration needs a pause, and a step that is for this bench"
        raise BadInput(cause, "Use `cavityqc calibrate`")
    try:
        finding = station.place.calibrate(step)
    except Problem:
        station.explain_holds()
        raise
    if step == "empty":
        station.place.procedure.measure_empty()
    # A paused station does not look again, so a hold that this has cured would stand.
    station.release_holds()
    revision = station.place.procedure.calibration.revision
    return {"step": step, "finding": finding, "calibration_revision": revision}


def _drop(station: Station, step: str) -> Json:
    answer = drop_step(station.place.setup.state_dir, step)
    _adopt_calibration(station)
    return answer


def _revert(station: Station, revision: int) -> Json:
    place = station.place
    answer = revert_to(place.setup.state_dir, revision, (place.setup, place.recipe))
    _adopt_calibration(station)
    return answer


def _adopt_calibration(station: Station) -> None:
    station.place.adopt_stored_calibration()
    if station.place.paused:
        station.release_holds()


def _sweep(
    station: Station,
    start_hz: float | None = None,
    stop_hz: float | None = None,
    live: bool = False,
) -> Json:
    place = station.place
    station.make_way(for_long=live)
    return sweep_band(place.procedure, place.setup, place.recipe, start_hz, stop_hz)


def _axis(station: Station, name: str | None) -> Axis:
    axes = station.place.rig.axes
    if not axes:
        raise BadInput("This station has no axis", "Add [piston] or [plunger] to the config")
    name = name or next(iter(station.place.procedure.touching_positions_mm() or axes))
    if name not in axes:
        raise BadInput(f"There is no axis {name[:40]!r}", suggestion(name, axes))
    return axes[name]


def _home(station: Station, axis: str | None = None) -> Json:
    # Homing moves away from the sample and resets an emergency stop, so it needs no pause.
    axes = station.place.rig.axes
    chosen = [_axis(station, axis)] if axis or not axes else list(axes.values())
    for each in chosen:
        each.reset_stop()
        each.home()
    if station.place.paused:
        station.release_holds()
    return {"axes_mm": {each.name: each.position_mm for each in chosen}}


def _move(station: Station, mm: float, relative: bool = False, axis: str | None = None) -> Json:
    chosen = _axis(station, axis)
    if not station.place.paused:
        raise BadInput("The station is using its axes", "Run `cavityqc pause` first")
    # An axis that the recipe does not use may have any sample under it.
    touching_mm = station.place.procedure.touching_positions_mm().get(chosen.name)
    if touching_mm is None:
        remedy = "Choose a recipe that uses it, so that the sample's thickness is known"
        raise BadInput(f"The recipe does not use the {chosen.name}", remedy)
    target_mm = mm + (chosen.position_mm or 0.0) * relative
    return {"axes_mm": {chosen.name: chosen.move_to(target_mm, touching_mm)}}


def _screws(station: Station) -> Json:
    procedure = station.place.procedure
    if not isinstance(procedure, Ferrite2Procedure):
        raise BadInput("Only the E₁₁₀ cavity has screws", "Choose a ferrite-2 recipe")
    screws = procedure.read_screws()
    return asdict(screws) | {"are_set": screws.are_set}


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
    "replay": _replay,
    "calibrate": _calibrate,
    "drop": _drop,
    "revert": _revert,
    "sweep": _sweep,
    "home": _home,
    "move": _move,
    "screws": _screws,
    "doctor": _doctor,
}


class Desk:
    """Other threads leave requests here, and the measuring thread serves them between samples."""

    def __init__(self, station: Station) -> None:
        self._station = station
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
        attendant = self._station.place.rig.attendant
        attendant.at_terminal = at_terminal
        try:
            return COMMANDS[command](self._station, **arguments)
        finally:
            attendant.at_terminal = False
            self._station.retry_now()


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
