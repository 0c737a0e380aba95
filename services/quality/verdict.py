"""The decision rule: guarded acceptance and guarded rejection (JCGM 106)."""

from firmware_host.measurands import EPS_IMAG, EPS_REAL, TAN_DELTA, Estimates
from firmware_host.methods.core.unmeasurable import Unmeasurable
from services.config.limits import Limits
from services.records.result import Verdict


def judge(estimates: Estimates, limits: Limits) -> tuple[Verdict, str]:
    """Every comparison is written so that NaN cannot pass."""
    failed, marginal = [], []
    for measurand, bounds in limits.bounds().items():
        for limit, sign, side in zip(bounds, (1, -1), ("below", "above"), strict=True):
            if limit is None:
                continue
            if measurand not in estimates:
                marginal.append(f"the {measurand.symbol} has a limit, but was not measured")
                break
            value, guard = estimates[measurand].value, limits.guard_band * estimates[measurand].u95
            if sign * (value - limit) < -guard:
                failed.append(f"{measurand.symbol} {value:.4g} is {side} the limit {limit:g}")
            elif not sign * (value - limit) >= guard:
                marginal.append(
                    f"{measurand.symbol} {value:.4g} is within {guard:.2g} of {limit:g}"
                )
    if failed:
        return "FAIL", "; ".join(failed)
    if marginal:
        return "MARGINAL", "; ".join(marginal)
    return "PASS", "within all limits"


def condemn(absence: Unmeasurable, limits: Limits) -> tuple[str, float | None] | None:
    """For a sample without values: why it must be outside its limits, and a bound on its tan δ."""
    bounds = limits.bounds()
    low, high = bounds[EPS_REAL]
    loss = absence.least_loss(low, high)
    if loss is None:
        return None
    for measurand, least in ((TAN_DELTA, loss.tan_delta), (EPS_IMAG, loss.eps_imag)):
        limit = bounds[measurand][1]
        if limit and least > limit:
            too_lossy = (
                f"{measurand.symbol} is over {least:.2g}, which is above the limit {limit:g}"
            )
            if loss.is_certain:
                return too_lossy, loss.tan_delta
            return f"no resonance: ε′ is outside {low:g} to {high:g}, or {too_lossy}", None
    return None
