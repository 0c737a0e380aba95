"""Readings that name a trace file in place of f and Q."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from firmware_host.errors import BadInput
from firmware_host.files.text import Note, located
from firmware_host.files.traces import Hints, flags_as_keys, read_saved, with_keys
from firmware_host.methods.core.readings import Q_FORMS, SINGLE_TRACE_Q_U_PERCENT
from firmware_host.methods.core.transcript import f_and_q
from firmware_host.resonance.doublet import fit_doublet
from firmware_host.resonance.figures import SavedTrace, Side, figures_of
from firmware_host.resonance.points import cleaned
from firmware_host.resonance.search import Peak
from firmware_host.resonance.selection import MAX_LISTED, Kind, listing, resonances_in
from firmware_host.resonance.source import Trace
from firmware_host.schema import Strict
from firmware_host.units import thru_magnitude
from services.config.validation import validate

Table = dict[str, Any]
LEAST_LOSS_DB = 0.5


def _thru(given: Any) -> Any:
    return given if given is None else thru_magnitude(str(given))


class TraceLink(Strict):
    trace: Path
    kind: Kind = "transmission"
    near_hz: float | None = Field(None, gt=0)
    thru: Annotated[Any, BeforeValidator(_thru)] = None
    unit: str | None = None
    columns: str | None = None
    parameter: str | None = None
    coupling: Side | None = None
    delay_s: float | None = Field(None, ge=0, le=1e-6)


@dataclass(frozen=True)
class Expectation:
    """What the sample's own keys say of its mode."""

    eps_real_of: Callable[[Table], float]
    """Of the sample, if this were its `loaded` reading."""
    eps_guess: float | None
    window_percent: float
    between_ghz: tuple[float, float] | None


def with_traces(value: Any, source: object, note: Note, expected: Expectation | None = None) -> Any:
    """The same table, with each reading that names a trace replaced by what the trace shows."""
    if isinstance(value, list):
        return [with_traces(item, source, note, expected) for item in value]
    if not isinstance(value, dict):
        return value
    if "trace" in value:
        return _Traced(value, source, note).reading(expected)
    table: Table = {}
    for key, item in value.items():
        if key == "doublet" and isinstance(item, dict):
            table["lower"], table["upper"] = _Traced(item, source, note).doublet()
        else:
            table[key] = with_traces(item, source, note)
    return table


@lru_cache(maxsize=4)
def _read(path: Path, hints: Hints, version: object) -> SavedTrace:
    """The rows of a spreadsheet share their empty trace."""
    return read_saved(path, hints)


class _Traced:
    def __init__(self, table: Table, source: object, note: Note) -> None:
        own = {key: item for key, item in table.items() if key in TraceLink.model_fields}
        self._link = link = validate(TraceLink, own, source)
        self._typed = {key: item for key, item in table.items() if key not in own}
        self._note: Note = lambda text: note(f"{link.trace}: {flags_as_keys(text)}")
        version = None
        with suppress(OSError, ValueError):
            status = located(link.trace).stat()
            version = status.st_mtime_ns, status.st_size
        try:
            hints = Hints(link.kind, link.unit, link.columns, link.parameter)
            self._saved = _read(link.trace, hints, version)
        except BadInput as error:
            raise with_keys(error).about(link.trace) from None
        self._note(f"read as {self._saved.read_as}")

    def reading(self, expected: Expectation | None) -> Table:
        try:
            near_hz = self._link.near_hz
            if near_hz is None:
                peaks = resonances_in(Trace(self._saved.f_hz, self._saved.values), self._link.kind)
                is_pinned = peaks and expected and expected.between_ghz
                near_hz = self._choose(peaks, expected) if len(peaks) > 1 or is_pinned else None
            return self._fitted(near_hz)
        except BadInput as error:
            raise with_keys(error).about(self._link.trace) from None

    def doublet(self) -> list[Table]:
        saved, link = self._saved, self._link
        try:
            f_hz, values, left_out = cleaned(saved.f_hz, saved.values)
            if values.dtype.kind != "c" or link.kind != "transmission":
                raise BadInput(
                    "A doublet needs a transmission with its phase", "Save S21 as Re and Im"
                )
            known_s = saved.thru.delay_s if saved.thru else 0.0
            peaks = fit_doublet(
                Trace(f_hz, values), known_s if link.delay_s is None else link.delay_s
            )
        except BadInput as error:
            raise with_keys(error).about(link.trace) from None
        for text in [
            *saved.notes,
            *[f"left out as spikes: {left_out} of its points"] * bool(left_out),
        ]:
            self._note(text)
        readings = []
        for peak in peaks:
            thru = link.thru or (saved.thru.at(peak.f_hz) if saved.thru else 1.0)
            loss_db = 20 * math.log10(thru / peak.amplitude)
            readings.append(self._with_typed(f_and_q(peak) | {"insertion_loss_db": loss_db}))
        return readings

    def _fitted(self, near_hz: float | None) -> Table:
        link = self._link
        found, chosen = figures_of(self._saved, near_hz, link.thru, link.delay_s, link.coupling)
        for text in found.notes:
            self._note(text)
        reading = f_and_q(chosen.fit)
        is_typed = bool({"insertion_loss_db", *Q_FORMS} & self._typed.keys())
        if self._saved.is_absolute and not (link.thru or self._saved.thru or is_typed):
            raise BadInput(
                "Its level is a power, and not a ratio to the source",
                'Give `thru` beside `trace`: what the cables alone pass, such as "-2 dBm"',
            )
        if found.insertion_loss_db is not None and (is_typed or not found.port_couplings):
            return self._with_typed(reading | {"insertion_loss_db": found.insertion_loss_db})
        if found.q_unloaded and found.q_unloaded_u is not None:
            if found.port_couplings:
                self._note(
                    "its reflections show couplings of {:.3g} and {:.3g}".format(
                        *found.port_couplings
                    )
                )
            del reading["q_loaded"]
            u_percent = 100 * found.q_unloaded_u / found.q_unloaded
            return self._with_typed(
                reading | {"q_unloaded": found.q_unloaded, "q_u_percent": u_percent}
            )
        raise BadInput(
            f"The unloaded Q of this {link.kind} is not known",
            'Check its `kind`. For a reflection with no phase, give coupling = "under" or "over"',
        )

    def _with_typed(self, reading: Table) -> Table:
        if (
            reading.get("insertion_loss_db", math.inf) < LEAST_LOSS_DB
            and "insertion_loss_db" not in self._typed
        ):
            raise BadInput(
                f"{self._link.trace}: its peak is as high as the thru, or higher",
                "Give `thru`, the level that the cables pass without the cavity",
            )
        return reading | {"q_scatter_u_percent": SINGLE_TRACE_Q_U_PERCENT} | self._typed

    def _choose(self, peaks: list[Peak], expected: Expectation | None) -> float:
        """Never by height: the wanted mode is often not the tallest."""
        remedy = "Give near_hz beside `trace`, at the wanted mode"
        if expected and expected.between_ghz:
            low, high = expected.between_ghz
            inside = [peak for peak in peaks if low <= peak.f_hz / 1e9 <= high]
            if len(inside) == 1:
                return inside[0].f_hz
            raise BadInput(
                f"sample.mode_between_ghz holds {len(inside)} of its peaks, {listing(peaks)}",
                f"Correct that range. Or: {remedy}",
            )
        if not expected or len(peaks) > 4 * MAX_LISTED:
            raise BadInput(f"It has {len(peaks)} resonances, at {listing(peaks)}", remedy)
        eps = {peak: self._eps_real(peak, expected) for peak in peaks}
        guess, window = expected.eps_guess, expected.window_percent
        if guess:
            inside = [peak for peak in peaks if abs((eps[peak] or 0) / guess - 1) <= window / 100]
            if len(inside) == 1:
                self._note(
                    f"of its {len(peaks)} resonances, only that at {listing(inside)} gives an ε′ "
                    f"within {window:g} % of {guess:g}, and is taken"
                )
                return inside[0].f_hz
        likeliest = sorted(peaks, key=lambda p: abs(math.log((eps[p] or 1e-9) / (guess or 1e3))))
        described = [
            f"{peak.f_hz / 1e9:.4f} GHz (Q {peak.f_hz / peak.width_hz:.0f}, "
            + (f"ε′ {eps[peak]:.4g})" if eps[peak] else "no such sample)")
            for peak in sorted(likeliest[:MAX_LISTED], key=lambda peak: peak.f_hz)
        ]
        raise BadInput(
            f"The mode is ambiguous. Of {len(peaks)} resonances it may be {' or '.join(described)}",
            remedy + ", or sample.eps_guess" * (guess is None),
        )

    def _eps_real(self, peak: Peak, expected: Expectation) -> float | None:
        """By its frequency alone, so that a peak that cannot be fitted counts too."""
        kept = {k: v for k, v in self._typed.items() if k not in (*Q_FORMS, "insertion_loss_db")}
        q = min(max(peak.f_hz / peak.width_hz, 10), 1e8)
        try:
            return expected.eps_real_of(kept | {"f_hz": peak.f_hz, "q_unloaded": q})
        except BadInput:
            return None
