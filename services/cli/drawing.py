"""A trace, drawn in the terminal."""

import shutil

import numpy as np

from firmware_host.resonance.source import Trace

ROWS, MARGIN = 14, 10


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
