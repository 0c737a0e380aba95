"""The production cycle: which state follows which. Only its thread touches the hardware."""

from firmware_host.errors import BadInput, Code, Fault
from firmware_host.methods.core.procedure import Sizes
from services.health.host import require_disk_space
from services.records.events import ReferenceCheck, UnmeasuredReference
from services.records.result import Result
from services.station.identification import Identity
from services.station.sampling import take_sample
from services.station.states import State
from services.station.station import Station

RETRY_S = 2.0


class Cycle:
    def __init__(self, station: Station) -> None:
        self.station, self._equipment, self._clock = station, station.equipment, station.clock
        self._handshake, self._gate = station.handshake, station.gate
        self._readiness = station.readiness
        self._retry_at_s = 0.0

    def step(self) -> None:
        """One turn of the loop. A fault leaves the station holding, and it tries again."""
        equipment = self._equipment
        equipment.rig.refresh_conditions()
        try:
            if equipment.rig.notice_stop():
                self._readiness.recheck()
            self.station.rounds.run_if_due(equipment.setup, equipment.procedure)
            if self._clock.monotonic_s() >= self._retry_at_s:
                self._advance()
        except Fault as fault:
            self._hold(fault)
        except BadInput as error:
            self._hold(Fault(Code.CONFIG, error.cause, error.remedy))

    def make_way(self, for_long: bool) -> None:
        """Before other work takes the instrument, stop asking the line for a sample."""
        if for_long and self._handshake.state is not State.HOLDING:
            self._require_no_line()
        self._withdraw_ready()

    def retry_now(self) -> None:
        self._retry_at_s = 0.0
        self._readiness.recheck()

    def measure_on_request(
        self, stated: Identity, typed: Sizes
    ) -> Result | ReferenceCheck | UnmeasuredReference:
        equipment = self._equipment
        if stated.is_reference and equipment.setup.config.reference is None:
            raise BadInput("No reference sample is described", "Fill in [reference] in the config")
        self._require_no_line()
        try:
            self.station.recall()
            self._gate.require_open()
            equipment.trigger.is_occupied()
            self._handshake.has_asked_for_reference = False
            return take_sample(self.station, stated, typed)
        except Fault as fault:
            self._hold(fault)
            raise

    def _advance(self) -> None:
        station, handshake, trigger = self.station, self._handshake, self._equipment.trigger
        station.recall()
        self._gate.require_open()
        station.identification.take_scanned_lot()
        if station.job.paused and handshake.answer is None:
            self._readiness.recheck()
            handshake.enter(State.PAUSED)
        elif not trigger.is_occupied():
            if handshake.answer:
                station.identification.forget_scan()
            handshake.answer = None
            if not station.job.paused:
                self._await_sample()
        elif handshake.answer:
            self._await_removal(handshake.answer)
        elif trigger.wants_verdict():
            take_sample(station, Identity(), {})
        else:
            handshake.enter(State.OCCUPIED)

    def _await_sample(self) -> None:
        if self._readiness.is_due() and not self._prove_bench():
            return
        station, state = self.station, self._handshake.state
        failure = self._gate.reference_failure()
        self._gate.release()
        station.alarms.set(Code.REFERENCE, failure, holds=True)
        is_due = station.reference.is_due(self._equipment.setup.config.reference)
        if failure:
            state = State.REFERENCE_FAILED
        elif state not in (State.READY, State.READY_FOR_REFERENCE):
            state = State.READY_FOR_REFERENCE if is_due else State.READY
        elif is_due and state is State.READY:
            # The request is fixed while `ready` stands, so that the robot cannot miss a change.
            self._readiness.recheck()
        self._handshake.enter(state)

    def _prove_bench(self) -> bool:
        handshake, setup = self._handshake, self._equipment.setup
        self._withdraw_ready()
        if self._readiness.is_postponed():
            return False
        if "fault" not in handshake.state.lines:
            handshake.enter(State.PREPARING)
        require_disk_space(setup)
        return self._readiness.prepare()

    def _require_no_line(self) -> None:
        if not (self._equipment.trigger.is_attended or self.station.job.paused):
            raise BadInput("The line is feeding this station", "Run `cavityqc pause` first")

    def _withdraw_ready(self) -> None:
        if "ready" in self._handshake.state.lines:
            # The robot may have seen `ready` just before it fell.
            self._handshake.enter(State.PREPARING)
            self._readiness.postpone(self._equipment.setup.config.station.load_time_s)

    def _await_removal(self, answer: State) -> None:
        equipment, handshake = self._equipment, self._handshake
        timeout_s = equipment.setup.config.station.unload_timeout_s
        if equipment.trigger.is_attended or handshake.seconds_since_answer() <= timeout_s:
            handshake.enter(answer)
            return
        remedy = "Take it out, and check the robot and the `part_present` line"
        self._gate.hold(
            Fault(Code.HANDSHAKE, f"The sample is still in after {timeout_s:g} s", remedy)
        )
        handshake.enter(State.OVERSTAYED)

    def _hold(self, fault: Fault) -> None:
        self._gate.hold(fault)
        self._retry_at_s = self._clock.monotonic_s() + RETRY_S
        self._readiness.recheck()
        self._handshake.withdraw_verdict()
        try:
            self._handshake.enter(State.HOLDING)
        except Fault as pins:
            self._gate.hold(pins)
        if Code.GPIO in self._gate.holds:
            self._equipment.rig.release_pins()
