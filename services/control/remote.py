"""Commands that come on MQTT. Each is checked, recorded, run at most once, and answered."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from firmware_host.errors import BadInput, Problem
from services.control.queue import CommandQueue
from services.mqtt.publisher import MAX_COMMAND_BYTES
from services.records.envelope import Json
from services.records.events import RemoteRequest, Reply
from services.station.station import Station

# Only these arguments pass, so nothing else that the control socket can do is within reach.
ARGUMENTS = {
    "lot": {"name"},
    "recipe": {"name"},
    "pause": set(),
    "resume": set(),
    "measure": {"sample_id"},
    "acknowledge": {"alarm"},
    "replay": {"first_seq", "last_seq"},
}
# A flood of commands must not keep the station from measuring.
COMMANDS_PER_TURN = 3
FORM = "See the `cmd` schema: id, time, command, and the command's own arguments"


class Command(BaseModel):
    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False)

    id: str = Field(pattern=r"^[ -~]{1,64}$")
    time: AwareDatetime
    command: str = Field(max_length=32)


def serve_remote(station: Station, commands: CommandQueue) -> None:
    publisher = station.announcer.publisher
    for _ in range(COMMANDS_PER_TURN):
        if not (publisher and publisher.commands):
            return
        payload, retained = publisher.commands.popleft()
        # An empty message is how a retained command is cleared from the broker.
        if not payload:
            continue
        heading: Json = {}
        outcome = _outcome(partial(_handle, station, commands, payload, retained, heading))
        reply = outcome.model_copy(update=heading)
        with suppress(Problem):
            request = payload[:MAX_COMMAND_BYTES].decode(errors="replace")
            station.store.events.add(RemoteRequest(request=request, reply=reply))
        station.announcer.announce(reply)


def _outcome(work: Callable[[], Reply]) -> Reply:
    try:
        return work()
    except Problem as problem:
        return Reply(error=str(problem))


def _handle(
    station: Station, commands: CommandQueue, payload: bytes, retained: bool, heading: Json
) -> Reply:
    """`heading` gets the command's id and name, as far as they can be read."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise BadInput(f"The command is oversized: the limit is {MAX_COMMAND_BYTES} bytes", FORM)
    try:
        command = Command.model_validate_json(payload)
    except ValidationError as error:
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            heading["id"] = str(json.loads(payload)["id"]).encode("ascii", "replace").decode()[:64]
        first = error.errors()[0]
        place = "".join(f"`{key}`: " for key in first["loc"])
        raise BadInput(f"The command is malformed: {place}{first['msg']}", FORM) from None
    heading |= {"id": command.id, "command": command.command}
    settings, arguments = station.equipment.setup.config.mqtt, command.model_extra or {}
    assert settings
    if retained:
        raise BadInput("The command is retained", "Clear it on the broker, and send it unretained")
    if command.command not in settings.commands:
        raise BadInput(
            f"{command.command!r} is not allowed", f"Allowed: {', '.join(settings.commands)}"
        )
    known = ARGUMENTS[command.command]
    if unknown := arguments.keys() - known:
        raise BadInput(
            f"The command is malformed: it has the unknown argument {min(unknown)[:40]!r}",
            f"{command.command!r} takes {' and '.join(sorted(known)) or 'none'}",
        )
    age_s = (station.clock.now() - command.time).total_seconds()
    if abs(age_s) > settings.command_max_age_s:
        when = f"has expired: it is {age_s:.0f} s old"
        if age_s < 0:
            when = f"is dated {-age_s:.0f} s ahead of the station's clock"
        raise BadInput(f"The command {when}", "Send the present time, and check both clocks")

    is_new, earlier = station.store.command_ids.claim(command.id)
    if not is_new:
        interrupted = Reply(error="The station stopped while it ran this.")
        return (earlier or interrupted).model_copy(update={"duplicate": True})
    outcome = _outcome(lambda: Reply(ok=True, answer=commands.run(command.command, arguments)))
    with suppress(Problem):
        station.store.command_ids.settle(command.id, outcome)
    return outcome
