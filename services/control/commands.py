"""What may be asked of a running station. Each command runs on the measuring thread."""

import logging
from collections.abc import Callable
from dataclasses import asdict

from firmware_host.drivers import traffic
from firmware_host.drivers.axis import Axis
from firmware_host.errors import BadInput, Code, Problem
from firmware_host.schema import suggestion
from services.calibration.sweep import sweep_band
from services.calibration.undo import drop_step, revert_to
from services.config.sections import checked_label
from services.health.doctor import bench_checks
from services.records.envelope import Json
from services.station.cycle import Cycle
from services.station.equipment import Equipment
from services.station.identification import Identity
from services.station.station import Station

log = logging.getLogger(__name__)
MAX_REPLAY = 100_000


def _pause(cycle: Cycle) -> Json:
    cycle.station.job.set_paused(True)
    return {"paused": True}


def _resume(cycle: Cycle) -> Json:
    cycle.station.job.set_paused(False)
    return {"paused": False}


def _measure(
    cycle: Cycle, sample_id: str | None = None, reference: bool = False, sizes: Json | None = None
) -> Json:
    stated = Identity(sample_id and checked_label(sample_id), reference)
    typed = cycle.station.equipment.recipe.checked_sizes(sizes or {})
    return cycle.measure_on_request(stated, typed).wire()


def _lot(cycle: Cycle, name: str) -> Json:
    cycle.station.job.set_lot(name)
    cycle.station.gate.release(Code.LOT)
    return {"lot": cycle.station.job.lot}


def _recipe(cycle: Cycle, name: str) -> Json:
    cycle.station.job.set_recipe(name)
    return _recipe_in_use(cycle.station)


def _reload(cycle: Cycle) -> Json:
    notes = cycle.station.job.reload()
    cycle.station.alarms.set(Code.CONFIG_CHANGED, None)
    for note in notes:
        log.warning("%s", note)
    return _recipe_in_use(cycle.station) | {"notes": notes}


def _recipe_in_use(station: Station) -> Json:
    recipe = station.equipment.recipe
    return {"recipe": recipe.name, "recipe_version": recipe.version}


def _acknowledge(cycle: Cycle, alarm: str) -> Json:
    cycle.station.acknowledge(alarm)
    return {"acknowledged": alarm}


def _replay(cycle: Cycle, first_seq: int, last_seq: int) -> Json:
    store = cycle.station.store
    if not 1 <= first_seq <= last_seq <= min(store.records.last_seq(), first_seq + MAX_REPLAY - 1):
        raise BadInput("That is no range of stored results", f"Give at most {MAX_REPLAY}, by seq")
    return {"queued": store.outbox.replay(first_seq, last_seq)}


def _calibrate(cycle: Cycle, step: str) -> Json:
    station, equipment = cycle.station, cycle.station.equipment
    if step not in equipment.calibration_steps() or not station.job.paused:
        cause = "Calibration needs a pause, and a step that is for this bench"
        raise BadInput(cause, "Use `cavityqc calibrate`")
    try:
        finding = equipment.calibrate(step)
    except Problem:
        station.gate.explain_holds()
        raise
    if step == "empty" and equipment.procedure.empty:
        station.readiness.measure_empty(equipment.procedure.empty)
    _release_if_paused(station)
    revision = equipment.procedure.apparatus.calibration.revision
    return {"step": step, "finding": finding, "calibration_revision": revision}


def _drop(cycle: Cycle, step: str) -> Json:
    equipment = cycle.station.equipment
    answer = drop_step(equipment.setup.state_dir, step)
    equipment.adopt_stored_calibration()
    _release_if_paused(cycle.station)
    return answer


def _revert(cycle: Cycle, revision: int) -> Json:
    equipment = cycle.station.equipment
    answer = revert_to(equipment.setup.state_dir, revision, (equipment.setup, equipment.recipe))
    equipment.adopt_stored_calibration()
    _release_if_paused(cycle.station)
    return answer


def _release_if_paused(station: Station) -> None:
    """A paused station does not look again, so a hold that a command has cured would stand."""
    if station.job.paused:
        station.gate.release(*station.gate.holds.keys() - {Code.OVERHEAT})


def _sweep(
    cycle: Cycle, start_hz: float | None = None, stop_hz: float | None = None, live: bool = False
) -> Json:
    equipment = cycle.station.equipment
    cycle.make_way(for_long=live)
    return sweep_band(equipment.procedure, equipment.setup, equipment.recipe, start_hz, stop_hz)


def _axis(equipment: Equipment, name: str | None) -> Axis:
    axes, piston = equipment.rig.axes, equipment.procedure.piston
    if not axes:
        raise BadInput("This station has no axis", "Add [piston] or [plunger] to the config")
    name = name or (piston.axis.name if piston else next(iter(axes)))
    if name not in axes:
        raise BadInput(f"There is no axis {name[:40]!r}", suggestion(name, axes))
    return axes[name]


def _home(cycle: Cycle, axis: str | None = None) -> Json:
    # Homing moves away from the sample and resets an emergency stop, so it needs no pause.
    equipment, axes = cycle.station.equipment, cycle.station.equipment.rig.axes
    chosen = [_axis(equipment, axis)] if axis or not axes else list(axes.values())
    for each in chosen:
        each.reset_stop()
        each.home()
    _release_if_paused(cycle.station)
    return {"axes_mm": {each.name: each.position_mm for each in chosen}}


def _move(cycle: Cycle, mm: float, relative: bool = False, axis: str | None = None) -> Json:
    equipment = cycle.station.equipment
    chosen, piston = _axis(equipment, axis), equipment.procedure.piston
    if not cycle.station.job.paused:
        raise BadInput("The station is using its axes", "Run `cavityqc pause` first")
    # An axis that the recipe does not use may have any sample under it.
    if piston is None or piston.axis is not chosen:
        remedy = "Choose a recipe that uses it, so that the sample's thickness is known"
        raise BadInput(f"The recipe does not use the {chosen.name}", remedy)
    target_mm = mm + (chosen.position_mm or 0.0) * relative
    touching_mm = piston.touching_position_mm(equipment.recipe.sample)
    return {"axes_mm": {chosen.name: chosen.move_to(target_mm, touching_mm)}}


def _screws(cycle: Cycle) -> Json:
    equipment = cycle.station.equipment
    if (read_screws := equipment.recipe.method.read_screws) is None:
        raise BadInput("Only the E₁₁₀ cavity has screws", "Choose a ferrite-2 recipe")
    return read_screws(equipment.procedure.apparatus)


def _doctor(cycle: Cycle) -> Json:
    equipment = cycle.station.equipment
    checks = bench_checks(equipment.recipe.method, equipment.procedure)
    return {"checks": [asdict(check) for check in checks], "traffic": list(traffic.RECENT)}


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
