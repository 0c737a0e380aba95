"""One sample from seen to verdict: its measurements, the retest rule, and what is kept of them."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Any

from firmware_host.errors import Fault, Problem
from firmware_host.methods.core.procedure import Procedure
from firmware_host.methods.core.readings import Evaluation, Readings
from firmware_host.resonance.meter import Evidence
from services.config.recipe import Recipe
from services.quality.verdict import Verdict, judge

log = logging.getLogger(__name__)

# A fresh connection or a moment's rest often cures these, whatever the recipe's retest rule.
PASSING_FAULTS = ("analyzer", "generator", "detector", "resonance", "magnet", "gauge")
TRIES, RETRY_PAUSE_S = 3, 0.3


@dataclass
class Attempt:
    evidence: Evidence = field(default_factory=Evidence)
    readings: Readings | None = None
    evaluation: Evaluation | None = None
    problem: Problem | None = None

    def detail(self) -> dict[str, Any]:
        return {
            "problem": self.problem and str(self.problem),
            "readings": self.readings and self.readings.model_dump(mode="json", exclude_none=True),
            "budget": self.evaluation and self.evaluation.terms(),
            "resonances": resonance_details(self.evidence),
        }


@dataclass(frozen=True)
class Inspection:
    verdict: Verdict
    reason: str
    attempts: Sequence[Attempt] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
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


def inspect(
    procedure: Procedure[Any, Any], recipe: Recipe, require_in_place: Callable[[], None]
) -> Inspection:
    attempts: list[Attempt] = []
    retest = recipe.file.retest
    for _ in range(1 + retest.times):
        for _ in range(TRIES):
            attempts.append(_attempt(procedure, recipe, require_in_place))
            problem = attempts[-1].problem
            if not (isinstance(problem, Fault) and problem.code in PASSING_FAULTS):
                break
            log.info("Trying again: %s", problem.cause)
            procedure.rig.clock.sleep(RETRY_PAUSE_S)
        if problem:
            inspection = Inspection.invalid(problem, attempts)
        else:
            evaluations = [attempt.evaluation for attempt in attempts if attempt.evaluation]
            values, last = mean_values(evaluations), attempts[-1].evidence
            flags = [*evaluations[-1].flags, *last.flags]
            inspection = Inspection(*judge(values, recipe.file.limits), attempts, values, flags)
        if inspection.verdict not in retest.on:
            break
    return inspection


def mean_values(evaluations: Sequence[Evaluation]) -> dict[str, Any]:
    """A retest is averaged in, never picked. The budget is mostly systematic, and stays."""
    flats = [evaluation.flat() for evaluation in evaluations]
    return {
        name: None if value is None else fmean(flat[name] for flat in flats)
        for name, value in flats[0].items()
    }


def _attempt(
    procedure: Procedure[Any, Any], recipe: Recipe, require_in_place: Callable[[], None]
) -> Attempt:
    attempt = Attempt()
    procedure.rig.pulse()
    try:
        require_in_place()
        readings = procedure.measure(recipe.sample, attempt.evidence)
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


def resonance_details(evidence: Evidence) -> dict[str, Any]:
    return {name: asdict(resonance) for name, resonance in evidence.resonances.items()}
