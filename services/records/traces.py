"""Traces as they are stored."""

import base64
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from firmware_host.resonance.source import Trace
from services.store.records import Record


def pack_traces(traces: Mapping[str, Trace]) -> dict[str, Any]:
    """Sweeps are linear, so their ends give the axis. Single precision is far under the noise."""
    return {
        name: {
            "start_hz": float(trace.f_hz[0]),
            "stop_hz": float(trace.f_hz[-1]),
            "type": (kind := "<c8" if np.iscomplexobj(trace.s21) else "<f4"),
            "base64": base64.b64encode(trace.s21.astype(kind).tobytes()).decode(),
        }
        for name, trace in traces.items()
    }


def unpack_trace(packed: Mapping[str, Any]) -> Trace:
    s21 = np.frombuffer(base64.b64decode(packed["base64"]), packed["type"])
    return Trace(np.linspace(packed["start_hz"], packed["stop_hz"], len(s21)), s21)


def main_trace(record: Record) -> tuple[str, Trace] | None:
    """The sweep that the result's lock points belong to; after a failure, the survey."""
    traces = record.traces.get("attempts", [{}])[-1:] or [{}]
    names = [name for name in traces[0] if re.fullmatch(r"loaded[ \d]*|survey", name)]
    # A survey is kept only where the measurement failed, and then it says the most.
    names.sort(key=lambda name: name == "survey")
    return (names[-1], unpack_trace(traces[0][names[-1]])) if names else None
