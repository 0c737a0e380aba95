"""A sample that is sized, placed and turned by hand."""

from collections.abc import Callable
from statistics import fmean
from typing import Any

from firmware_host.errors import BadInput
from firmware_host.methods.core.apparatus import Apparatus
from firmware_host.methods.core.procedure import Sizes
from firmware_host.methods.core.transcript import gauged_mm
from firmware_host.resonance.meter import Evidence

PLAUSIBLE_SIZE_SHARE = 0.1


def stated_band_hz(cavity: Any) -> tuple[float, float]:
    if cavity.band_ghz is None:
        raise BadInput("cavity.band_ghz is missing", "Give the band to search, as [low, high]")
    return 1e9 * cavity.band_ghz[0], 1e9 * cavity.band_ghz[1]


def require_way_to_q(cavity: Any, ways: tuple[str, ...]) -> None:
    if cavity.q_from not in ways:
        raise BadInput(
            f"This method cannot take Q from the {cavity.q_from}",
            f"Set cavity.q_from to {' or '.join(ways)}",
        )


def take_in(
    apparatus: Apparatus,
    sample: Any,
    typed: Sizes,
    is_occupied: Callable[[], bool],
    evidence: Evidence,
) -> Any:
    """The sample with its measured size, once it is in the fixture."""
    rig, key = apparatus.rig, sample.size_key
    must_be_placed = rig.prompter.at_terminal and not is_occupied()
    if rig.gauge and key not in typed:
        if must_be_placed:
            rig.ask(f"Put the sample under the gauge, to read its {key.removesuffix('_mm')}")
        nominal_mm = getattr(sample, key)
        points: list[float] = []
        for number in range(1, sample.gauge_points + 1):
            if points:
                rig.ask(f"Bring another point under the gauge ({number} of {sample.gauge_points})")
            points.append(gauged_mm(rig.gauge, nominal_mm, PLAUSIBLE_SIZE_SHARE * nominal_mm))
        u_key = key.removesuffix("_mm") + "_u_mm"
        sample = sample.model_copy(update={key: fmean(points), u_key: rig.gauge.u_mm})
        if len(points) > 1:
            sample = sample.model_copy(update={"points": sample.scattered() | {key: tuple(points)}})
    earlier = sample.scattered()
    sample = sample.model_copy(update=typed)
    sample = sample.model_copy(update={"points": earlier | sample.scattered() or None})
    evidence.summary.thickness_mm = getattr(sample, "thickness_mm", None)
    evidence.summary.diameter_mm = getattr(sample, "diameter_mm", None)
    evidence.summary.length_mm = getattr(sample, "length_mm", None)
    if must_be_placed:
        rig.ask("Put the sample in the fixture, and close it")
    return sample
