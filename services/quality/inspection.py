"""One sample from seen to verdict: its measurements, the retest rule, and what is kept of them."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from statistics import fmean

from firmware_host.errors import Code, Fault, Problem
from firmware_host.methods.core.procedure import Procedure, Sizes
from firmware_host.methods.core.readings import Evaluation, Readings
from firmware_host.resonance.meter import Evidence
from services.config.recipe import Recipe
from services.quality.verdict import judge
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

    @classmethod
    def invalid(cls, problem: Problem, attempts: Sequence[Attempt] = ()) -> "Inspection":
        return cls("INVALID", str(problem), attempts, problem=problem)

    @property
    def measurements(self) -> int:
        return sum(
            len(a.readings.repeats) or 1 for a in self.attempts if a.readings and a.evaluation
        )

    def stored_attempts(self) -> list[StoredAttempt]:
        return [attempt.stored() for attempt in self.attempts]


def inspect(
    procedure: Procedure, recipe: Recipe, typed: Sizes, require_in_place: Callable[[], None]
) -> Inspection:
    attempts: list[Attempt] = []
    retest = recipe.file.retest
    for _ in range(1 + retest.times):
        for _ in range(TRIES):
            attempts.append(_attempt(procedure, recipe, typed, require_in_place))
            problem = attempts[-1].problem
            if not (isinstance(problem, Fault) and problem.code in PASSING_FAULTS):
                break
            log.info("Trying again: %s", problem.cause)
            procedure.apparatus.rig.clock.sleep(RETRY_PAUSE_S)
        if problem:
            inspection = Inspection.invalid(problem, attempts)
        else:
            evaluations = [attempt.evaluation for attempt in attempts if attempt.evaluation]
            figures, flags = (
                mean_figures(evaluations),
                [*evaluations[-1].flags, *attempts[-1].evidence.flags],
            )
            inspection = Inspection(
                *judge(figures.estimates, recipe.file.limits), attempts, figures, flags
            )
        if inspection.verdict not in retest.on:
            break
    return inspection


def mean_figures(evaluations: Sequence[Evaluation]) -> Figures:
    """A retest is averaged in, never picked. The budget is mostly systematic, and stays."""
    flats = [evaluation.flat() for evaluation in evaluations]
    known = [name for name, value in flats[0].items() if value is not None]
    return Figures(**{name: fmean(flat[name] for flat in flats) for name in known})


def budget_terms(evaluation: Evaluation) -> list[BudgetTerm]:
    return [BudgetTerm(**term) for term in evaluation.terms()]


def resonance_details(evidence: Evidence) -> dict[str, Json]:
    return {name: asdict(resonance) for name, resonance in evidence.resonances.items()}


def _attempt(
    procedure: Procedure, recipe: Recipe, typed: Sizes, require_in_place: Callable[[], None]
) -> Attempt:
    attempt = Attempt()
    procedure.apparatus.rig.pulse()
    try:
        require_in_place()
        readings = procedure.measure(recipe.sample, typed, attempt.evidence)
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
