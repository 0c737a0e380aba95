"""The teslameter: its check before each rod, and `calibrate field`."""

import pytest

from firmware_host.errors import Fault
from firmware_host.simulator.instruments.supply import field_a_per_cm
from tests.support import GOOD_ROD, VirtualStation


@pytest.fixture
def line_with(tmp_path, stack):
    def build(table_gain=1.0):
        table = [[a, table_gain * field_a_per_cm(a)] for a in range(17)]
        line = VirtualStation(tmp_path, magnet={"field_table": table})
        line.bench.has_teslameter = True
        return stack.enter_context(line)

    return build


def calibrate(line):
    line.command("pause")
    return line.command("calibrate", step="field")["finding"]


def test_a_wrong_table_holds_the_station_until_the_field_is_measured(line_with):
    line = line_with(table_gain=1.1)
    line.until_state("fault")
    assert "reads 4728 A/cm" in line.alarms["teslameter"]["cause"]
    assert "-9.1% from magnet.field_table" in calibrate(line)
    assert not line.bench.supply.output_on
    line.command("resume")
    (result,) = line.feed(GOOD_ROD)
    assert result["verdict"] == "PASS"
    assert line.bench.cavity.bias_a_per_cm() == pytest.approx(5200, rel=2e-3)


@pytest.mark.parametrize(
    ("trouble", "words"), [({"probe_tilt_rad": 0.3}, "reads 49"), ({"is_overloaded": True}, "OL")]
)
def test_no_rod_of_the_next_lot_is_judged_in_a_doubtful_field(line_with, trouble, words):
    line = line_with()
    assert line.feed(GOOD_ROD)[0]["verdict"] == "PASS"
    line.equipment.rig.teslameter.close()
    line.until_state("ready")
    vars(line.bench.teslameter).update(trouble)
    line.command("lot", name="L2")
    line.until_state("fault")
    assert words in line.alarms["teslameter"]["cause"]


def test_a_probe_outside_the_gap_stores_nothing(line_with):
    line = line_with()
    line.bench.teslameter.probe_tilt_rad = 1.2
    with pytest.raises(Fault, match="Lay the probe flat"):
        calibrate(line)
    assert not line.bench.supply.output_on
