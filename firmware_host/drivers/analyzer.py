"""A vector network analyzer, as a source of sweeps and of the AFC's readings."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from firmware_host.clock import Clock
from firmware_host.drivers.dialects import DIALECTS, Dialect, dialect_of
from firmware_host.drivers.error_queue import error_query
from firmware_host.drivers.scpi import ScpiLink, ScpiSettings
from firmware_host.errors import Code, Fault
from firmware_host.resonance.source import STEP_TOLERANCE_DB, Flanks, Law, Pulse, Trace
from firmware_host.schema import one_of

# A point costs a sixtieth of what a trigger does, so averaging is cheap. It must be odd.
POINTS_IN_READING = 21
# So narrow a sweep is one frequency to any cavity, and needs no CW mode.
LEVEL_SPAN_HZ = 100.0
# A point takes 1/IFBW and about this. A real one may take up to twice their sum.
POINT_OVERHEAD_S, SLOWEST = 20e-6, 2.0
# A longer sweep is taken in parts, between which the watchdog is fed.
LONGEST_SWEEP_S = 5.0
POLL_S = 0.002


class AnalyzerSettings(ScpiSettings):
    dialect: Annotated[str, one_of(["auto", "custom", *DIALECTS])] = "auto"
    custom: Dialect | None = None
    power_dbm: float = Field(0.0, ge=-60, le=20)
    if_bandwidth_hz: float = Field(10e3, ge=1, le=1e6)
    search_if_bandwidth_hz: float = Field(100e3, ge=1, le=1e6)
    keep_correction: bool = False

    @model_validator(mode="after")
    def _describes_its_dialect(self) -> Self:
        if (self.dialect == "custom") != (self.custom is not None):
            raise ValueError('dialect = "custom" and the table [analyzer.custom] go together')
        dialect = self.custom or DIALECTS.get(self.dialect)
        if self.keep_correction and dialect and dialect.in_place_of_reset is None:
            raise ValueError("keep_correction needs a dialect that has `in_place_of_reset`")
        return self


class Analyzer:
    # S21 is a ratio, which the source's level does not change: the step is taken in arithmetic.
    # It is then as good as the receiver is linear, for which the standard's allowance stands.
    step_db, step_tolerance_db = 3.0, STEP_TOLERANCE_DB

    def __init__(
        self,
        settings: AnalyzerSettings,
        band_hz: tuple[float, float],
        clock: Clock | None = None,
        pulse: Pulse = lambda progress: None,
        on_step: Callable[[str], None] | None = None,
    ) -> None:
        """With `on_step`, each command goes alone, is checked, and is then reported."""
        self._settings, self._band_hz = settings, band_hz
        self._clock, self._pulse, self._on_step = clock or Clock(), pulse, on_step
        self._link = ScpiLink(Code.ANALYZER, settings, self._set_up)
        self._dialect: Dialect
        self._parameter = "S21"
        self._pace: list[str] = []
        """The commands for points and bandwidth that are in force."""

    @property
    def identity(self) -> str | None:
        """A thru taken with the correction does not hold without it, so the two differ here."""
        identity = self._link.identity
        if identity is None or not self._settings.keep_correction:
            return identity
        maker, model, rest = identity.split(",", 2)
        return f"{maker},{model} (own correction),{rest}"

    def connect(self) -> None:
        self._link.connect()

    def close(self) -> None:
        self._link.close()

    def sweep(self, start_hz: float, stop_hz: float, points: int, quick: bool = False) -> Trace:
        return self._in_parts(np.linspace(start_hz, stop_hz, points), quick, checks_axis=True)

    def sweep_s(self, points: int, quick: bool = False) -> float:
        self.connect()
        directions = 2 if self._settings.keep_correction else 1
        return directions * points * (1 / self._bandwidth_hz(quick) + POINT_OVERHEAD_S)

    def flanks(self, low_hz: float, high_hz: float) -> Flanks:
        """One sweep, whose thirds are centred on the two frequencies and between them."""
        count = POINTS_IN_READING
        beyond_hz = (high_hz - low_hz) / 2 * (count // 2) / count
        grid_hz = np.linspace(low_hz - beyond_hz, high_hz + beyond_hz, 3 * count)
        s21 = self._in_parts(grid_hz, quick=False, checks_axis=False).s21
        low, peak, high = map(_power_in_the_middle, s21.reshape(3, count))
        # A correction's reverse sweep comes after the forward one, and does not lengthen it.
        lag_s = 2 * count * (1 / self._bandwidth_hz(quick=False) + POINT_OVERHEAD_S)
        balance = peak * 10 ** (-self.step_db / 10)
        return Flanks(low, peak, balance, high, lag_s, lag_u_s=lag_s * (SLOWEST - 1) / 2)

    def level(self, f_hz: float) -> float:
        grid_hz = np.linspace(f_hz, f_hz + LEVEL_SPAN_HZ, POINTS_IN_READING)
        return float(abs(self._in_parts(grid_hz, quick=False, checks_axis=False).s21.mean())) ** 2

    def reflections(
        self, start_hz: float, stop_hz: float, points: int
    ) -> tuple[Trace, Trace] | None:
        """S11 and S22. None if the dialect or the analyzer has not both."""
        self.connect()
        if (redefine := self._dialect.redefine) is None:
            return None
        traces = []
        try:
            for parameter in ("S11", "S22"):
                self._parameter = parameter
                try:
                    self._link.carry_out(redefine.format(parameter=self._parameter))
                except Fault:
                    return None
                traces.append(self.sweep(start_hz, stop_hz, points))
            self._link.carry_out(redefine.format(parameter="S21"))
        finally:
            # A failure closes the link, and the next connection sets S21 up again.
            self._parameter = "S21"
        return traces[0], traces[1]

    def reach_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """The band, widened towards these frequencies as far as the analyzer goes."""
        self.connect()
        # Beyond the span of its correction, an analyzer may switch it off.
        if self._settings.keep_correction:
            return self._band_hz
        wanted_hz = min(low_hz, self._band_hz[0]), max(high_hz, self._band_hz[1])
        # An analyzer that refuses a frequency, and does not clamp it, stays at the band's edge.
        for command in self._span(*self._band_hz):
            self._link.write(command)
        ends = self._dialect.start, self._dialect.stop
        reached_hz = []
        for end, f_hz in zip(ends, wanted_hz, strict=True):
            self._link.write(f"{end} {f_hz:.0f}")
            read_hz = self._link.query_number(f"{end}?")
            reached_hz.append(f_hz if abs(read_hz / f_hz - 1) < 1e-6 else read_hz)
        self._link.write("*CLS")
        return reached_hz[0], reached_hz[1]

    def measure_thru(self, start_hz: float, stop_hz: float, points: int) -> tuple[Trace, Law]:
        return self.sweep(start_hz, stop_hz, points), ()

    def use_law(self, law: Law) -> None:
        """An analyzer's receiver is linear already."""

    def _in_parts(self, grid_hz: NDArray[np.float64], quick: bool, checks_axis: bool) -> Trace:
        count = math.ceil(self.sweep_s(len(grid_hz), quick) / LONGEST_SWEEP_S)
        parts = np.array_split(grid_hz, max(min(count, len(grid_hz) // 2), 1))
        axes, values = [], []
        for done, part_hz in enumerate(parts):
            self._pulse(f"part {done + 1} of {len(parts)}" if parts[1:] else "")
            values.append(self._acquire(part_hz, quick))
            axes.append(self._checked_axis(part_hz) if checks_axis else part_hz)
        self._pulse("")
        return Trace(np.concatenate(axes), np.concatenate(values))

    def _acquire(self, grid_hz: NDArray[np.float64], quick: bool) -> NDArray[Any]:
        dialect, link, points = self._dialect, self._link, len(grid_hz)
        pace = [
            dialect.swept,
            dialect.points.format(count=points),
            dialect.bandwidth.format(hz=self._bandwidth_hz(quick)),
        ]
        # A changed setting costs a real analyzer time, so those that stand are not sent again.
        changes = [command for command in pace if command not in self._pace]
        span = self._span(grid_hz[0], grid_hz[-1])
        commands = list(filter(None, [*changes, *span, dialect.arm, dialect.fire]))
        work_s, self._pace = SLOWEST * self.sweep_s(points, quick), pace
        if dialect.one_line and not (dialect.finished or self._on_step):
            line = ";".join(map(_from_the_root, [*commands, "*OPC?", error_query(dialect.errors)]))
            complete, _, error = link.query(line.lstrip(":"), work_s).partition(";")
            link.check_errors(error or complete)
        else:
            for command in commands:
                (self._carry_out if self._on_step else link.write)(command)
            self._await_sweep(work_s)
            link.check_errors()
        self._check_correction()
        self._check_parameter()
        return self._query_numbers(dialect.data, 2 * points).view(complex)

    def _await_sweep(self, work_s: float) -> None:
        if not (finished := self._dialect.finished):
            self._link.query("*OPC?", work_s)
            return
        allowed_s = self._settings.timeout_s + work_s
        deadline_s = self._clock.monotonic_s() + allowed_s
        while not _is_true(self._link.query(finished)):
            if self._clock.monotonic_s() > deadline_s:
                raise self._link.failure(
                    f"did not finish its sweep within {allowed_s:.3g} s",
                    "Check that its program has the device; if it is only slow, raise "
                    "analyzer.timeout_s",
                )
            self._clock.sleep(POLL_S)

    def _checked_axis(self, grid_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        if self._dialect.axis:
            f_hz = self._query_numbers(self._dialect.axis, len(grid_hz))
        else:
            f_hz = np.linspace(*self._query_ends_hz(), len(grid_hz))
        if np.abs(f_hz - grid_hz).max() > 1e-6 * grid_hz[-1]:
            raise self._link.failure(
                f"swept {f_hz[0]:.0f} to {f_hz[-1]:.0f} Hz, "
                f"not {grid_hz[0]:.0f} to {grid_hz[-1]:.0f}",
                "Leave its front panel alone, and check that it covers the band",
            )
        return f_hz

    def _query_numbers(self, command: str, count: int) -> NDArray[np.float64]:
        dialect, link = self._dialect, self._link
        values: Any
        if dialect.binary:
            block = link.query_block(command)
            values = np.frombuffer(block, "<f8", len(block) // 8)
        else:
            in_block = dialect.text == "block"
            text = link.query_block(command).decode("latin-1") if in_block else link.query(command)
            values = re.findall(r"[^\s,\[\]]+", text)
            if dialect.text == "triples" and command == dialect.data:
                # Each starts with its frequency, to too few digits.
                del values[::3]
        numbers = link.numbers(command, values, count)
        if self._on_step:
            self._on_step(command)
        return numbers

    def _query_ends_hz(self) -> tuple[float, float]:
        start, stop, ask = self._dialect.start, self._dialect.stop, self._link.query_number
        return ask(f"{start}?"), ask(f"{stop}?")

    def _span(self, start_hz: float, stop_hz: float) -> list[str]:
        return [f"{self._dialect.start} {start_hz:.0f}", f"{self._dialect.stop} {stop_hz:.0f}"]

    def _bandwidth_hz(self, quick: bool) -> int:
        settings, steps_hz = self._settings, self._dialect.bandwidths_hz
        wanted_hz = round(settings.search_if_bandwidth_hz if quick else settings.if_bandwidth_hz)
        narrower_hz = [step_hz for step_hz in steps_hz if step_hz <= wanted_hz]
        return max(narrower_hz, default=min(steps_hz, default=wanted_hz))

    def _carry_out(self, command: str) -> None:
        self._link.carry_out(command)
        if self._on_step:
            self._on_step(command)

    def _set_up(self) -> None:
        self._dialect = dialect = self._choose_dialect()
        self._link.errors, self._pace = dialect.errors, []
        if self._on_step:
            # Only an analyzer answers this. A reset would drop a magnet's current at once.
            self._link.query_number(f"{dialect.start}?")
            self._on_step(f"{dialect.start}?")
        power = dialect.power and dialect.power.format(dbm=self._settings.power_dbm)
        for command in filter(None, [*self._clean_slate(), *dialect.set_up, power]):
            self._carry_out(command)
            self._pulse("")
        self._check_band()
        self._check_correction()

    def _clean_slate(self) -> tuple[str, ...]:
        dialect = self._dialect
        if not self._settings.keep_correction:
            # A reset also turns off correction and averaging, so the thru reference always applies.
            return ("*RST",)
        if dialect.in_place_of_reset is None:
            raise self._link.failure(
                f"({self._link.identity}) cannot be set up without a reset",
                "Remove analyzer.keep_correction, or give a custom dialect `in_place_of_reset`",
            )
        if dialect.delete_trace:
            self._link.write(dialect.delete_trace)
            self._link.write("*CLS")
        return dialect.in_place_of_reset

    def _check_correction(self) -> None:
        if not self._settings.keep_correction:
            return
        if not _is_true(self._link.query(self._dialect.correction)):
            low_hz, high_hz = self._band_hz
            raise self._link.failure(
                "has its correction off, though analyzer.keep_correction is set",
                f"Give its channel 1 a two-port calibration that covers {low_hz / 1e9:g} to "
                f"{high_hz / 1e9:g} GHz, or remove the key",
            )

    def _check_parameter(self) -> None:
        query, wanted = self._dialect.parameter, self._parameter
        if query and wanted not in self._link.query(query).upper():
            raise self._link.failure(f"no longer measures {wanted}", "Leave its front panel alone")

    def _choose_dialect(self) -> Dialect:
        if self._settings.custom:
            return self._settings.custom
        if self._settings.dialect != "auto":
            return DIALECTS[self._settings.dialect]
        if name := dialect_of(str(self._link.identity)):
            return DIALECTS[name]
        raise self._link.failure(
            f"is of an unknown kind: {self.identity}",
            f"Run `cavityqc doctor --instrument {self._settings.resource}` to find what "
            "analyzer.dialect should be",
        )

    def _check_band(self) -> None:
        """Analyzers clamp a frequency that they cannot reach, some without an error."""
        start_hz, stop_hz = self._band_hz
        for command in self._span(start_hz, stop_hz):
            (self._carry_out if self._on_step else self._link.write)(command)
        reached_hz = self._query_ends_hz()
        if not np.allclose(reached_hz, self._band_hz, rtol=1e-6):
            raise self._link.failure(
                f"({self.identity}) cannot reach the band of {start_hz / 1e9:.2f} to "
                f"{stop_hz / 1e9:.2f} GHz: it stops at {reached_hz[0] / 1e9:.2f} to "
                f"{reached_hz[1] / 1e9:.2f} GHz",
                "Connect an analyzer that covers the band",
            )
        self._link.check_errors()


def _from_the_root(command: str) -> str:
    return command if command.startswith((":", "*")) else f":{command}"


def _is_true(reply: str) -> bool:
    return reply.lstrip("+").upper() in ("1", "ON", "TRUE")


_POWERS_OF_X = np.vander(np.linspace(-1, 1, POINTS_IN_READING), 3)
_ONTO_A_PARABOLA = _POWERS_OF_X @ np.linalg.pinv(_POWERS_OF_X)


def _power_in_the_middle(s21: NDArray[Any]) -> float:
    """From all the points. Over so short a stretch the reciprocal power is a parabola."""
    power = np.maximum(np.abs(s21) ** 2, 1e-30)
    smooth = _ONTO_A_PARABOLA @ (1 / power)
    if smooth.min() <= 0:
        return float(power.mean())
    # Noise raises the mean of a reciprocal power, but not that of a logarithm.
    return math.exp(np.log(power * smooth).mean()) / float(smooth[len(smooth) // 2])
