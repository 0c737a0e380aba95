"""A shift of `demo --faults`, and what its records say against the bench's truth."""

import json
import re
import subprocess
from collections import Counter
from datetime import datetime
from itertools import pairwise

from services.store.store import Store
from tests.support import CAVITYQC

# Longer than a reconnection, a ramp of the magnet and a reference check together.
STALL_S = 30


def _held_spans(alarms):
    since = {}
    for alarm in (each for each in alarms if each["holds"]):
        time = datetime.fromisoformat(alarm["time"])
        start = since.setdefault(alarm["code"], time)
        if not alarm["active"]:
            del since[alarm["code"]]
            yield start, time


def run_shift(folder, rods, seed):
    options = ("--rods", rods, "--seed", seed, "--state-dir", folder)
    command = [CAVITYQC, "demo", "--fast", "--faults", "--json", *map(str, options)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    lines = list(map(json.loads, done.stdout.splitlines()))
    with Store(folder) as store:
        doubts_of, held = store.events.suspicions(), [*_held_spans(store.events.as_stored("alarm"))]
    judged = [line for line in lines if line["result"]["verdict"] != "INVALID"]
    false = [
        line["result"]["seq"]
        for line in judged
        if line["result"]["verdict"] == ("FAIL" if line["truth"]["in_spec"] else "PASS")
    ]
    times = [datetime.fromisoformat(line["result"]["time"]) for line in lines]
    unheld_s = [
        (end - start).total_seconds()
        - sum((stop - begin).total_seconds() for begin, stop in held if start <= begin < end)
        for start, end in pairwise(times)
    ]
    return {
        "rods": len(lines),
        "faults": Counter(re.findall("Injecting: (.*)", done.stderr)),
        "judged": judged,
        "trusted": [line for line in judged if not doubts_of(line["result"]["seq"])],
        "false": false,
        "false and not suspect": [seq for seq in false if not doubts_of(seq)],
        "longest wait without a hold_s": max(unheld_s),
    }
