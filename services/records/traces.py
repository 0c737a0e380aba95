"""A trace as it is stored."""

import base64
from collections.abc import Mapping
from typing import Literal

import numpy as np

from firmware_host.resonance.source import Trace
from services.records.envelope import Payload


class PackedTrace(Payload):
    """Sweeps are linear, so their ends give the axis. Single precision is far under the noise."""

    start_hz: float
    stop_hz: float
    type: Literal["<c8", "<f4"]
    base64: str

    def unpacked(self) -> Trace:
        s21 = np.frombuffer(base64.b64decode(self.base64), self.type)
        return Trace(np.linspace(self.start_hz, self.stop_hz, len(s21)), s21)


def pack_traces(traces: Mapping[str, Trace]) -> dict[str, PackedTrace]:
    return {name: _packed(trace) for name, trace in traces.items()}


def _packed(trace: Trace) -> PackedTrace:
    kind: Literal["<c8", "<f4"] = "<c8" if np.iscomplexobj(trace.s21) else "<f4"
    text = base64.b64encode(trace.s21.astype(kind).tobytes()).decode()
    return PackedTrace(start_hz=trace.f_hz[0], stop_hz=trace.f_hz[-1], type=kind, base64=text)
