"""What the station says about itself, on MQTT and on the control socket."""

from services.calibration.steps import possible_steps
from services.station.recording import SOFTWARE
from services.station.station import Station
from services.store.records import Json


def summary(station: Station) -> Json:
    """The flat part, which is the `status` topic."""
    place, last = station.place, station.ledger.last_result
    prompt = place.rig.attendant.prompt
    return {
        "online": True,
        "state": station.state,
        "prompt": prompt and prompt[1],
        "paused": place.paused,
        "lot": place.lot,
        "recipe": place.recipe.name,
        "recipe_version": place.recipe.version,
        "method": place.recipe.file.method,
        "trigger": place.setup.config.station.trigger,
        "alarms": ",".join(station.alarms.active.copy()),
        "last_seq": last and last["seq"],
        "software": SOFTWARE,
    }


def full_status(station: Station) -> Json:
    """Safe from any thread: it copies what the measuring thread only ever replaces."""
    ledger, place = station.ledger, station.place
    publisher, calibration = ledger.publisher, place.procedure.calibration
    broker = publisher and {
        "connected": publisher.connected,
        "problem": (problem := publisher.problem) and [problem.cause, problem.remedy],
    }
    due = min(calibration.due_dates().values(), default=None)
    return (
        ledger.envelope()
        | summary(station)
        | {
            "config": str(place.setup.path),
            "recipes": list(place.setup.recipes),
            "limits": place.recipe.file.limits.model_dump(),
            "instruments": place.rig.identities(),
            "calibration_revision": calibration.revision,
            "calibration_due": due and due.date().isoformat(),
            "calibration_failure": (failure := place.calibration_failure) and str(failure),
            "axes_mm": {name: axis.position_mm for name, axis in place.rig.axes.items()},
            "calibration_steps": possible_steps(place.procedure),
            "broker": broker,
            "active_alarms": list(station.alarms.active.copy().values()),
            "last_result": ledger.last_result,
            "stats": ledger.stats,
            "telemetry": station.health.telemetry,
        }
    )
