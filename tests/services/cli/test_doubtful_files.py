"""Files that would give a wrong number if they were read in the obvious way."""

import numpy as np
import pytest

import cavityqc

ROD = {
    "method": "ferrite-1",
    "cavity": {"diameter_mm": 22.0, "length_mm": 9.0, "hole_diameter_mm": 1.7},
    "sample": {"diameter_mm": 1.585, "mu_perp": 1.15},
    "empty": {"f_hz": 10431943811, "q_unloaded": 6683.4},
}
ROUND = "sample.diameter_mm,loaded.f_hz,loaded.q_unloaded\n1.585,9081033777,5600\n"


@pytest.mark.parametrize("wider", ["", ",sample.length_mm"])
def test_two_tables_in_one_sheet_are_refused(tmp_path, wider):
    square = f"sample.side_mm,loaded.f_hz,loaded.q_unloaded{wider}\n1.11,9567814248,6049\n"
    (sheet := tmp_path / "rods.csv").write_text(ROUND + square)
    with pytest.raises(cavityqc.BadInput, match="Lines 1 and 3 each start a table"):
        list(cavityqc.compute_rows(sheet, common=ROD))


@pytest.mark.filterwarnings("ignore")
def test_a_trace_of_power_needs_its_thru(tmp_path):
    f_hz = np.linspace(9.075e9, 9.087e9, 201)
    level_dbm = 10 - 17 - 10 * np.log10(1 + (2 * 4800 * (f_hz / 9.081e9 - 1)) ** 2)
    rows = "".join(f"{f:.0f},{level:.4f}\n" for f, level in zip(f_hz, level_dbm, strict=True))
    (trace := tmp_path / "loaded.csv").write_text(f"Frequency (Hz),Power (dBm)\n{rows}")
    with pytest.raises(cavityqc.BadInput, match="Give `thru`"):
        cavityqc.compute(ROD | {"loaded": {"trace": str(trace)}})
    traced = cavityqc.compute(ROD | {"loaded": {"trace": str(trace), "thru": "10 dBm"}})
    typed = {"f_hz": 9.081e9, "q_loaded": 4800, "insertion_loss_db": 17}
    expected = cavityqc.compute(ROD | {"loaded": typed})
    assert traced.tan_delta == pytest.approx(expected.tan_delta, rel=1e-3)


def test_results_are_not_filtered_by_a_verdict_that_cannot_match(tmp_path):
    with pytest.raises(cavityqc.BadInput, match="no verdict failed"):
        cavityqc.read_results(tmp_path, verdict="failed")
