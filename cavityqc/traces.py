"""Read a trace and fit it, as `cavityqc fit` does."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, get_args, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from firmware_host.errors import BadInput
from firmware_host.files.scattering import Scattering
from firmware_host.files.traces import Hints, chosen_trace, read_saved, with_keys
from firmware_host.resonance.figures import SavedTrace, Side, TraceFit, figures_of
from firmware_host.resonance.points import checked
from firmware_host.resonance.selection import Kind
from firmware_host.units import UNITS, in_unit, quoted, thru_magnitude


@runtime_checkable
class NetworkLike(Protocol):
    """A scikit-rf `Network`, which cavityqc itself does not need."""

    @property
    def f(self) -> Any: ...

    @property
    def s(self) -> Any: ...


def read_trace(
    path: str | PathLike[str],
    *,
    kind: Kind = "transmission",
    parameter: str | None = None,
    unit: str | None = None,
    columns: str | None = None,
) -> SavedTrace:
    """The parameter that `kind` needs, from a Touchstone, CITI, CSV or xlsx file."""
    _require_one_of("kind", kind, get_args(Kind))
    try:
        return read_saved(Path(path), Hints(kind, unit, columns, parameter))
    except BadInput as error:
        raise with_keys(error).about(path) from None


def fit(
    trace: SavedTrace | NetworkLike | str | PathLike[str] | ArrayLike,
    values: ArrayLike | None = None,
    *,
    kind: Kind | None = None,
    near_hz: float | str | None = None,
    thru: float | str | None = None,
    parameter: str | None = None,
    coupling: Side | None = None,
) -> TraceFit:
    """Fit a trace, a file, a scikit-rf `Network`, or frequencies in Hz with their `values`.

    Values are complex, or linear magnitudes. `kind` is a trace's own, or else "transmission".
    The tallest resonance is fitted, unless `near_hz` is given.
    """
    _require_one_of("kind", kind, get_args(Kind))
    _require_one_of("coupling", coupling, get_args(Side))
    near = _parsed("near_hz", near_hz, lambda text: in_unit(text, UNITS["hz"]))
    level = _parsed("thru", thru, thru_magnitude)
    try:
        return figures_of(_saved(trace, values, kind, parameter), near, level, side=coupling)[0]
    except BadInput as error:
        raise with_keys(error) from None


def _parsed(name: str, given: float | str | None, parse: Callable[[str], float]) -> float | None:
    try:
        return None if given is None else parse(str(given))
    except ValueError as error:
        raise BadInput(
            f"{name} {quoted(str(given))} cannot be used: {error}", "Correct it"
        ) from None


def _saved(trace: Any, values: Any, kind: Kind | None, parameter: str | None) -> SavedTrace:
    if isinstance(trace, SavedTrace):
        if kind not in (None, trace.kind) or parameter:
            raise BadInput(
                f"The trace was read as a {trace.kind}", "Give kind and parameter to read_trace"
            )
        return trace
    kind = kind or "transmission"
    if isinstance(trace, str | PathLike):
        return read_trace(trace, kind=kind, parameter=parameter)
    if isinstance(trace, NetworkLike):
        f_hz, matrix = np.asarray(trace.f, float), np.asarray(trace.s)
        ports = range(matrix.shape[-1])
        named = {f"S{to + 1}{of + 1}": matrix[:, to, of] for to in ports for of in ports}
        points = np.arange(1, len(f_hz) + 1)
        return chosen_trace(Scattering(f_hz, named, points, "a Network"), kind, parameter, [])
    if values is None:
        raise BadInput("The frequencies come without values", "Call fit(f_hz, values)")
    return SavedTrace(*checked(trace, values), kind)


def _require_one_of(name: str, given: str | None, valid: tuple[str, ...]) -> None:
    if given is not None and given not in valid:
        raise BadInput(f"The {name} {quoted(given)} is unknown", f"Give one of {', '.join(valid)}")
