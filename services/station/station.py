"""The production cycle. One thread runs it, and only that thread touches the hardware."""

import logging
from collections.abc import Callable

from firmware_host.clock import Clock
from firmware_host.drivers.prompter import Attendant
from firmware_host.errors import BadInput, Fault, Problem
from services.config.setup import Setup, checked_label
from services.health.alarms import Alarms
from services.health.rounds import Health, require_disk_space
from services.quality.inspection import Inspection, inspect
from services.quality.reference import Assurance
from services.quality.tally import Tally
from services.quality.verdict import SYMBOLS
from services.station.equipment import Workplace
from services.station.ledger import Ledger
from services.station.readiness import Readiness
from services.station.recording import make_record
from services.store.records import Json

log = logging.getLogger(__name__)

RETRY_S = 2.0
INVALID_RUN = 5


class Station:
    def __init__(
        self,
        setup: Setup,
        ledger: Ledger,
        clock: Clock,
        attendant: Attendant,
    ) -> None:
        self.ledger, self.clock = ledger, clock
        self.alarms = Alarms(ledger)
        self.place = Workplace(setup, ledger, clock, attendant)
        self.health = Health(ledger, self.alarms, clock)
        self.assurance = Assurance(ledger, self.alarms, clock)
        self.readiness = Readiness(self.place, self.assurance, clock)
        self.on_state: Callable[[], None] = lambda: None
        self.state = "starting"
        self._has_recalled = False
        self._answer: tuple[str, float] | None = None
        """The verdict line for the sample that is still in the cavity, and when it was given."""
        self._asked_for_reference = False
        self._holding: set[str] = set()
        self._retry_at_s = 0.0
        self._invalid_run = 0

    def open_books(self) -> None:
        self.ledger.open()
        if not self._has_recalled:
            self.place.recall()
            self.assurance.load()
            self._has_recalled = True

    def step(self) -> None:
        """One turn of the loop. A fault leaves the station holding, and it tries again."""
        self.place.rig.refresh_conditions()
        try:
            if self.place.rig.notice_stop():
                self.readiness.recheck()
            self.health.run_if_due(self.place.setup, self.place.procedure)
            if self.clock.monotonic_s() >= self._retry_at_s:
                self._cycle()
        except Fault as fault:
            self._hold(fault)
        except BadInput as error:
            self._hold(Fault("config", error.cause, error.remedy))
        self.on_state()

    def make_way(self, for_long: bool) -> None:
        """Before other work takes the instrument, stop asking the line for a sample."""
        place = self.place
        if for_long and not (place.trigger.is_attended or place.paused or self.state == "fault"):
            raise BadInput("The line is feeding this station", "Run `cavityqc pause` first")
        self._withdraw_ready()

    def retry_now(self) -> None:
        self._retry_at_s = 0.0
        self.readiness.recheck()

    def measure_on_request(self, sample_id: str | None, as_reference: bool, sizes: Json) -> Json:
        if as_reference and self.place.setup.config.reference is None:
            raise BadInput("No reference sample is described", "Fill in [reference] in the config")
        if not (self.place.trigger.is_attended or self.place.paused):
            raise BadInput("The line is feeding this station", "Run `cavityqc pause` first")
        sample_id = sample_id and checked_label(sample_id)
        self.place.procedure.typed_sizes = self.place.recipe.checked_sizes(sizes)
        try:
            self._require_fit_to_judge()
            self.place.trigger.is_occupied()
            self._asked_for_reference = False
            return self._take_sample(sample_id, as_reference, by_request=True)
        except Fault as fault:
            self._hold(fault)
            raise
        finally:
            self.place.procedure.typed_sizes = {}

    def _cycle(self) -> None:
        place = self.place
        self._require_fit_to_judge()
        self._poll_barcode()
        if place.paused and self._answer is None:
            self.readiness.recheck()
            self._enter("paused")
        elif not place.trigger.is_occupied():
            if self._answer and place.rig.barcode:
                place.rig.barcode.forget_id()
            self._answer = None
            if not place.paused:
                self._await_sample()
        elif self._answer:
            self._await_removal(*self._answer)
        elif place.trigger.wants_verdict():
            self._take_sample(None, as_reference=False, by_request=False)
        else:
            self._enter("occupied")

    def _require_fit_to_judge(self) -> None:
        self.open_books()
        if self.ledger.unsaved:
            self.ledger.commit(*self.ledger.unsaved)
        if refusal := self.place.refusal or self.place.calibration_hold:
            raise refusal

    def _poll_barcode(self) -> None:
        if reader := self.place.rig.barcode:
            reader.poll()
            lot = reader.take_lot()
            try:
                if lot is not None:
                    self.place.set_lot(lot)
            except BadInput as error:
                log.warning("A scanned lot was ignored. %s", error)

    def _withdraw_ready(self) -> None:
        if self.state in ("ready", "needs reference"):
            # The robot may have seen `ready` just before it fell.
            self._enter("preparing")
            self.readiness.postpone(self.place.setup.config.station.load_time_s)

    def _await_sample(self) -> None:
        if self.readiness.is_due():
            self._withdraw_ready()
            if self.readiness.is_postponed():
                return
            if self.state != "fault":
                self._enter("preparing")
            require_disk_space(self.place.setup)
            if not self.readiness.prepare():
                return
        reference = self.place.setup.config.reference
        failure = self.assurance.failure(reference)
        self.release_holds()
        self.alarms.set("reference", failure, holds=True)
        # The request is fixed while `ready` stands, so that the robot cannot miss a change.
        if self.state != "ready" or failure:
            self._asked_for_reference = self.assurance.is_due(reference)
        elif self.assurance.is_due(reference) and not self._asked_for_reference:
            self.readiness.recheck()
        lines = ["ready", *["reference"] * self._asked_for_reference, *["fault"] * bool(failure)]
        self._enter("needs reference" if failure else "ready", *lines)

    def _await_removal(self, line: str, since_s: float) -> None:
        timeout_s = self.place.setup.config.station.unload_timeout_s
        if self.place.trigger.is_attended or self.clock.monotonic_s() - since_s <= timeout_s:
            self._enter("done", "done", line)
            return
        remedy = "Take it out, and check the robot and the `part_present` line"
        self._raise_hold(
            Fault("handshake", f"The sample is still in after {timeout_s:g} s", remedy)
        )
        self._enter("fault", "done", "invalid", "fault")

    def _take_sample(self, sample_id: str | None, as_reference: bool, by_request: bool) -> Json:
        place, seen_s = self.place, self.clock.monotonic_s()
        reference = place.setup.config.reference
        self._enter("measuring", "busy")
        self._answer = "invalid", seen_s
        self.readiness.recheck()
        try:
            if place.rig.barcode and not (by_request and (sample_id or as_reference)):
                sample_id = place.rig.barcode.take_id()
                self._poll_barcode()
            if reference and sample_id:
                as_reference |= sample_id == reference.sample_id
            else:
                as_reference |= self._asked_for_reference and place.rig.lines.has("reference")
            self.readiness.drop_overdue_empty()
            if not as_reference and (failure := self.assurance.failure(reference)):
                raise failure
            recipe = (
                place.setup.recipes[reference.recipe.lower()]
                if reference and as_reference
                else place.recipe
            )
            inspection = inspect(place.procedure, recipe, place.trigger.require_in_place)
        except Fault as fault:
            inspection = Inspection.invalid(fault)
        if reference and as_reference:
            if inspection.problem:
                self.alarms.set("reference-due", inspection.problem)
                return {"passed": False, "finding": inspection.reason}
            check = self.assurance.record_check(inspection, reference)
            log.info(
                "Reference %s: %s", "passed" if check["passed"] else "FAILED", check["finding"]
            )
            self.alarms.set("reference-due", None)
            # The reference goes back to its own place, so no verdict line speaks for it.
            self._answer = "reference", self.clock.monotonic_s()
            return {key: check[key] for key in ("passed", "finding", "eps_real", "tan_delta")}
        return self._file(inspection, sample_id, seen_s)

    def _file(self, inspection: Inspection, sample_id: str | None, seen_s: float) -> Json:
        place, reference = self.place, self.place.setup.config.reference
        flags = [
            f"the {step} calibration is overdue"
            for step in place.procedure.calibration.overdue(self.clock.now())
        ]
        if reference and self._asked_for_reference:
            flags.append("the reference check is overdue")
            remedy = f"Present {reference.sample_id}, or run `cavityqc measure --reference`"
            self.alarms.set("reference-due", Problem("The reference check is overdue", remedy))
        heading = self.ledger.envelope() | {
            "sample_id": sample_id,
            "lot": place.lot,
            "duration_s": round(self.clock.monotonic_s() - seen_s, 4),
            "flags": flags,
            "played": place.setup.config.station.played,
        }
        record = make_record(heading, inspection, place.recipe, place.procedure, self.health.host)
        tally = self.ledger.commit(record, place.recipe)
        self._answer = inspection.verdict.lower(), self.clock.monotonic_s()
        self._enter("done", "done", self._answer[0])
        self.assurance.samples_since_check += 1
        self.readiness.count_sample(None if inspection.problem else record.result["seq"])
        self._watch_the_run(inspection, tally)
        return record.result

    def _watch_the_run(self, inspection: Inspection, tally: Tally) -> None:
        problem = inspection.problem
        self._invalid_run = self._invalid_run + 1 if problem else 0
        if problem is None:
            self.alarms.set("invalid-run", None)
            for name, symbol in SYMBOLS.items():
                rule = getattr(tally, name).broken_rule()
                finding = rule and Problem(f"{symbol} in this lot: {rule}", "Check the process")
                self.alarms.set(f"chart-{name.replace('_', '-')}", finding)
        elif self._invalid_run >= INVALID_RUN:
            cause = f"{self._invalid_run} samples in a row were INVALID. {problem.cause}"
            self.alarms.set("invalid-run", Problem(cause, problem.remedy))

    def _hold(self, fault: Fault) -> None:
        self._raise_hold(self._explained(fault))
        self._retry_at_s = self.clock.monotonic_s() + RETRY_S
        self.readiness.recheck()
        # After a fault, no line ever says `pass` for the sample that is in.
        self._answer = self._answer and ("invalid", self._answer[1])
        try:
            self._enter("fault", "fault")
        except Fault as pins:
            self._raise_hold(pins)
        if "gpio" in self._holding:
            self.place.rig.release_pins()

    def _explained(self, fault: Fault) -> Fault:
        """Where the remedy would be to calibrate, what the last attempt found says more."""
        place, failure = self.place, self.place.calibration_failure
        lacks_it = fault.code == "calibration" or (
            fault.code == "cavity" and place.procedure.calibration.empty is None
        )
        if failure is None or not lacks_it or fault is place.calibration_hold:
            return fault
        return Fault(fault.code, failure.cause, failure.remedy)

    def explain_holds(self) -> None:
        """A paused station does not look again, so its holds would keep their old words."""
        for code in self._holding if self.place.calibration_hold is None else ():
            if alarm := self.alarms.active.get(code):
                fault = Fault(code, alarm["cause"], alarm["remedy"])
                self.alarms.set(code, self._explained(fault), holds=True)

    def _raise_hold(self, fault: Fault) -> None:
        self._holding.add(fault.code)
        self.alarms.set(fault.code, fault, holds=True)

    def release_holds(self) -> None:
        while self._holding:
            self.alarms.set(self._holding.pop(), None)

    def _enter(self, state: str, *lines: str) -> None:
        changed, self.state = state != self.state, state
        self.place.rig.lines.show(*lines)
        if changed:
            self.on_state()
