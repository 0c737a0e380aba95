"""`calibrate repeatability`: one sample seated again and again, as a type-1 gauge study."""

from dataclasses import dataclass
from statistics import fmean, stdev

from firmware_host.errors import Code, Fault
from firmware_host.measurands import EPS_REAL
from services.calibration.run import CalibrationRun, Finding
from services.config.recipe import Recipe
from services.quality.inspection import inspect

SEATINGS = 10
# Cg holds a fifth of the tolerance against six standard deviations, and should reach this.
CAPABLE = 1.33
# Beyond this, another sample was measured.
MAX_DEPARTURE = 0.05


@dataclass(frozen=True)
class GaugeStudy:
    values: list[float]
    certified: float | None
    tolerance: float | None

    def words(self) -> str:
        mean, scatter = fmean(self.values), stdev(self.values)
        words = (
            f"Over {len(self.values)} seatings ε′ is {mean:.4f}, with a standard deviation of "
            f"{scatter:.4f} ({scatter / mean:.3%})."
        )
        bias = None if self.certified is None else mean - self.certified
        if bias is None:
            words += " The bias and Cgk need a [reference]."
        else:
            words += f" The bias is {bias:+.4f}."
        if self.tolerance is None:
            return words + " Cg needs both limits on ε′ in the recipe."
        indices = {"Cg": 0.2 * self.tolerance / (6 * scatter)}
        if bias is not None:
            indices["Cgk"] = (0.1 * self.tolerance - abs(bias)) / (3 * scatter)
        figures = " and ".join(f"{name} is {index:.2f}" for name, index in indices.items())
        words += f" For a tolerance of {self.tolerance:.4g}, {figures}."
        if min(indices.values()) < CAPABLE:
            words += f" Warning: a capable gauge has at least {CAPABLE}."
        return words


def _seat_and_measure(run: CalibrationRun, recipe: Recipe, name: str) -> list[float]:
    procedure, rig, values = run.in_use, run.in_use.apparatus.rig, list[float]()
    procedure.prepare(recipe.sample)
    if procedure.empty:
        procedure.empty.measure()
    for number in range(1, SEATINGS + 1):
        step = f"Take {name} right out, and seat it again" if values else f"Seat {name}"
        rig.ask(f"{step} ({number} of {SEATINGS})")
        rig.refresh_conditions()
        inspection = inspect(procedure, recipe, {}, rig.lines.require_seated)
        if inspection.problem:
            raise inspection.problem
        # The mean of a retest would hide scatter.
        values.append(
            next(a.evaluation for a in inspection.attempts if a.evaluation).budget.eps_real
        )
    return values


def calibrate_repeatability(run: CalibrationRun) -> Finding:
    """With the reference sample if there is one, or else with any sample of the recipe."""
    reference = run.setup.config.reference
    recipe = run.setup.recipe(reference.recipe) if reference else run.recipe
    name, certified = (
        (reference.sample_id, reference.eps_real) if reference else ("the sample", None)
    )
    values = _seat_and_measure(run, recipe, name)
    expected = certified or fmean(values)
    if max(abs(value / expected - 1) for value in values) > MAX_DEPARTURE:
        raise Fault(
            Code.CALIBRATION,
            f"ε′ read {min(values):.3f} to {max(values):.3f}, far from {expected:.3f}",
            f"Seat {name} every time, and no other sample",
        )
    if stdev(values) == 0:
        remedy = "Run it on a real bench, and take the sample out each time"
        raise Fault(Code.CALIBRATION, "Every seating gave the very same ε′", remedy)
    low, high = recipe.file.limits.bounds()[EPS_REAL]
    words = GaugeStudy(values, certified, high - low if low and high else None).words()
    scatter = {"repeatability_percent": 100 * stdev(values) / fmean(values)}
    return run.finding(words, cavity=run.sizes_with(scatter, words))
