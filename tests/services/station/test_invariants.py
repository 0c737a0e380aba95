"""The cycle under random events. Whatever happens, in whatever order, these hold."""

import select
import shutil
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from unittest.mock import patch

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from firmware_host.errors import Problem
from firmware_host.simulator.instruments import supply
from tests.support import GOOD_ROD, VirtualStation

RODS = {
    "good": GOOD_ROD,
    "bad": replace(GOOD_ROD, eps_real=14),
    "foreign": replace(GOOD_ROD, size_mm=1.45),
}
# What is set, its bad value and its good one.
TROUBLES = {
    "analyzer": ("analyzer", "plugged", False, True),
    "supply": ("supply", "available_v", 20, supply.MAX_VOLTAGE_V),
    "heat": ("supply", "coil_rise_k", 90, 0),
    "cable": ("path", "loose_cable_db", 4, 0),
    "chip": ("cavity", "chip_hz", -4e6, 0),
    "gauge": ("gauge", "in_inches", True, False),
}


class Line(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.exits, self.labels = ExitStack(), (f"S{number}" for number in count())
        folder = Path(self.exits.enter_context(tempfile.TemporaryDirectory()))
        self.free_bytes, usage = 1e9, shutil._ntuple_diskusage
        self.exits.enter_context(patch("shutil.disk_usage", lambda _: usage(0, 0, self.free_bytes)))
        quick = {"barcode": {"timeout_s": 0.02}, "magnet": {"ramp_a_per_s": 50}}
        self.line = self.exits.enter_context(VirtualStation(folder, **quick))
        self.bench = self.line.bench
        self.rod = self.label = None
        self.first_seq = 1
        self.line.until_state("ready")

    def teardown(self):
        try:
            for name in TROUBLES:
                self.trouble(name, is_there=False)
            self.free_bytes = 1e9
            self.unload()
            self.line.command("resume")
            self.bench.scan("LOT:L1")
            self.acknowledge()
            # A coil that was too hot may only now have been noticed.
            self.run(6)
            self.acknowledge()
            self.line.until_state("ready")
        finally:
            self.exits.close()
        assert not self.bench.supply.output_on

    def run(self, duration_s):
        end_s = self.line.clock.monotonic_s() + duration_s
        self.line.run_until(lambda: self.lines_are_true() or self.line.clock.monotonic_s() >= end_s)

    @rule(kind=st.sampled_from([*RODS, "good"]), is_scanned=st.sampled_from([True, True, False]))
    def present(self, kind, is_scanned):
        """Whether or not `ready` is high."""
        self.unload()
        self.rod, self.label = kind, next(self.labels) if is_scanned else None
        self.first_seq = self.line.store.records.last_seq() + 1
        if self.label:
            self.bench.scan(self.label)
            # The kernel passes it on in real time, which the fast clock would outrun.
            select.select([self.bench.barcode._slave], [], [], 1)
        self.bench.insert(RODS[kind])
        self.bench.part_present = True
        self.run(1)

    @rule()
    def unload(self):
        if self.rod:
            self.bench.insert(None)
            self.bench.part_present, self.rod = False, None
            self.line.run_for(2.5)

    @rule(name=st.sampled_from(list(TROUBLES)), is_there=st.booleans())
    def trouble(self, name, is_there):
        part, key, bad, good = TROUBLES[name]
        setattr(getattr(self.bench, part), key, bad if is_there else good)

    @rule(is_full=st.booleans())
    def fill_disk(self, is_full):
        self.free_bytes = 1e6 if is_full else 1e9

    @rule(label=st.sampled_from(["L2", "\a"]))
    def scan_lot(self, label):
        self.bench.scan(f"LOT:{label}")

    @rule(name=st.sampled_from(["pause", "resume", "resume", "reload"]))
    def command(self, name):
        self.line.command(name)

    @rule()
    def acknowledge(self):
        for code in self.line.alarms:
            with suppress(Problem):
                self.line.command("acknowledge", alarm=code)

    @rule(duration_s=st.sampled_from([0.1, 3, 12]))
    def wait(self, duration_s):
        self.run(duration_s)

    @rule()
    def restart(self):
        self.line.stop()
        assert not any(self.bench.header.levels.values())
        assert not self.bench.supply.output_on
        self.line.start()
        # Nothing tells a new daemon that the rod which is in has had its record, or which it is.
        self.label, self.first_seq = None, self.line.store.records.last_seq() + 1

    @invariant()
    def lines_are_true(self):
        high = set(filter(self.bench.line, self.bench.pins))
        holds = [code for code, alarm in self.line.alarms.items() if alarm["holds"]]
        assert not (high & {"pass", "ready"} and (holds or "fault" in high))
        assert len(high & {"pass", "fail", "marginal", "invalid"}) == ("done" in high)
        if self.rod:
            results = [each for each in self.line.results if each["seq"] >= self.first_seq]
            assert len(results) == 1 if "done" in high else len(results) <= 1
            for result in results:
                assert result["sample_id"] in (self.label, None)
                assert result["sample_id"] or result["verdict"] == "INVALID"
                assert result["verdict"] in (
                    "INVALID",
                    {"good": "PASS", "bad": "FAIL"}.get(self.rod),
                )
                assert "pass" not in high or result["verdict"] == "PASS"

    @invariant()
    def the_magnet_is_safe(self):
        coil = self.bench.supply
        assert coil.broken_a < 0.2
        assert not ("overheat" in self.line.alarms and coil.output_on)


TestLine = Line.TestCase
TestLine.settings = settings(
    settings.get_profile("seeded"),
    max_examples=12,
    stateful_step_count=25,
    # Shrinking a failure would take many minutes.
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
