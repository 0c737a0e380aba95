"""The decision rule: guarded acceptance and guarded rejection (JCGM 106)."""

from collections.abc import Mapping
from typing import Any, Literal

from services.config.recipe import Limits

Verdict = Literal["PASS", "FAIL", "MARGINAL", "INVALID"]
SYMBOLS = {"eps_real": "ε′", "tan_delta": "tan δ"}


def judge(values: Mapping[str, Any], limits: Limits) -> tuple[Verdict, str]:
    """Every comparison is written so that NaN cannot pass."""
    failed, marginal = [], []
    for name, bounds in limits.bounds().items():
        value, guard = values[name], limits.guard_band * values[f"{name}_u95"]
        for limit, sign, side in zip(bounds, (1, -1), ("below", "above"), strict=True):
            if limit is None or sign * (value - limit) >= guard:
                continue
            if sign * (value - limit) < -guard:
                failed.append(f"{SYMBOLS[name]} {value:.4g} is {side} the limit {limit:g}")
            else:
                marginal.append(f"{SYMBOLS[name]} {value:.4g} is within {guard:.2g} of {limit:g}")
    if failed:
        return "FAIL", "; ".join(failed)
    if marginal:
        return "MARGINAL", "; ".join(marginal)
    return "PASS", "within all limits"
