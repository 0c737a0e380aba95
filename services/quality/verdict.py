"""The decision rule: guarded acceptance and guarded rejection (JCGM 106)."""

from firmware_host.measurands import Estimates
from services.config.limits import Limits
from services.records.result import Verdict


def judge(estimates: Estimates, limits: Limits) -> tuple[Verdict, str]:
    """Every comparison is written so that NaN cannot pass."""
    failed, marginal = [], []
    for measurand, bounds in limits.bounds().items():
        for limit, sign, side in zip(bounds, (1, -1), ("below", "above"), strict=True):
            if limit is None:
                continue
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
