"""The calibration step `field`: the magnet's table, as the teslameter reads it."""

import math
from itertools import pairwise

import numpy as np

from firmware_host.calibration import FieldTable
from firmware_host.drivers.magnet_settings import MAX_POWER_W
from firmware_host.errors import BadInput, Code, Fault
from services.calibration.run import CalibrationRun, Finding

ROWS = 17
# The coil warms, and then needs more than when cold.
HEADROOM = 0.95
# Further than this factor from the config's table, the probe is the likelier error.
MAX_RATIO = 1.5
PROBE_REMEDY = "Lay the probe flat in the gap, check magnet.field_table, and calibrate again"


def calibrate_field(run: CalibrationRun) -> Finding:
    """Upwards from zero, as a bias is reached: iron gives more field on the way down."""
    rig = run.in_use.apparatus.rig
    magnet, teslameter, settings = rig.magnet, rig.teslameter, rig.settings.magnet
    if not (magnet and teslameter and settings):
        raise BadInput("No teslameter is described", "Fill in [teslameter] and reload the config")
    ohm, (currents_a, fields) = settings.coil_resistance_ohm, np.array(settings.field_table).T
    limit_a = HEADROOM * min(math.sqrt(MAX_POWER_W / ohm), settings.max_voltage_v / ohm)
    magnet.switch_off()
    rows = [(0.0, round(teslameter.read_a_per_cm(), 1))]
    try:
        for current_a in np.linspace(0, min(currents_a[-1], limit_a), ROWS)[1:].tolist():
            magnet.drive(current_a)
            field = teslameter.read_a_per_cm()
            rows.append((round(magnet.drive(current_a), 4), round(field, 1)))
            rig.pulse(f"row {len(rows)} of {ROWS}")
    finally:
        magnet.switch_off()

    top_a, top = rows[-1]
    expected = float(np.interp(top_a, currents_a, fields))
    found = f"{top:.0f} A/cm at {top_a:.2f} A"
    if not 1 / MAX_RATIO < top / expected < MAX_RATIO:
        cause = f"The teslameter reads {found}, where magnet.field_table has {expected:.0f} A/cm"
        raise Fault(Code.CALIBRATION, cause, PROBE_REMEDY)
    if any(after[0] <= row[0] or after[1] <= row[1] for row, after in pairwise(rows)):
        raise Fault(Code.CALIBRATION, "The field does not rise with the current", PROBE_REMEDY)
    if (bias := run.recipe.sample.bias_a_per_cm or 0) > top:
        raise Fault(
            Code.CALIBRATION,
            f"The magnet gives only {found}, and the recipe needs {bias:g} A/cm",
            "Lower the recipe's bias: magnet.max_voltage_v or the limit of 1 kW allows no more"
            if limit_a < currents_a[-1]
            else "Extend magnet.field_table to a higher current, or lower the recipe's bias",
        )
    table = FieldTable(**run.dates(), instrument=str(teslameter.identity), rows=tuple(rows))
    words = f"The magnet gives {found}, {top / expected - 1:+.1%} from magnet.field_table."
    return run.finding(words, field=table)
