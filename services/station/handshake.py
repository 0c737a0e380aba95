"""The cycle's state on the output lines, and the answer for a sample that is still in."""

from collections.abc import Callable

from firmware_host.clock import Clock
from services.records.status import CycleStatus
from services.station.equipment import Equipment
from services.station.states import State


class Handshake:
    def __init__(self, equipment: Equipment, clock: Clock) -> None:
        self._equipment, self._clock = equipment, clock
        self.on_change: Callable[[], None] = lambda: None
        self.state = State.STARTING
        self.answer: State | None = None
        """What the lines are to say until the sample that is in has left."""
        self.has_asked_for_reference = False
        """Whether the robot last saw `reference` with `ready`. It may still be acting on that."""
        self._is_occupied, self._since_s = False, 0.0

    def enter(self, state: State) -> None:
        changed, self.state = state.word != self.state.word, state
        if "ready" in state.lines:
            self.has_asked_for_reference = "reference" in state.lines
        self._equipment.rig.lines.show(*state.lines)
        if changed:
            self.on_change()

    def set_answer(self, answer: State) -> None:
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
