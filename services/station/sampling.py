"""One sample in the fixture: identify it, measure it, file it, and give the answer."""

from firmware_host.errors import Code, Fault
from firmware_host.methods.core.procedure import Sizes
from services.config.sections import ReferenceSettings
from services.quality.inspection import Inspection, inspect
from services.records.events import ReferenceCheck, UnmeasuredReference
from services.records.result import Result
from services.station.identification import Identity
from services.station.recording import Heading, make_record
from services.station.states import State
from services.station.station import Station


def take_sample(
    station: Station, stated: Identity, typed: Sizes, by_a_person: bool
) -> Result | ReferenceCheck | UnmeasuredReference:
    equipment, handshake, seen_s = station.equipment, station.handshake, station.clock.monotonic_s()
    reference, identity = equipment.setup.config.reference, stated
    handshake.enter(State.MEASURING)
    handshake.set_answer(State.INVALID)
    station.readiness.recheck()
    try:
        if not by_a_person and (presented := equipment.trigger.take_presentation()):
            identity = station.identification.name_presented(presented)
            station.identification.take_presented_job(presented)
        identity = station.identification.identify(identity, handshake.has_asked_for_reference)
        station.readiness.drop_overdue_empty()
        station.gate.require_open(identity.is_reference, by_a_person)
        recipe = equipment.recipe
        if reference and identity.is_reference:
            recipe = equipment.setup.recipes[reference.recipe.lower()]
        inspection = inspect(equipment.procedure, recipe, typed, equipment.trigger.require_in_place)
    except Fault as fault:
        inspection = Inspection.invalid(fault)
    if reference and identity.is_reference:
        return _check_reference(station, inspection, reference)
    return _file(station, inspection, identity.sample_id, seen_s)


def _check_reference(
    station: Station, inspection: Inspection, settings: ReferenceSettings
) -> ReferenceCheck | UnmeasuredReference:
    if problem := inspection.problem:
        station.reference.note_unmeasured(problem)
        return UnmeasuredReference(finding=str(problem))
    estimates, attempts = inspection.figures.estimates, inspection.stored_attempts()
    check = station.reference.judge(estimates, attempts, settings)
    station.handshake.set_answer(State.REFERENCE_DONE)
    if check.passed:
        station.gate.release(Code.REFERENCE)
    return check


def _file(station: Station, inspection: Inspection, sample_id: str | None, seen_s: float) -> Result:
    equipment, handshake, flags = station.equipment, station.handshake, []
    config, is_judged = equipment.setup.config, inspection.verdict != "INVALID"
    if config.reference and station.reference.is_overdue(config.reference):
        flags.append("the reference check is overdue")
        station.reference.note_overdue(config.reference)
    heading = Heading(
        station.announcer.envelope(),
        sample_id,
        None if Code.LOT in station.latches.faults else station.job.lot,
        round(station.clock.monotonic_s() - seen_s, 4),
        station.wall_clock.is_synced(),
        config.station.played,
        flags,
        config.laboratory,
    )
    record = make_record(heading, inspection, equipment.recipe, equipment.procedure)
    result = station.filing.file(record, equipment.recipe)
    handshake.set_answer(State[result.verdict], result)
    handshake.enter(station.gate.shown_as(State[result.verdict]))
    station.reference.count_sample()
    station.readiness.count_sample(result.seq if is_judged else None)
    # A hold has already said why it refuses samples.
    if not (station.gate.holds or station.latches.faults):
        problem = None if is_judged else inspection.problem
        station.invalid_run.count(problem, equipment.trigger.is_attended)
    return result
