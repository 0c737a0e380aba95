"""One sample from seen to verdict: its measurements, the retest rule, and what is kept of them."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from pydantic_core import to_jsonable_python

from firmware_host.errors import Code, Fault, Problem
from firmware_host.measurands import SIZES
from firmware_host.methods.core.procedure import Procedure, Sizes
from firmware_host.methods.core.readings import Evaluation, Readings
from firmware_host.methods.core.unmeasurable import Unmeasurable
from firmware_host.physics.uncertainty import coverage_factor
from firmware_host.resonance.meter import Evidence, KeyReadings
from services.config.limits import Limits
from services.config.recipe import Recipe
from services.quality.verdict import condemn, judge
from services.records.envelope import Json
from services.records.record import BudgetTerm, StoredAttempt
from services.records.result import Figures, Verdict

log = logging.getLogger(__name__)

# A fresh connection or a moment's rest often cures these, whatever the recipe's retest rule.
PASSING_FAULTS = (
    Code.ANALYZER,
    Code.GENERATOR,
    Code.DETECTOR,
    Code.RESONANCE,
    Code.MAGNET,
    Code.GAUGE,
)
TRIES, RETRY_PAUSE_S = 3, 0.3


@dataclass
class Attempt:
    evidence: Evidence = field(default_factory=Evidence)
    readings: Readings | None = None
    evaluation: Evaluation | None = None
    problem: Problem | None = None

    def stored(self) -> StoredAttempt:
        readings = self.readings
        return StoredAttempt(
            problem=str(self.problem) if self.problem else None,
            readings=readings.model_dump(mode="json", exclude_none=True) if readings else None,
            budget=budget_terms(self.evaluation) if self.evaluation else None,
            resonances=resonance_details(self.evidence),
        )


@dataclass(frozen=True)
class Inspection:
    verdict: Verdict
    reason: str
    attempts: Sequence[Attempt] = ()
    figures: Figures = field(default_factory=Figures)
    flags: Sequence[str] = ()
    problem: Problem | None = None
    """Why it has no values."""

    @classmethod
    def invalid(cls, problem: Problem, attempts: Sequence[Attempt] = ()) -> "Inspection":
        return cls("INVALID", str(problem), attempts, problem=problem)

    @property
    def measurements(self) -> int:
        return sum(
            len(a.readings.repeats) or 1 for a in self.attempts if a.readings and a.evaluation
        )

    @property
    def key_readings(self) -> KeyReadings:
        """Of the last measurement that gave values; failing that, of the last try."""
        attempts = [attempt for attempt in self.attempts if attempt.evaluation] or self.attempts
        return attempts[-1].evidence.summary if attempts else KeyReadings()

    def stored_attempts(self) -> list[StoredAttempt]:
        return [attempt.stored() for attempt in self.attempts]


def inspect(
    procedure: Procedure, recipe: Recipe, typed: Sizes, require_in_place: Callable[[], None]
) -> Inspection:
    attempts: list[Attempt] = []
    retest, inspection = recipe.file.retest, None
    measured = {*typed, *([recipe.sample.size_key] if procedure.apparatus.rig.gauge else [])}
    for _ in range(1 + retest.times):
        for _ in range(TRIES):
            attempts.append(_attempt(procedure, recipe, typed, require_in_place))
            problem = attempts[-1].problem
            if not (isinstance(problem, Fault) and problem.code in PASSING_FAULTS):
                break
            log.info("Trying again: %s", problem.cause)
            procedure.apparatus.rig.clock.sleep(RETRY_PAUSE_S)
        if problem is None:
            inspection = _judged(attempts, recipe.file.limits, measured)
        elif inspection and inspection.verdict != "INVALID":
            # A retest that meets a fault adds nothing, and takes nothing from what was measured.
            flag = f"its retest failed: {problem.cause.replace(';', ',')}"
            return replace(inspection, flags=[*inspection.flags, flag])
        else:
            inspection = _unmeasured(problem, attempts, recipe.file.limits)
        if inspection.verdict not in retest.on:
            break
    assert inspection
    return inspection


def _judged(attempts: list[Attempt], limits: Limits, measured: Collection[str]) -> Inspection:
    evaluations = [attempt.evaluation for attempt in attempts if attempt.evaluation]
    figures = mean_figures(evaluations, measured)
    flags = [*evaluations[-1].flags, *attempts[-1].evidence.flags]
    return Inspection(*judge(figures.all_estimates, limits), attempts, figures, flags)


def _unmeasured(problem: Problem, attempts: list[Attempt], limits: Limits) -> Inspection:
    if isinstance(problem, Unmeasurable) and (proof := condemn(problem, limits)):
        figures = Figures.model_validate({"tan_delta_above": proof[1]})
        return Inspection("FAIL", proof[0], attempts, figures, attempts[-1].evidence.flags, problem)
    return Inspection.invalid(problem, attempts)


def mean_figures(evaluations: Sequence[Evaluation], measured: Collection[str]) -> Figures:
    """A retest is averaged in, never picked. The budget is mostly systematic, and stays.

    `measured` has the keys of the sizes that were read from this sample.
    """
    flats = [each.flat() | _sizes(each, measured) for each in evaluations]
    known = [name for name, value in flats[0].items() if value is not None]
    return Figures(**{name: fmean(flat[name] for flat in flats) for name in known})


def _sizes(evaluation: Evaluation, measured: Collection[str]) -> dict[str, float]:
    terms, sizes = {term.name: term for term in evaluation.budget.terms}, dict[str, float]()
    for size in SIZES:
        if size.key() in measured and (term := terms.get(f"sample.{size.key()}")):
            scatter = terms.get(f"{term.name}.points")
            u_mm = math.hypot(term.u, scatter.u if scatter else 0)
            factor = coverage_factor(
                [term.u / u_mm] if u_mm and term.distribution == "rectangular" else []
            )
            sizes |= {size.key(): term.value, size.key("u95"): factor * u_mm}
    return sizes


def budget_terms(evaluation: Evaluation) -> list[BudgetTerm]:
    return [BudgetTerm(**term) for term in evaluation.terms()]


def resonance_details(evidence: Evidence) -> dict[str, Json]:
    return dict(to_jsonable_python(evidence.resonances))


def _attempt(
    procedure: Procedure, recipe: Recipe, typed: Sizes, require_in_place: Callable[[], None]
) -> Attempt:
    attempt = Attempt()
    procedure.apparatus.rig.pulse()
    try:
        require_in_place()
        try:
            readings = procedure.measure(recipe.sample, typed, attempt.evidence)
        except Unmeasurable:
            require_in_place()
            raise
        require_in_place()
        attempt.readings = readings
        evaluation = readings.evaluate()
        if evaluation.is_ambiguous:
            raise Problem("; ".join(evaluation.flags), "Give a closer sample.eps_guess")
        attempt.evaluation = evaluation
    except Problem as problem:
        attempt.problem = problem
    # A sample that trips a bug must still get its record, and must not stop the night shift.
    except Exception as error:
        log.exception("The measurement failed")
        attempt.problem = Problem(f"The software failed: {error!r}", "Report this with the log")
    return attempt
