import re
from dataclasses import replace

import pytest

from firmware_host.simulator.fixtures import fixture
from tests.support import cavityqc, json_lines


def edit_sample(line, **keys):
    (path,) = line.folder.glob(f"recipes/{line.equipment.recipe.name}.toml")
    added = "".join(f"{key} = {value}\n" for key, value in keys.items())
    path.write_text(path.read_text().replace("[sample]\n", f"[sample]\n{added}"))
    line.command("reload")


def add_to_loaded_spectrum(line, change):
    """`change` takes the wanted pole and the others, and gives the new spectrum."""
    cavity = line.bench.cavity
    solve = cavity.solve

    def changed():
        poles = list(solve())
        if not cavity.sample:
            return poles
        wanted = min(poles, key=lambda pole: abs(pole.f_hz - wanted_hz))
        return change(wanted, [pole for pole in poles if pole is not wanted])

    wanted_hz = line.feed(cavity.nominal)[0]["f_hz"]
    cavity.solve = changed
    return wanted_hz


def test_the_virtual_samples_other_modes_are_off_lossy_or_missing(station):
    cavity = station(method="coaxial", calibrated=False).bench.cavity
    errors, factors, counts = [], [], set()
    for flaws in range(60):
        cavity.sample = replace(cavity.nominal, flaws=flaws)
        (exact,) = cavity.h0_poles(1, cavity.p, 0.04, 1e-12, 1.0)
        others = cavity.h0_poles(1, 1, 0.04, 1e-12, 1.0)
        counts.add(len(others))
        errors += [(exact.f_hz / other.f_hz) ** 2 - 1 for other in others]
        factors += [exact.q_unloaded / other.q_unloaded for other in others]
    assert counts == {0, 1}
    assert 0.009 < max(map(abs, errors)) < 0.0136
    assert 3 < max(factors) <= 4


@pytest.mark.parametrize("method", ["split", "fixed-length", "cutoff", "plates", "optical"])
def test_the_mode_is_found_with_half_of_the_others_missing(station, monkeypatch, method):
    monkeypatch.setattr(fixture, "MISSING_SHARE", 0.5)
    line = station(method=method)
    nominal = line.bench.cavity.nominal
    samples = [replace(nominal, eps_real=nominal.eps_real * k, flaws=7) for k in (0.95, 1.05)]
    for result, sample in zip(line.feed(*samples), samples, strict=True):
        assert result["eps_real"] == pytest.approx(sample.eps_real, rel=0.002), result["reason"]


def test_a_taller_stranger_in_the_window_does_not_take_the_modes_place(station):
    line = station(method="split")
    f_hz = add_to_loaded_spectrum(
        line,
        lambda own, rest: [*rest, own, replace(own, f_hz=own.f_hz * 1.011, phase=3)],
    )
    assert line.feed(line.bench.cavity.nominal)[0]["f_hz"] == pytest.approx(f_hz, rel=1e-4)


@pytest.mark.parametrize("method", ["split", "fixed-length", "te-rod"])
def test_a_hidden_mode_is_not_replaced_by_a_neighbour(station, method):
    line = station(method=method)
    add_to_loaded_spectrum(line, lambda own, rest: rest)
    assert line.feed(line.bench.cavity.nominal)[0]["verdict"] == "INVALID"


def test_an_ambiguous_sample_keeps_its_spectrum_and_a_recipe_pins_the_mode(station, tmp_path):
    line = station(method="tm-rod")
    rod = line.bench.cavity.nominal
    f_hz = add_to_loaded_spectrum(line, lambda own, _: [own, replace(own, f_hz=own.f_hz * 1.002)])
    (result,) = line.feed(rod)
    listed = re.findall(r"([\d.]+) GHz \(Q (\d+), ε′ ([\d.]+)\)", result["reason"])
    assert sorted(float(f) for f, _, _ in listed) == pytest.approx(
        [f_hz / 1e9, 1.002 * f_hz / 1e9], abs=1e-4
    )
    assert (result["verdict"], max(float(eps) for *_, eps in listed)) == ("INVALID", 2.55)
    name, trace = line.store.records.record(2).main_trace()
    assert (name, trace.f_hz[0], trace.f_hz[-1]) == ("survey", 2e9, 3e9)
    assert "survey" not in line.record(1)["traces"]["attempts"][0]
    assert "|S21|, survey" in cavityqc("show", 2, "--state-dir", line.state_dir).stdout
    assert json_lines("trace", 2, "--name", "survey", "--state-dir", line.state_dir)

    edit_sample(line, mode_between_ghz=re.search(r"mode_between_ghz = (.*\])", result["reason"])[1])
    pinned, stray = line.feed(rod, replace(rod, eps_real=2.8))
    assert pinned["eps_real"] == pytest.approx(rod.eps_real, rel=0.002)
    assert "pinned by the recipe" in pinned["flags"]
    assert "holds 0 peaks" in stray["reason"]


def test_a_sample_outside_the_window_is_named_with_its_permittivity(station):
    line = station(method="split")
    (result,) = line.feed(replace(line.bench.cavity.nominal, eps_real=6.0))
    assert re.search(
        r"not of a sample with ε′ within 12 % of 9.6.*ε′ 6(\.00\d)?\)", result["reason"]
    )
