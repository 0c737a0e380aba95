"""The steps that take a sample: `hole` and `repeatability`."""

import re
from dataclasses import replace

import numpy as np
import pytest

from firmware_host.errors import Fault
from firmware_host.simulator.fixtures.rods import REFERENCE_ROD
from services.calibration.repeatability import GaugeStudy
from services.cli.station.calibration_history import show_calibration
from services.cli.target import Target


def with_reference(station, **cavity):
    line = station(reference={}, cavity=cavity)
    line.until_state("ready")
    line.command("pause")
    return line


def study(line, samples):
    asked, samples = [], iter(samples)

    def attend():
        if prompt := line.daemon.prompter.prompt:
            asked.append(prompt[1])
            line.bench.insert(next(samples))
            line.daemon.prompter.answer(prompt[0], done=True)

    line.daemon.prompter.on_prompt = attend
    return line.command("calibrate", step="repeatability")["finding"], asked


def test_a_reference_against_the_wall_finds_the_true_hole(station):
    line = with_reference(station, seating="wall")
    line.bench.insert(REFERENCE_ROD)
    line.command("calibrate", step="hole")
    # Counted twice, the wall would take 0.04 mm off it.
    assert line.apparatus.cavity.hole_diameter_mm == pytest.approx(1.7, abs=0.008)


def test_a_hole_that_has_taken_up_the_seating_is_not_corrected_again(station):
    line = with_reference(station, seating=None)
    line.bench.insert(REFERENCE_ROD)
    assert "state cavity.seating" in line.command("calibrate", step="hole")["finding"]
    assert line.apparatus.cavity.hole_diameter_mm < 1.67
    line.bench.insert(None)
    config = line.folder / "station.toml"
    config.write_text(config.read_text().replace("[cavity]", '[cavity]\nseating = "wall"'))
    line.command("reload")
    line.command("resume")
    line.until_state("fault")
    assert "calibration drop hole" in line.alarms["calibration"]["remedy"]
    line.command("drop", step="hole")
    line.until_state("ready")


def test_the_study_guides_ten_seatings_and_stores_their_scatter(station, capsys):
    line = with_reference(station, seating="free")
    rods = [replace(REFERENCE_ROD, place=place) for place in np.linspace(0.05, 0.95, 10)]
    finding, asked = study(line, rods)
    assert asked[-1] == "Take REF-GARNET-1 right out, and seat it again (10 of 10)"
    # Evenly over an effect of 1.6 %.
    assert line.apparatus.cavity.repeatability_percent == pytest.approx(1.6 / 12**0.5, rel=0.15)
    assert re.search(
        r"bias is -0\.0\d+\. For a tolerance of 0.9, Cg is 0.4\d and Cgk is 0.\d+\. Warn", finding
    )
    show_calibration(Target(line.folder / "station.toml", None), False)
    assert finding in capsys.readouterr().out
    assert line.command("drop", step="repeatability")["steps"] == ["thru", "empty"]


def test_another_sample_in_the_study_stores_nothing(station):
    line = with_reference(station)
    with pytest.raises(Fault, match="far from 15.05"):
        study(line, [REFERENCE_ROD] * 9 + [replace(REFERENCE_ROD, eps_real=14)])
    assert not line.apparatus.calibration.cavity


def test_a_laboratory_bench_without_a_reference_gets_cg_only(station):
    line = station(method="tm-rod")
    line.command("pause")
    rod = line.bench.cavity.nominal
    finding, _ = study(line, [replace(rod, eps_real=2.55 + 0.002 * (-1) ** n) for n in range(10)])
    assert "Cgk need a [reference]" in finding
    assert line.apparatus.cavity.repeatability_percent == pytest.approx(0.083, rel=0.1)


def test_the_indices_of_a_worked_study():
    words = GaugeStudy([9.99, 10.0, 10.01], certified=9.98, tolerance=0.6).words()
    assert words.endswith("bias is +0.0200. For a tolerance of 0.6, Cg is 2.00 and Cgk is 1.33.")
    assert "needs both limits" in GaugeStudy([9.99, 10.0], None, None).words()
