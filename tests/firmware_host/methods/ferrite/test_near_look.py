"""A slow source looks near the last rods first, and surveys the whole band on any doubt."""

from dataclasses import replace

import pytest

from firmware_host.simulator.path import Pole
from tests.support import GOOD_ROD, VirtualStation

BAND_S = 5.0


@pytest.fixture
def line(tmp_path):
    """A narrow IF makes an analyzer as slow as a generator, at a fraction of the test's time."""
    with VirtualStation(tmp_path, analyzer={"search_if_bandwidth_hz": 300}) as line:
        (first,) = line.feed(GOOD_ROD)
        assert first["duration_s"] > BAND_S
        line.until_state("ready")
        yield line


def with_a_rod_in(line, change):
    cavity = line.bench.cavity
    line.bench.path.poles = lambda: change(cavity.poles()) if cavity.sample else cavity.poles()


def test_a_rod_nearby_is_quick_and_one_far_off_is_still_found(line):
    rods = [replace(GOOD_ROD, eps_real=eps) for eps in (15.3, 13.6, 14.7)]
    results = line.feed(*rods)
    assert [result["duration_s"] > BAND_S for result in results] == [False, True, False]
    assert [result["verdict"] for result in results] == ["PASS", "FAIL", "PASS"]
    for rod, result in zip(rods, results, strict=True):
        assert result["eps_real"] == pytest.approx(rod.eps_real, rel=0.005)
        assert result["tan_delta"] == pytest.approx(rod.tan_delta, rel=0.05)


@pytest.mark.parametrize("decoy", ["a standing mode", "a stronger mode", "no rod"])
def test_another_mode_at_the_rods_place_passes_no_rod(line, decoy):
    line.bench.insert(GOOD_ROD)
    like = line.bench.cavity.poles()[-1]
    line.bench.insert(None)
    empty = line.bench.cavity.poles()[-1]
    with_a_rod_in(
        line,
        {
            "a standing mode": lambda poles: [poles[0], like, *poles[2:]],
            "a stronger mode": lambda p: [
                *p,
                Pole(like.f_hz, like.q_unloaded, like.q_external / 1.5),
            ],
            "no rod": lambda poles: [*poles[:-1], like, empty],
        }[decoy],
    )
    (result,) = line.feed(replace(GOOD_ROD, eps_real=12.8))
    assert result["verdict"] == "INVALID"


def test_a_loose_cable_is_still_seen(line):
    line.bench.scheduler.start(loosening(line.bench))
    (result,) = line.feed(GOOD_ROD)
    assert result["verdict"] == "INVALID"
    assert "ighten the cables" in result["reason"]


def loosening(bench):
    yield lambda: bench.line("busy")
    bench.path.loose_cable_db = 1.0
