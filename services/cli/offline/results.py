"""What `compute` prints: a line of text, of JSON or of CSV for each result."""

import csv
import sys
from typing import Any

from firmware_host.measurands import EPS_IMAG, HEADLINES, estimates_in
from services.cli.output import budget_lines, plain, say, values_text
from services.config.readings_files import Entry
from services.quality.computing import Computed
from services.web.csv_table import spreadsheet_cell

COLUMNS = (
    *("sample_id", "lot", "method"),
    *(each.key(part) for each in (*HEADLINES, EPS_IMAG) for part in ("", "u95")),
    *("eps_real_standard", "mu_perp_real", "mu_perp_imag", "flags", "ambiguous", "file", "row"),
)


class ResultWriter:
    def __init__(self, form: str, with_budget: bool) -> None:
        self._form, self._with_budget, self._has_header = form, with_budget, False

    def write(self, entry: Entry, result: Computed) -> None:
        answer: dict[str, Any] = {"file": str(entry.file)} | (
            {"row": entry.row} if entry.row else {}
        )
        answer |= {"sample_id": result.sample_id, "lot": result.lot, "method": result.method}
        answer |= {**result.values, "flags": "; ".join(result.flags), "ambiguous": result.ambiguous}
        if self._form.startswith("csv"):
            self._write_row(answer)
        else:
            answer |= {"budget": result.budget, "notes": result.notes}
            say(self._form == "json", answer, self._text(entry, result))

    def _write_row(self, answer: dict[str, Any]) -> None:
        is_russian = self._form == "csv-ru"
        writer = csv.writer(sys.stdout, delimiter=",;"[is_russian])
        if not self._has_header:
            if hasattr(sys.stdout, "reconfigure"):
                sys.stdout.reconfigure(encoding="utf-8", errors="replace")
            sys.stdout.write("\ufeff" * is_russian)
            writer.writerow(COLUMNS)
            self._has_header = True
        cells = (spreadsheet_cell(answer.get(name), ".,"[is_russian]) for name in COLUMNS)
        writer.writerow(plain(cell) if isinstance(cell, str) else cell for cell in cells)
        sys.stdout.flush()

    def _text(self, entry: Entry, result: Computed) -> str:
        values = result.values
        named = f"  {result.sample_id}" if result.sample_id and entry.row is None else ""
        text = f"{entry.source}{named}  {result.method}  {values_text(estimates_in(values))}"
        if values["eps_real_standard"] is not None:
            text += f"  (the standard's formula: {values['eps_real_standard']:.3f})"
        if values.get("mu_perp_imag") is not None:
            text += f"  μ⊥ {values['mu_perp_real']:.4f} − j{values['mu_perp_imag']:.2e}"
        text += f"  Note: {'; '.join(result.flags)}." if result.flags else ""
        return "\n".join([text, *(budget_lines(result.budget) if self._with_budget else [])])
