"""The production cycle: which state follows which. Only its thread touches the hardware."""

from contextlib import suppress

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
        station, equipment = self.station, self._equipment
        equipment.rig.refresh_conditions()
        try:
            if equipment.rig.notice_stop():
                self._readiness.recheck()
            station.identification.notice_departure("ready" in self._handshake.state.lines)
            station.rounds.run_if_due(equipment.setup, equipment.procedure)
            if self._has_its_plc() and self._clock.monotonic_s() >= self._retry_at_s:
                self._advance()
            station.keep_latches()
        except Fault as fault:
            self._hold(fault)
        except BadInput as error:
            self._hold(Fault(Code.CONFIG, error.cause, error.remedy))
        self._watch_magnet()

    def make_way(self, for_long: bool) -> None:
        """Before other work takes the instrument, stop asking the line for a sample."""
        if for_long and self._handshake.state.lines != State.HOLDING.lines:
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
            self._gate.require_sound_setup()
            self._handshake.notice_occupied(equipment.trigger.is_occupied())
            self._handshake.has_asked_for_reference = False
            return take_sample(self.station, stated, typed, by_a_person=True)
        except Fault as fault:
            self._hold(fault)
            raise

    def _advance(self) -> None:
        station, handshake, trigger = self.station, self._handshake, self._equipment.trigger
        station.recall()
        self._gate.require_sound_setup()
        station.identification.take_scanned_lot()
        if handshake.answer is None:
            self._gate.show_latches()
            if station.job.paused:
                self._readiness.recheck()
                handshake.notice_occupied(False)
                handshake.enter(State.PAUSED)
                return
        is_occupied = trigger.is_occupied()
        handshake.notice_occupied(is_occupied)
        if not is_occupied:
            if handshake.answer:
                station.identification.forget_scan()
            handshake.answer = None
            if not station.job.paused:
                self._await_sample()
        elif handshake.answer:
            self._await_removal(handshake.answer)
        elif trigger.wants_verdict():
            take_sample(station, Identity(), {}, by_a_person=False)
        else:
            self._await_rest()

    def _await_sample(self) -> None:
        if self._readiness.is_due() and not self._prove_bench():
            return
        self._gate.open()
        state = self._handshake.state
        is_due = self.station.reference.is_due(self._equipment.setup.config.reference)
        if self._gate.holds:
            state = self._holding_state()
        elif state not in (State.READY, State.READY_FOR_REFERENCE):
            state = State.READY_FOR_REFERENCE if is_due else State.READY
        elif is_due and state is State.READY:
            # The request is fixed while `ready` stands, so that the robot cannot miss a change.
            self._readiness.recheck()
        self._handshake.enter(state)

    def _await_rest(self) -> None:
        self._limit_stay(
            "Something has been in the cavity for {:g} s without coming to rest",
            "Take it out, and check the feeder and the cables",
        )
        self._handshake.enter(self._holding_state() if self._gate.holds else State.OCCUPIED)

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
        self._limit_stay(
            "The sample is still in after {:g} s",
            "Take it out, and check the robot and the `part_present` line",
        )
        self._handshake.enter(self._gate.shown_as(answer))

    def _limit_stay(self, cause: str, remedy: str) -> None:
        timeout_s = self._equipment.setup.config.station.unload_timeout_s
        if not self._equipment.trigger.is_attended and self._handshake.seconds_waited() > timeout_s:
            self._gate.hold(Fault(Code.HANDSHAKE, cause.format(timeout_s), remedy))
            self._handshake.withdraw_verdict()

    def _watch_magnet(self) -> None:
        if (magnet := self._equipment.rig.magnet) is None:
            return
        try:
            magnet.watch()
        except Fault as fault:
            state = self._handshake.state
            if state is State.PAUSED:
                self._gate.hold(fault)
            elif fault.code not in self._gate.holds or "fault" not in state.lines:
                # `done` must not fall and rise again for one sample.
                self._hold(fault, State.REFUSED if "done" in state.lines else State.HOLDING)

    def _has_its_plc(self) -> bool:
        """A paused station needs none, so that it can be calibrated while the line is off."""
        plc = self._equipment.plc
        if plc is None or not plc.is_plc_lost() or self.station.job.paused:
            if Code.PLC in self._gate.holds:
                self._gate.release(Code.PLC)
                self._retry_at_s = 0.0
            return True
        if Code.PLC not in self._gate.holds:
            timeout_s, is_done = (
                plc.settings.heartbeat_timeout_s,
                "done" in self._handshake.state.lines,
            )
            fault = Fault(
                Code.PLC,
                f"The PLC's heartbeat has stood still for over {timeout_s:g} s",
                "Check the PLC, its cable and modbus.allowed_hosts",
            )
            self._hold(fault, State.REFUSED if is_done else State.HOLDING)
        return False

    def _holding_state(self) -> State:
        return State.REFERENCE_FAILED if [*self._gate.holds] == [Code.REFERENCE] else State.HOLDING

    def _hold(self, fault: Fault, state: State = State.HOLDING) -> None:
        self._readiness.recheck()
        self._handshake.withdraw_verdict()
        self._gate.hold(fault)
        # The lines fall before the probing, which may take seconds.
        with suppress(Fault):
            self._handshake.enter(state)
        self._gate.probe_devices(but=fault.code)
        self._retry_at_s = self._clock.monotonic_s() + RETRY_S
        if Code.GPIO in self._gate.holds:
            self._equipment.rig.release_pins()
        with suppress(Fault):
            self.station.keep_latches()
