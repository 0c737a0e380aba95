"""cavityqc for notebooks and scripts. `cavityqc help python` has examples.

Whatever cannot be used raises `BadInput`, a ValueError that names the cause and a remedy.
"""

from cavityqc.measurements import compute, compute_rows, read_results
from cavityqc.traces import fit, read_trace
from firmware_host.errors import BadInput
from firmware_host.resonance.figures import SavedTrace, TraceFit
from services.quality.computing import Computed
from services.records.result import Result

__all__ = [
    "BadInput",
    "Computed",
    "Result",
    "SavedTrace",
    "TraceFit",
    "compute",
    "compute_rows",
    "fit",
    "read_results",
    "read_trace",
]
