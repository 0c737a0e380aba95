"""`show` and `trace`: one record."""

from pathlib import Path
from typing import Annotated

from typer import Option

from firmware_host.errors import BadInput
from firmware_host.measurands import EPS_IMAG, estimates_in
from firmware_host.units import quoted
from services.cli.options import AsJson, ConfigFile, ResultKey, StateDir
from services.cli.output import budget_lines, result_line, say, values_text
from services.cli.target import Target

READINGS = (
    ("f_hz", "f", 1e-6, "{:.3f} MHz"),
    ("f_empty_hz", "empty", 1e-6, "{:.3f} MHz"),
    ("q_loaded", "loaded Q", 1, "{:.0f}"),
    ("insertion_loss_db", "insertion loss", 1, "{:.2f} dB"),
    ("eps_real_standard", "ε′ by the standard's formula", 1, "{:.3f}"),
    ("temperature_c", "room", 1, "{:.1f} °C"),
)


def show(
    key: ResultKey = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Show one record, with its budget and its curve."""
    from services.cli.drawing import draw
    from services.records.events import Revision
    from services.store.store import Store

    with Store(Target(config, state_dir).state_dir()) as store:
        seq = store.records.find_seq(key)
        record, revisions = store.records.record(seq), store.events.of(Revision, seq)
        doubts = store.events.suspicions()(seq)
    result, flat = record.result, record.result.wire()
    lines = [
        result_line(flat),
        f"{result.time}  lot {result.lot or 'none'}  recipe {result.recipe} "
        f"{result.recipe_version}  {result.method}  id {result.id}",
        ", ".join(
            f"{label} {form.format(flat[name] * scale)}"
            for name, label, scale, form in READINGS
            if flat[name] is not None
        ),
    ]
    lines += filter(None, [values_text(estimates_in(flat, [EPS_IMAG]))])
    if result.tan_delta_above is not None:
        lines.append(f"tan δ is above {result.tan_delta_above:.2g}.")
    lines += [f"Note: {result.flags}."] if result.flags else []
    lines += [f"Suspect: {doubt}." for doubt in doubts]
    if budget := record.budget:
        lines += ["", *budget_lines([term.wire() for term in budget])]
    if curve := record.main_trace():
        marks_hz = [f_hz for f_hz in (result.f1_hz, result.f2_hz) if f_hz]
        title = f"|S21|, {curve[0]}" + (", with the AFC's lock points" if marks_hz else "")
        lines += ["", title, *draw(curve[1], marks_hz)]
    lines += ["", "Its traces were dropped by the retention rule."] * (record.traces is None)
    lines += [
        f"Revision {r.revision} of {r.time}: {r.verdict}  {values_text(r.estimates)}  {r.note}"
        for r in revisions
    ]
    answer = record.wire() | {"revisions": [r.wire() for r in revisions], "suspect": doubts}
    say(as_json, answer, "\n".join(lines))


def trace(
    key: ResultKey = None,
    name: Annotated[
        str | None, Option(help="Such as empty, loaded or `loaded 2`. Without it, the last.")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="FILE.s2p", help="Without it, standard output.")
    ] = None,
    config: ConfigFile = None,
    state_dir: StateDir = None,
    as_json: AsJson = False,
) -> None:
    """Write a stored trace as Touchstone."""
    from firmware_host.calibration import Thru
    from firmware_host.files.touchstone import write_touchstone
    from services.store.store import Store

    with Store(Target(config, state_dir).state_dir()) as store:
        record = store.records.record(store.records.find_seq(key))
    result, empty = record.result, record.documents.empty
    traces = dict(empty.traces) if empty else {}
    for attempt in record.traces or []:
        traces |= attempt
    name = name or next(reversed(traces), "")
    if name not in traces:
        raise BadInput(
            f"Result {result.seq} has no trace {quoted(name)}",
            f"It has: {', '.join(traces) or 'none'}",
        )
    origin = f"cavityqc: trace {name} of result {result.id}, station {result.station}"
    stored = (record.documents.calibration or {}).get("thru")
    thru = Thru.model_validate(stored) if stored else None
    comments = [origin, *["SIMULATED"] * result.simulated]
    text = write_touchstone(traces[name].unpacked(), comments, thru=thru)
    if output:
        output.write_text(text)
    answer = {"seq": result.seq, "name": name, "touchstone": text}
    say(as_json, answer, f"Wrote {output}." if output else text.rstrip())
