"""Virtual network analyzers. Each model knows its own maker's commands and no others."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_host.clock import Clock
from firmware_host.simulator.instruments.scpi import (
    Handler,
    ScpiError,
    ScpiInstrument,
    choice,
    number,
    switch,
)
from firmware_host.simulator.path import THRU_MAGNITUDE, SignalPath

SWEEP_START_S, POINT_OVERHEAD_S = 5e-3, 20e-6
NOISE_AT_10_KHZ = THRU_MAGNITUDE * 10 ** (-80 / 20)
TRACE_NOISE = 10 ** (0.003 / 20) - 1
MIN_HZ = 300e3


@dataclass(frozen=True)
class AnalyzerModel:
    identity: str
    family: str
    max_hz: float
    max_points: int
    usb_ids: tuple[int, int]


MODELS = {
    "pna": AnalyzerModel(
        "Keysight Technologies,N5244B,VIRTUAL,A.13", "pna", 43.5e9, 100001, (0x0957, 0x0118)
    ),
    "ena": AnalyzerModel(
        "Agilent Technologies,E5071C,VIRTUAL,B.13", "ena", 20e9, 1601, (0x0957, 0x0D09)
    ),
    "znb": AnalyzerModel(
        "Rohde-Schwarz,ZNB20-2Port,VIRTUAL,3.12", "znb", 20e9, 100001, (0x0AAD, 0x01BF)
    ),
    "znle": AnalyzerModel(
        "Rohde-Schwarz,ZNLE14-2Port,VIRTUAL,1.40", "znb", 14e9, 5001, (0x0AAD, 0x01BF)
    ),
    "cmt": AnalyzerModel("CMT, M5180, VIRTUAL, 23.1/2", "cmt", 18e9, 200001, (0xFFFF, 0x0001)),
    "siglent": AnalyzerModel(
        "Siglent Technologies,SNA5022A,VIRTUAL,1.0", "siglent", 13.5e9, 20001, (0xF4EC, 0x1700)
    ),
    "znb8": AnalyzerModel(
        "Rohde-Schwarz,ZNB8-2Port,VIRTUAL,3.12", "znb", 8.5e9, 100001, (0x0AAD, 0x01BF)
    ),
}


@dataclass
class _State:
    """As after a preset: sweeping S11 freely, and answering in text."""

    stop_hz: float
    start_hz: float = MIN_HZ
    cw_hz: float = 1e9
    points: int = 201
    bandwidth_hz: float = 100e3
    power_dbm: float = 0.0
    sweep_type: str = "LIN"
    format: str = "ASC"
    byte_order: str = "NORM"
    trigger_source: str = "INT"
    continuous: bool = True
    traces: dict[str, str] = field(default_factory=lambda: {"1": "S11"})
    selected: str = "1"
    held: NDArray[Any] | None = None
    averaging: bool = False
    corrected_hz: tuple[float, float] | None = None


class VirtualAnalyzer(ScpiInstrument):
    def __init__(
        self,
        model: AnalyzerModel,
        path: SignalPath,
        rng: np.random.Generator,
        clock: Clock,
        advance: Callable[[], None],
    ) -> None:
        super().__init__(model.identity, clock, advance)
        self.model, self._path, self._rng = model, path, rng
        self.usb_ids = model.usb_ids
        self.preset()
        self.commands |= {
            "SENS:FREQ:STAR": lambda a: self._set_span(start_hz=self._clamped(a)),
            "SENS:FREQ:STOP": lambda a: self._set_span(stop_hz=self._clamped(a)),
            "SENS:FREQ:CENT": lambda a: self._recentre(self._clamped(a), None),
            "SENS:FREQ:SPAN": lambda a: self._recentre(None, number(a)),
            "SENS:FREQ:STAR?": lambda _: self._state.start_hz,
            "SENS:FREQ:STOP?": lambda _: self._state.stop_hz,
            "SENS:SWE:POIN": self._set_points,
            "SENS:AVER:STAT": self._setter("averaging", switch),
            "SENS:CORR:STAT?": lambda _: "1" if self._state.corrected_hz else "0",
            "SOUR:POW": self._setter("power_dbm", number),
            "FORM:BORD": self._setter("byte_order", lambda a: choice(a, "NORM", "SWAP")),
        }
        self.commands |= getattr(self, f"_{model.family}_commands")()

    def preset(self) -> None:
        self._state = _State(self.model.max_hz)

    def calibrate(self, start_hz: float, stop_hz: float) -> None:
        """As a user does at the front panel, who also leaves the averaging on."""
        self._state.corrected_hz, self._state.averaging = (start_hz, stop_hz), True

    def _named_trace_commands(self, fixed: str) -> dict[str, Handler]:
        return {
            "SENS:BWID": self._setter("bandwidth_hz", number),
            "SENS:SWE:TYPE": self._setter("sweep_type", lambda a: choice(a, "LIN", fixed)),
            "SENS:FREQ:CW": self._setter("cw_hz", self._clamped),
            "CALC:PAR:SEL": self._select,
            "CALC:PAR:DEL": self._delete,
            "FORM": self._setter("format", lambda a: choice(a, "REAL,64", "ASC", "ASC,0")),
            "CALC:DATA?": lambda a: choice(a, "SDATA") and self._data(),
        }

    def _pna_commands(self) -> dict[str, Handler]:
        return self._named_trace_commands("CW") | {
            "CALC:PAR:EXT": self._define_new,
            "SENS:CORR:INT": lambda a: None if switch(a) else self._drop_correction(),
            "TRIG:SOUR": self._setter("trigger_source", lambda a: choice(a, "IMM", "MAN")),
            "SENS:SWE:MODE": self._set_sweep_mode,
            "SENS:X?": lambda _: self._format(self._axis()),
        }

    def _znb_commands(self) -> dict[str, Handler]:
        return self._named_trace_commands("POIN") | {
            "CALC:PAR:SDEF": self._define,
            "INIT:CONT": self._setter("continuous", switch),
            "INIT:IMM": lambda _: self._trigger(allowed=not self._state.continuous),
            "CALC:DATA:STIM?": lambda _: self._format(self._axis()),
        }

    def _ena_commands(self) -> dict[str, Handler]:
        return {
            "SENS:BAND": self._setter("bandwidth_hz", number),
            "SENS:SWE:TYPE": self._setter("sweep_type", lambda a: choice(a, "LIN")),
            "CALC:PAR:DEF": lambda a: self._define(f"1,{a}"),
            "CALC:PAR:SEL": lambda _: self._select("1"),
            "TRIG:SOUR": self._setter("trigger_source", lambda a: choice(a, "INT", "BUS")),
            "INIT:CONT": self._setter("continuous", switch),
            "TRIG:SING": lambda _: self._trigger(
                allowed=self._state.trigger_source == "BUS" and self._state.continuous
            ),
            "FORM:DATA": self._setter("format", lambda a: choice(a, "REAL", "ASC")),
            "CALC:TRAC:DATA:SDAT?": lambda _: self._data(),
            "SENS:FREQ:DATA?": lambda _: self._format(self._axis()),
        }

    def _cmt_commands(self) -> dict[str, Handler]:
        ena = self._ena_commands()
        renamed = {
            "SENS:BWID": ena.pop("SENS:BAND"),
            "TRIG:SEQ:SING": ena.pop("TRIG:SING"),
            "CALC:SEL:DATA:SDAT?": ena.pop("CALC:TRAC:DATA:SDAT?"),
        }
        ena["FORM:DATA"] = self._setter("format", lambda a: choice(a, "ASC"))
        return ena | renamed

    def _siglent_commands(self) -> dict[str, Handler]:
        shared = self._named_trace_commands("CW")
        return {name: shared[name] for name in ("SENS:BWID", "SENS:SWE:TYPE", "SENS:FREQ:CW")} | {
            "CALC:PAR:DEF": lambda a: self._define(f"1,{a}"),
            "TRIG:SOUR": self._setter("trigger_source", lambda a: choice(a, "INT", "MAN")),
            "INIT:CONT": self._setter("continuous", switch),
            "TRIG:SING": lambda _: self._trigger(allowed=self._state.trigger_source == "MAN"),
            "SENS:DATA:CORR?": lambda a: choice(a, "S21") and self._data(),
            "CALC:DATA:XAX?": lambda _: self._format(self._axis()),
        }

    def _setter(self, name: str, parse: Callable[[str], object]) -> Handler:
        return lambda argument: setattr(self._state, name, parse(argument))

    def _clamped(self, argument: str) -> float:
        return min(max(number(argument), MIN_HZ), self.model.max_hz)

    def _set_span(self, start_hz: float | None = None, stop_hz: float | None = None) -> None:
        state = self._state
        state.start_hz = start_hz or min(state.start_hz, stop_hz or 0)
        state.stop_hz = stop_hz or max(state.stop_hz, state.start_hz)

    def _recentre(self, centre_hz: float | None, span_hz: float | None) -> None:
        state = self._state
        centre_hz = centre_hz or (state.start_hz + state.stop_hz) / 2
        span_hz = state.stop_hz - state.start_hz if span_hz is None else span_hz
        half_hz = min(span_hz / 2, centre_hz - MIN_HZ, self.model.max_hz - centre_hz)
        state.start_hz, state.stop_hz = centre_hz - half_hz, centre_hz + half_hz

    def _set_points(self, argument: str) -> None:
        if not 2 <= number(argument) <= self.model.max_points:
            raise ScpiError(-222, "Data out of range")
        self._state.points = int(number(argument))

    def _define(self, argument: str) -> None:
        name, _, parameter = argument.replace("'", "").partition(",")
        self._state.traces[name] = choice(parameter, "S11", "S21")

    def _drop_correction(self) -> None:
        """Without interpolation it holds for no sweep but its own."""
        self._state.corrected_hz = None

    def _define_new(self, argument: str) -> None:
        if argument.replace("'", "").partition(",")[0] in self._state.traces:
            raise ScpiError(-224, "Duplicate measurement name")
        self._define(argument)

    def _delete(self, argument: str) -> None:
        self._select(argument)
        del self._state.traces[self._state.selected]
        self._state.selected = "1"

    def _select(self, argument: str) -> None:
        if argument.strip("'") not in self._state.traces:
            raise ScpiError(-224, "Illegal parameter value")
        self._state.selected = argument.strip("'")

    def _set_sweep_mode(self, argument: str) -> None:
        if choice(argument, "HOLD", "SING") == "SING":
            self._trigger(allowed=True)

    def _axis(self) -> NDArray[np.float64]:
        state = self._state
        if state.sweep_type != "LIN":
            return np.full(state.points, state.cw_hz)
        return np.linspace(state.start_hz, state.stop_hz, state.points)

    def _trigger(self, allowed: bool) -> None:
        if not allowed:
            raise ScpiError(-211, "Trigger ignored")
        state = self._state
        self.clock.sleep(SWEEP_START_S + state.points * (1 / state.bandwidth_hz + POINT_OVERHEAD_S))
        floor = NOISE_AT_10_KHZ * math.sqrt(
            state.bandwidth_hz / 10e3 / 10 ** (state.power_dbm / 10)
        )
        jitter, hiss = self._rng.standard_normal((2, 2 * state.points)).view(complex)
        s21 = self._path.s21(self._axis())
        if not self._path.holds_its_own_noise:
            s21 = s21 * (1 + TRACE_NOISE * jitter) + floor / math.sqrt(2) * hiss
        fresh = self._corrected(s21)
        if state.averaging and state.held is not None and len(state.held) == len(fresh):
            fresh = (state.held + fresh) / 2
        state.held = fresh

    def _corrected(self, raw: NDArray[Any]) -> NDArray[Any]:
        """A sweep beyond the correction's span switches it off."""
        state, f_hz = self._state, self._axis()
        low_hz, high_hz = state.corrected_hz or (math.inf, 0)
        if f_hz[0] < low_hz or f_hz[-1] > high_hz:
            state.corrected_hz = None
            return raw
        return self._path.corrected(f_hz, raw)

    def _data(self) -> bytes:
        state = self._state
        values = np.zeros(state.points, complex) if state.held is None else state.held
        if state.traces[state.selected] == "S11":
            values = values - THRU_MAGNITUDE
        return self._format(values.view(float))

    def _format(self, values: NDArray[np.float64]) -> bytes:
        if self._state.format.startswith("ASC"):
            return ",".join(f"{value:+.11E}" for value in values).encode()
        payload = values.astype("<f8" if self._state.byte_order == "SWAP" else ">f8").tobytes()
        length = str(len(payload))
        return f"#{len(length)}{length}".encode() + payload
