"""Turn one or two columns into a wave. Where no name says how, the resonance's own shape does."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.scattering import polar
from firmware_host.resonance.curves import Array
from firmware_host.resonance.selection import Kind, shape_misfit

WORDS = {
    "re": "Re",
    "im": "Im",
    "mag": "linear magnitude",
    "db": "dB",
    "loss": "loss in dB",
    "power": "linear power",
    "swr": "standing-wave ratio",
    "deg": "degrees",
    "rad": "radians",
}
ANGLES = ("deg", "rad", "angle")
COLUMNS_REMEDY = "Name them with --columns, such as f,re,im or f,db,deg or f,power; - skips one"
# Shares of the peak. A wrong reading of a clean trace misses the model by 0.5 % or more.
GOOD_MISFIT, CLEARLY_BETTER = 0.002, 3.0
PASSIVE = 1.05

Roles = tuple[str, ...]


def wave(roles: Roles, columns: Sequence[Array]) -> Array:
    """Complex, or a linear magnitude if there is no phase."""
    if roles == ("re", "im"):
        return polar(columns[0], columns[1], "ri")
    level = columns[0]
    with np.errstate(all="ignore"):
        if roles[0] == "power":
            level = np.sqrt(np.maximum(level, 0))
        elif roles[0] == "swr":
            level = (level - 1) / (level + 1)
        elif roles[0] != "mag":
            level = 10 ** (np.minimum(-level if roles[0] == "loss" else level, 300) / 20)
    if len(roles) == 1:
        return np.abs(level)
    return polar(level, np.degrees(columns[1]) if roles[1] == "rad" else columns[1], "ma")


def _candidates(roles: Roles, columns: Sequence[Array]) -> tuple[list[Roles], bool]:
    """The likeliest first, and whether the values alone are reason enough to take that one."""
    first = columns[0][np.isfinite(columns[0])]
    low, middle, high = np.quantile(first, [0, 0.5, 0.995]) if len(first) else (0, 0, 0)
    is_signed, is_sure = low < -0.05 * high, True
    if roles[0] == "loss":
        levels = ["loss" if middle > 0 else "db"]
    elif roles[0] in ("mag", "power") and middle < 0:
        levels = ["db"]
    elif roles[0] == "db" and low > 0:
        levels = ["db", "loss"]
    elif roles[0] in WORDS:
        levels = [roles[0]]
    elif is_signed or middle < 0:
        levels = ["db"]
    else:
        levels = ["mag", "power", *(["db", "loss"] if high - low > 1 else [])]
        is_sure = high <= PASSIVE and roles[0] != "volts"
    if len(roles) == 1:
        return [(level,) for level in levels], is_sure
    second = np.nan_to_num(columns[1])
    angles = ["deg", "rad"] if np.abs(second).max() > 2 * np.pi + 0.01 else ["rad", "deg"]
    angles = [roles[1]] if roles[1] in WORDS else angles
    found: list[Roles] = [(level, angle) for level in levels for angle in angles]
    if roles == ("?", "?"):
        # A resonance draws a circle, so Re and Im span alike; its phase turns much further.
        is_round = np.ptp(second) < 3 * (high - low)
        is_passive = max(-low, high, np.abs(second).max()) <= PASSIVE
        if sum(map(bool, (is_passive, is_signed and middle > -1, is_round))) >= 2:
            # Read as dB and radians, small numbers draw the same circle, so its shape cannot tell.
            found = [each for each in found if not (is_passive and each[0] in ("db", "loss"))]
            return [("re", "im"), *found], bool(is_passive)
        return [*found, ("re", "im")], is_sure and (middle < -1 or not (is_signed or is_round))
    return found, is_sure


def _is_dip(f_hz: Array, values: Array) -> bool:
    """A loss read as a level falls like one, but does not level off to both sides."""
    level = np.abs(values[np.argsort(f_hz)])
    is_level = min(level[0], level[-1]) > 0.7 * np.quantile(level, 0.95)
    return bool(is_level) and math.isfinite(shape_misfit(f_hz, values, "notch")[0])


def settled(roles: Roles, columns: Sequence[Array], f_hz: Array, kind: Kind) -> Roles:
    """The roles, with those that are only `?`, `level`, `volts` or `angle` made definite."""
    if roles == ("re", "im"):
        return roles
    candidates, is_sure = _candidates(roles, columns)
    as_db = next((each for each in candidates if each[0] == "db"), None)
    may_be_loss = kind == "transmission" and any(each[0] == "loss" for each in candidates)
    # A dip behind an amplifier, turned over, is a perfect peak with another Q.
    if may_be_loss and as_db and _is_dip(f_hz, wave(as_db, columns)):
        return as_db
    usual = candidates[0]
    if len(candidates) == 1:
        return usual
    shapes = {usual: shape_misfit(f_hz, wave(usual, columns), kind)}
    if is_sure and shapes[usual][0] < GOOD_MISFIT:
        return usual
    shapes |= {each: shape_misfit(f_hz, wave(each, columns), kind) for each in candidates[1:]}
    # A wrong reading may also turn a smooth trace into one that looks like noise.
    noisy = max(CLEARLY_BETTER * min(math.hypot(*shape) for shape in shapes.values()), GOOD_MISFIT)
    misfits = {
        each: max(misfit, noise if noise > noisy else 0) for each, (misfit, noise) in shapes.items()
    }
    best, second = sorted(candidates, key=misfits.__getitem__)[:2]
    clearly_worse = max(CLEARLY_BETTER * misfits[best], GOOD_MISFIT)
    if math.isinf(misfits[best]) or (is_sure and misfits[usual] <= clearly_worse):
        return usual
    if misfits[second] > clearly_worse and (best == usual or misfits[best] < GOOD_MISFIT):
        return best
    rival = second if best == usual or misfits[second] <= clearly_worse else usual
    ways = [
        f"{' and '.join(map(WORDS.__getitem__, each))} (--columns f,{','.join(each)})"
        for each in (best, rival)
    ]
    raise BadInput(f"Its values may be {ways[0]}, or {ways[1]}", "Say which, or give it a header")
