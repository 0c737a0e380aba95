"""`show`: one record, with its budget and its resonance drawn in the terminal."""

import shutil
from argparse import Namespace
from contextlib import closing
from dataclasses import asdict

import numpy as np

from firmware_host.errors import BadInput
from firmware_host.files.touchstone import write_touchstone
from firmware_host.resonance.source import Trace
from services.cli.output import budget_lines, result_line, say, values_text
from services.cli.target import state_dir
from services.records.traces import main_trace, unpack_trace
from services.store.database import Database
from services.store.records import Records

ROWS, MARGIN = 14, 10
READINGS = (
    ("f_hz", "f", 1e-6, "{:.3f} MHz"),
    ("f_empty_hz", "empty", 1e-6, "{:.3f} MHz"),
    ("q_loaded", "loaded Q", 1, "{:.0f}"),
    ("insertion_loss_db", "insertion loss", 1, "{:.2f} dB"),
    ("eps_real_standard", "ε′ by the standard's formula", 1, "{:.3f}"),
    ("temperature_c", "room", 1, "{:.1f} °C"),
)


def _width() -> int:
    return max(30, min(shutil.get_terminal_size().columns, 100) - MARGIN - 1)


def draw_band(trace: Trace) -> list[str]:
    """Each column shows the highest of its points, so that no peak is thinned away."""
    f_hz, step_hz = np.linspace(trace.f_hz[0], trace.f_hz[-1], _width(), retstep=True)
    highest = np.zeros(len(f_hz))
    np.maximum.at(
        highest, np.round((trace.f_hz - f_hz[0]) / step_hz).astype(int), np.abs(trace.s21)
    )
    return draw(Trace(f_hz, highest), [], filled=True)


def draw(trace: Trace, marks_hz: list[float], filled: bool = False) -> list[str]:
    """|S21| in dB, with a vertical line at each marked frequency."""
    width = _width()
    level_db = 20 * np.log10(np.maximum(np.abs(trace.s21), 1e-9))
    top_db, range_db = level_db.max(), max(float(np.ptp(level_db)), 1.0)
    start_hz, stop_hz = trace.f_hz[0], trace.f_hz[-1]

    def column(f_hz: float) -> int:
        return int(
            np.clip(round((f_hz - start_hz) / (stop_hz - start_hz) * (width - 1)), 0, width - 1)
        )

    canvas = np.full((ROWS, width), " ")
    canvas[:, [column(f_hz) for f_hz in marks_hz]] = "┊"
    rows = np.round((top_db - level_db) / range_db * (ROWS - 1)).astype(int)
    columns = [column(f_hz) for f_hz in trace.f_hz]
    for row, at in zip(rows, columns, strict=True) if filled else ():
        canvas[row:, at] = "│"
    canvas[rows, columns] = "•"
    lines = [
        f"{top_db - range_db * index / (ROWS - 1):6.1f} dB┤{''.join(row)}".rstrip()
        for index, row in enumerate(canvas)
    ]
    left, right = f"{start_hz / 1e6:.2f} MHz", f"{stop_hz / 1e6:.2f} MHz"
    return [*lines, " " * MARGIN + left + right.rjust(width - len(left))]


def trace(args: Namespace) -> None:
    with closing(Database(state_dir(args))) as database:
        records = Records(database)
        record = records.record(records.find_seq(args.key))
    result, traces = record.result, dict(record.documents.get("empty", {}).get("traces", {}))
    for attempt in record.traces.get("attempts", []):
        traces |= attempt
    name = args.name or next(reversed(traces), "")
    if name not in traces:
        raise BadInput(
            f"Result {result['seq']} has no trace {name!r}",
            f"It has: {', '.join(traces) or 'none'}",
        )
    origin = f"cavityqc: trace {name} of result {result['id']}, station {result['station']}"
    text = write_touchstone(
        unpack_trace(traces[name]), [origin, *["SIMULATED"] * result["simulated"]]
    )
    if args.output:
        args.output.write_text(text)
    answer = {"seq": result["seq"], "name": name, "touchstone": text}
    say(args, answer, f"Wrote {args.output}." if args.output else text.rstrip())


def show(args: Namespace) -> None:
    with closing(Database(state_dir(args))) as database:
        records = Records(database)
        seq = records.find_seq(args.key)
        record, revisions = records.record(seq), records.events("revision", seq)
        doubts = records.suspicions()(seq)
    result = record.result
    lines = [
        result_line(result),
        f"{result['time']}  lot {result['lot'] or 'none'}  recipe {result['recipe']} "
        f"{result['recipe_version']}  {result['method']}  id {result['id']}",
        ", ".join(
            f"{label} {form.format(result[key] * scale)}"
            for key, label, scale, form in READINGS
            if result.get(key) is not None
        ),
    ]
    lines += [f"Note: {result['flags']}."] if result["flags"] else []
    lines += [f"Suspect: {doubt}." for doubt in doubts]
    for attempt in record.detail["attempts"][-1:]:
        lines += ["", *budget_lines(attempt["budget"])] if attempt["budget"] else []
    if curve := main_trace(record):
        marks_hz = [result[key] for key in ("f1_hz", "f2_hz") if result[key]]
        title = f"|S21|, {curve[0]}" + (", with the AFC's lock points" if marks_hz else "")
        lines += ["", title, *draw(curve[1], marks_hz)]
    lines += [] if record.traces else ["", "Its traces were dropped by the retention rule."]
    lines += [
        f"Revision {r['revision']} of {r['time']}: {r['verdict']}  {values_text(r)}  {r['note']}"
        for r in revisions
    ]
    say(args, asdict(record) | {"revisions": revisions, "suspect": doubts}, "\n".join(lines))
