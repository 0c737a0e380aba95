"""The cycle's state on the lines and in the PLC's registers, and the answer for a sample."""

from collections.abc import Callable

from firmware_host.clock import Clock
from services.modbus.registers import Showing
from services.records.result import Result
from services.records.status import CycleStatus
from services.station.equipment import Equipment
from services.station.job import Job
from services.station.states import State

NO_VERDICT = "The station has no verdict for this sample: see its alarms"


class Handshake:
    def __init__(self, equipment: Equipment, job: Job, clock: Clock) -> None:
        self._equipment, self._job, self._clock = equipment, job, clock
        self.on_change: Callable[[], None] = lambda: None
        self.state = State.STARTING
        self.answer: State | None = None
        """What the lines are to say until the sample that is in has left."""
        self._result: Result | None = None
        self.has_asked_for_reference = False
        """Whether the robot last saw `reference` with `ready`. It may still be acting on that."""
        self._is_occupied, self._since_s = False, 0.0

    def enter(self, state: State) -> None:
        if "done" in state.lines and self._equipment.trigger.is_answer_void():
            self.withdraw_verdict()
            state = State.REFUSED if "fault" in state.lines else State.INVALID
        changed, self.state = state.word != self.state.word, state
        if "ready" in state.lines:
            self.has_asked_for_reference = "reference" in state.lines
        self.show_to_plc()
        self._equipment.rig.lines.show(*state.lines)
        if changed:
            self.on_change()

    def show_to_plc(self) -> None:
        equipment, lines, result = self._equipment, self.state.lines, self._result
        if equipment.plc is None:
            return
        if result and result.verdict.lower() not in lines:
            result = None
        equipment.plc.show(
            Showing(
                lines=lines + ("attention",) * bool(equipment.rig.prompter.prompt),
                lot=self._job.lot,
                recipe=equipment.recipe.name,
                simulated=equipment.setup.config.station.simulated,
                result=result,
                withdrawal=NO_VERDICT if "invalid" in lines and result is None else None,
            )
        )

    def set_answer(self, answer: State, result: Result | None = None) -> None:
        self._result = result
        self.answer, self._since_s = answer, self._clock.monotonic_s()

    def withdraw_verdict(self) -> None:
        """After a fault, no line ever says `pass` for the sample that is in."""
        self.answer = self.answer and State.INVALID

    def seconds_waited(self) -> float:
        """Since the answer was given, or since a sample that has none was first seen."""
        return self._clock.monotonic_s() - self._since_s

    def notice_occupied(self, is_occupied: bool) -> None:
        if is_occupied and not self._is_occupied:
            self._since_s = self._clock.monotonic_s()
        self._is_occupied = is_occupied

    def status(self) -> CycleStatus:
        prompt = self._equipment.rig.prompter.prompt
        return CycleStatus(state=self.state.word, prompt=prompt[1] if prompt else None)
