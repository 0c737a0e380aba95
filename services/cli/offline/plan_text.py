"""What `plan` prints: a method's sizes and uncertainty, and the mode chart of a cavity."""

import string
from typing import Any

import numpy as np

from firmware_host.methods.planning import Plan
from firmware_host.methods.table import METHODS
from firmware_host.physics.air import STANDARD_AIR_PERMITTIVITY as AIR
from firmware_host.physics.spectrum import CylinderMode, modes_below
from firmware_host.physics.waves import J1_ZEROS

CHART_ROWS, CHART_COLUMNS = 21, 66
# The chart spans this much of the frequency to each side, and these shares of the length.
CHART_REACH, CHART_LENGTHS = 0.08, (0.75, 1.05)


def _sizes(table: dict[str, Any]) -> str:
    return ", ".join(
        f"{key.removesuffix('_mm').replace('_', ' ')} {value:.4g}" + " mm" * key.endswith("_mm")
        for key, value in table.items()
        if key.endswith("_mm") or key in ("m", "p")
    )


def describe(plan: Plan) -> tuple[dict[str, Any], str]:
    head = {
        "method": plan.method,
        "source": METHODS[plan.method].source,
        "fits": not plan.departures,
    }
    if not (plan.readings and plan.evaluation):
        return head | {
            "why_not": plan.departures
        }, f"{plan.method}: no; {'; '.join(plan.departures)}"
    table, budget = plan.readings, plan.evaluation.budget
    answer = head | {key: table.get(key) for key in ("cavity", "sample", "empty", "loaded")}
    answer |= {"eps_real_u95": budget.eps_real_u95, "tan_delta_u95": budget.tan_delta_u95}
    loaded = table["loaded"]
    lines = [
        f"{plan.method} ({head['source']})" + ", for a ferrite" * plan.method.startswith("ferrite"),
        f"  sample:    {_sizes(table['sample'])}",
        f"  fixture:   {_sizes(table['cavity']) or 'any'}",
        f"  resonance: {loaded['f_hz'] / 1e9:.4f} GHz, unloaded Q {loaded['q_unloaded']:.0f}"
        + (f", piston in by {loaded['shift_mm']:.2f} mm" if "shift_mm" in loaded else ""),
        f"  U95:       ε′ ± {budget.eps_real_u95 / budget.eps_real:.2%}, "
        f"tan δ ± {budget.tan_delta_u95:.1e}",
        *(f"  note:      {flag}" for flag in plan.evaluation.flags),
    ]
    return answer | {"flags": list(plan.evaluation.flags)}, "\n".join(lines)


def mode_chart(cavity: dict[str, Any]) -> tuple[list[dict[str, Any]], list[str]]:
    """The empty cylinder's modes against its length."""
    radius_mm, length_mm, p = cavity["diameter_mm"] / 2, cavity["length_mm"], cavity.get("p", 1)
    wanted = CylinderMode(f"H01{p}", J1_ZEROS[0], p)
    f_hz = wanted.f_hz(radius_mm, length_mm, AIR)
    top_hz, row_hz = f_hz * (1 + CHART_REACH), 2 * CHART_REACH * f_hz / (CHART_ROWS - 1)
    lengths_mm = length_mm * np.linspace(*CHART_LENGTHS, CHART_COLUMNS)
    canvas, legend, near = np.full((CHART_ROWS, CHART_COLUMNS), " "), [], []
    canvas[:, np.argmin(abs(lengths_mm - length_mm))] = "┊"
    others = [
        m
        for m in modes_below(top_hz, radius_mm, lengths_mm[-1])
        if m.name not in (wanted.name, f"E11{p}")
    ]
    marks = iter(string.ascii_letters + "?" * len(others))
    for mode in [*others, wanted]:
        rows = np.round(
            [(top_hz - mode.f_hz(radius_mm, mm, AIR)) / row_hz for mm in lengths_mm]
        ).astype(int)
        inside = (rows >= 0) & (rows < CHART_ROWS)
        if inside.any():
            mark = "█" if mode is wanted else next(marks)
            canvas[rows[inside], np.flatnonzero(inside)] = mark
            legend.append(f"{mark} {mode.name}" + f" and its twin E11{p}" * (mode is wanted))
            near.append({"mode": mode.name, "f_hz": mode.f_hz(radius_mm, length_mm, AIR)})
    lines = [
        f"{(top_hz - i * row_hz) / 1e9:6.2f} GHz┤{''.join(row)}" for i, row in enumerate(canvas)
    ]
    lines.append(
        f"{'':11}{lengths_mm[0]:.1f} mm" + f"{lengths_mm[-1]:.1f} mm long".rjust(CHART_COLUMNS - 7)
    )
    lines += ["  ".join(legend[::-1][start : start + 8]) for start in range(0, len(legend), 8)]
    return sorted(near, key=lambda mode: abs(mode["f_hz"] - f_hz)), lines
