import json

import pytest

from firmware_host.simulator.bench import Bench
from firmware_host.simulator.clock import FastClock
from services.cli.main import main


@pytest.fixture
def tried(tmp_path, stack, capsys):
    def run(model, prepare=lambda bench: None, section="analyzer", flags=()):
        bench = Bench(FastClock(), tmp_path, 1, model)
        resource = stack.enter_context(bench.on_usb())[section]["resource"]
        prepare(bench)
        status = main(["doctor", "--instrument", resource, "--json", *flags])
        return status, list(map(json.loads, capsys.readouterr().out.splitlines()))

    return run


def disguise(bench):
    bench.analyzer.identity = "Acme,VNA-9,VIRTUAL,1"


@pytest.mark.parametrize("model", ["ena", "planar", "micran", "shockline", "librevna"])
def test_it_finds_a_dialect_for_an_unknown_analyzer(tried, model):
    status, checks = tried(model, disguise)
    dialect = {"planar": "cmt"}.get(model, model)
    assert (status, checks[-2]["name"]) == (0, "sweep")
    assert f'analyzer.dialect = "{dialect}"' in checks[-1]["finding"]


@pytest.mark.parametrize(
    ("lacking", "named"), [("INIT:IMM", "INIT1:IMM"), ("CALC:DATA:STIM?", "CALC1:DATA:STIM?")]
)
def test_it_names_the_command_that_fails(tried, tmp_path, lacking, named):
    def prepare(bench):
        disguise(bench)
        del bench.analyzer.commands[lacking]

    status, checks = tried("znb", prepare, flags=["--support", str(tmp_path / "support.json")])
    assert status == 1
    assert f"znb comes nearest. The analyzer refuses {named}: -113" in checks[-1]["finding"]
    assert "FORM:BORD SWAP" in [check["finding"] for check in checks]
    assert f"analyzer <- {named}" in (tmp_path / "support.json").read_text()


def test_a_magnets_supply_is_never_reset(tried):
    resets = []

    def prepare(bench):
        bench.supply.commands["*RST"] = resets.append

    status, checks = tried("pna", prepare, "magnet")
    assert (status, resets) == (1, [])
    assert "not reset" in checks[-1]["finding"]


def test_an_absent_analyzer_and_a_misspelt_resource(tried, capsys):
    status, (check,) = tried("pna", lambda bench: setattr(bench.analyzer, "plugged", False))
    assert (status, check["name"], check["outcome"]) == (1, "identity", "failed")
    assert main(["doctor", "--instrument", "COM3"]) == 2
    assert "GPIB0::16::INSTR" in capsys.readouterr().err
