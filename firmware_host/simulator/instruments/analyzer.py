"""Virtual network analyzers. Each model knows its own maker's commands and no others."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_host.clock import Clock
from firmware_host.simulator.instruments.analyzer_models import AnalyzerModel
from firmware_host.simulator.instruments.scpi import (
    Handler,
    ScpiError,
    ScpiInstrument,
    choice,
    number,
    switch,
)
from firmware_host.simulator.path import THRU_MAGNITUDE, SignalPath

POINT_OVERHEAD_S, REARM_S = 20e-6, 3e-3
NOISE_AT_10_KHZ = THRU_MAGNITUDE * 10 ** (-80 / 20)
TRACE_NOISE = 10 ** (0.003 / 20) - 1
MIN_HZ = 300e3
PORTS = {"S11": 0, "S22": 1}
FIELDFOX_BANDWIDTHS_HZ = (10, 30, 100, 300, 1e3, 3e3, 10e3, 30e3, 100e3)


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
    mode: str = "CAT"
    armed_s: float = 0.0
    polls_left: int = 0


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
        self.usb_ids, self.reset_s = model.usb_ids, model.reset_s
        self.keeps_order = model.family in ("pna", "ena")
        self.triggers = 0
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
        own = getattr(self, f"_{model.family}_commands")()
        self.commands |= own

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
            "CALC:PAR:MOD": lambda a: self._define(f"{self._state.selected},{a}"),
            "SENS:CORR:INT": lambda a: None if switch(a) else self._drop_correction(),
            "TRIG:SOUR": self._setter("trigger_source", lambda a: choice(a, "IMM", "MAN")),
            "SENS:SWE:MODE": self._set_sweep_mode,
            "SENS:X?": lambda _: self._format(self._axis()),
        }

    def _znb_commands(self) -> dict[str, Handler]:
        return self._named_trace_commands("POIN") | {
            "CALC:PAR:SDEF": self._define,
            "CALC:PAR:MEAS": self._define,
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

        def rearming(handler: Handler) -> Handler:
            def handle(argument: str) -> None:
                handler(argument)
                self._state.armed_s = self.clock.monotonic_s() + REARM_S

            return handle

        def wait(argument: str) -> None:
            choice(argument, "WTRG")
            self.spend(max(self._state.armed_s - self.clock.monotonic_s(), 0))
            self._state.armed_s = 0.0

        # A changed setting stops the trigger, which takes a moment to be ready again.
        commands = self.commands | ena | renamed | {"TRIG:WAIT": wait}
        settings = [name for name in commands if name.startswith("SENS") and "?" not in name]
        return commands | {name: rearming(commands[name]) for name in settings}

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

    def _micran_commands(self) -> dict[str, Handler]:
        shared = self._named_trace_commands("CW")

        def set_format(argument: str) -> None:
            shared["FORM"](argument)
            self._state.byte_order = "SWAP"

        del self.commands["FORM:BORD"]
        return {name: shared[name] for name in ("CALC:PAR:SEL", "CALC:DATA?")} | {
            "CALC:PAR:DEF": self._define,
            "FORM": set_format,
            "SENS:BAND": shared["SENS:BWID"],
            "INIT:CONT": self._setter("continuous", switch),
            "INIT:IMM": lambda _: self._trigger(allowed=not self._state.continuous),
        }

    def _fieldfox_commands(self) -> dict[str, Handler]:
        def bandwidth_hz(argument: str) -> float:
            if number(argument) not in FIELDFOX_BANDWIDTHS_HZ:
                raise ScpiError(-224, "Illegal parameter value")
            return number(argument)

        def select_mode(argument: str) -> None:
            self._state.mode = choice(argument.strip("'\""), "CAT", "NA")
            self.spend(3.5)

        def define(argument: str) -> None:
            if self._state.mode != "NA":
                raise ScpiError(-221, "Settings conflict")
            self._define(f"1,{argument}")

        return {
            "INST:SEL": select_mode,
            "CALC:PAR:DEF": define,
            "CALC:PAR:DEF?": lambda _: self._state.traces["1"],
            "CALC:PAR:SEL": lambda _: self._select("1"),
            "SENS:BWID": self._setter("bandwidth_hz", bandwidth_hz),
            "FORM": self._named_trace_commands("CW")["FORM"],
            "INIT:CONT": self._setter("continuous", switch),
            "INIT:IMM": lambda _: self._trigger(allowed=True),
            "CALC:DATA:SDAT?": lambda _: self._data(),
        }

    def _shockline_commands(self) -> dict[str, Handler]:
        numbered = self.commands["SYST:ERR?"]
        del self.commands["SOUR:POW"]

        def in_words(argument: str) -> str:
            return str(numbered(argument)).partition(",")[2].strip('"').title()

        return {
            "SYST:ERR?": in_words,
            "CALC:PAR:DEF": lambda a: self._define(f"1,{a}"),
            "CALC:PAR:DEF?": lambda _: self._state.traces["1"],
            "SENS:HOLD:FUNC": self._setter("continuous", lambda a: not choice(a, "HOLD")),
            "SENS:BAND": self._setter("bandwidth_hz", number),
            "TRIG:SING": lambda _: self._trigger(allowed=True),
            "CALC:PAR:DATA:SDAT?": lambda _: _block(self._data()),
            "SENS:FREQ:DATA?": lambda _: _block(self._format(self._axis()).replace(b",", b"\n")),
        }

    def _librevna_commands(self) -> dict[str, Handler]:
        """Its program shares only the starred commands with the others."""
        shared = self.commands
        self.commands = {name: shared[name] for name in shared if name.startswith("*")}

        def status(_: str) -> str:
            has_failed = bool(self._errors)
            self._errors.clear()
            return str(32 * has_failed)

        def start(argument: str) -> None:
            self._state.traces["1"] = "S21"
            self._state.polls_left = 2 * (choice(argument, "TRUE", "FALSE") == "TRUE")

        def is_finished(_: str) -> str:
            """It sweeps in the background, and until then its trace is the old one."""
            self._state.polls_left -= 1
            if self._state.polls_left == 0:
                self._trigger(allowed=True)
                self.busy_s = 0.0
            return "TRUE" if self._state.polls_left <= 0 else "FALSE"

        def triples(argument: str) -> str:
            choice(argument, "S21")
            points = zip(self._axis(), self._held(), strict=False)
            return ",".join(f"[{f_hz:g},{s21.real:g},{s21.imag:g}]" for f_hz, s21 in points)

        ends = ("FREQ:STAR", "FREQ:STOP", "FREQ:STAR?", "FREQ:STOP?")
        return {f"VNA:{name}": shared[f"SENS:{name}"] for name in ends} | {
            "*ESR?": status,
            "DEV:MODE": self._setter("mode", lambda a: choice(a, "VNA")),
            "VNA:SWE": self._setter(
                "sweep_type", lambda a: choice(a, "FREQUENCY", "LIN") and "LIN"
            ),
            "VNA:ACQ:AVG": self._setter("averaging", lambda a: number(a) > 1),
            "VNA:ACQ:POIN": self._set_points,
            "VNA:ACQ:IFBW": self._setter("bandwidth_hz", lambda a: min(number(a), 50e3)),
            "VNA:ACQ:SING": start,
            "VNA:ACQ:FIN?": is_finished,
            "VNA:STIM:LVL": shared["SOUR:POW"],
            "VNA:TRAC:DATA?": triples,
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
        name, _, parameter = re.sub("['\"]", "", argument).partition(",")
        self._state.traces[name] = choice(parameter, *self._parameters())

    def _parameters(self) -> tuple[str, ...]:
        """A recording holds no reflection."""
        return ("S21",) if self._path.holds_its_own_noise else ("S21", *PORTS)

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
        if argument.strip("'\"") not in self._state.traces:
            raise ScpiError(-224, "Illegal parameter value")
        self._state.selected = argument.strip("'\"")

    def _set_sweep_mode(self, argument: str) -> None:
        if choice(argument, "HOLD", "SING") == "SING":
            self._trigger(allowed=True)

    def _axis(self) -> NDArray[np.float64]:
        state = self._state
        if state.sweep_type != "LIN":
            return np.full(state.points, state.cw_hz)
        return np.linspace(state.start_hz, state.stop_hz, state.points)

    def _trigger(self, allowed: bool) -> None:
        state = self._state
        if not allowed or self.clock.monotonic_s() < state.armed_s:
            raise ScpiError(-211, "Trigger ignored")
        self.triggers += 1
        self.spend(self.model.trigger_s)
        sweep_s = state.points * (1 / state.bandwidth_hz + POINT_OVERHEAD_S)
        floor = NOISE_AT_10_KHZ * math.sqrt(
            state.bandwidth_hz / 10e3 / 10 ** (state.power_dbm / 10)
        )
        jitter, hiss = self._rng.standard_normal((2, 2 * state.points)).view(complex)
        s21 = self._path.swept(self._axis(), lambda: self.spend(sweep_s))
        port = PORTS.get(state.traces[state.selected])
        if port is not None:
            s21 = self._path.reflection(self._axis(), port, bool(state.corrected_hz))
        if not self._path.holds_its_own_noise:
            s21 = s21 * (1 + TRACE_NOISE * jitter) + floor / math.sqrt(2) * hiss
        fresh = self._corrected(s21) if port is None else s21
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

    def _held(self) -> NDArray[Any]:
        state = self._state
        return np.zeros(state.points, complex) if state.held is None else state.held

    def _data(self) -> bytes:
        return self._format(self._held().view(float))

    def _format(self, values: NDArray[np.float64]) -> bytes:
        if self._state.format.startswith("ASC"):
            return ",".join(f"{value:+.11E}" for value in values).encode()
        return _block(values.astype("<f8" if self._state.byte_order == "SWAP" else ">f8").tobytes())


def _block(payload: bytes) -> bytes:
    length = str(len(payload))
    return f"#{len(length)}{length}".encode() + payload
