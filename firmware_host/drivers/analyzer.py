"""A vector network analyzer, as a source of sweeps and single-frequency readings."""

import re
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from firmware_host.drivers.dialects import DIALECTS, Dialect
from firmware_host.drivers.scpi import ScpiLink, ScpiSettings
from firmware_host.errors import Code
from firmware_host.resonance.source import STEP_TOLERANCE_DB, Law, Trace
from firmware_host.schema import one_of

# A point costs a sixtieth of what a reading does, so averaging is cheap.
POINTS_IN_READING = 16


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

    def __init__(self, settings: AnalyzerSettings, band_hz: tuple[float, float]) -> None:
        self._settings, self._band_hz = settings, band_hz
        self._link = ScpiLink(Code.ANALYZER, settings, self._set_up)
        self._dialect: Dialect
        self._at_fixed_frequency = False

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
        self.connect()
        settings = self._settings
        self._at_fixed_frequency = False
        bandwidth_hz = settings.search_if_bandwidth_hz if quick else settings.if_bandwidth_hz
        span = self._span(start_hz, stop_hz)
        s21 = self._acquire([self._dialect.swept, span, *self._pace(points, bandwidth_hz)], points)
        f_hz = self._link.query_numbers(self._dialect.axis, points, self._dialect.binary)
        if np.abs(f_hz - np.linspace(start_hz, stop_hz, points)).max() > 1e-6 * stop_hz:
            raise self._link.failure(
                f"swept {f_hz[0]:.0f} to {f_hz[-1]:.0f} Hz, not {start_hz:.0f} to {stop_hz:.0f}",
                "Leave its front panel alone, and check that it covers the band",
            )
        return Trace(f_hz, s21)

    def reach_hz(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        """The band, widened towards these frequencies as far as the analyzer goes."""
        self.connect()
        # Beyond the span of its correction, an analyzer may switch it off.
        if self._settings.keep_correction:
            return self._band_hz
        self._at_fixed_frequency = False
        wanted_hz = min(low_hz, self._band_hz[0]), max(high_hz, self._band_hz[1])
        # An analyzer that refuses a frequency, and does not clamp it, stays at the band's edge.
        self._link.write(self._span(*self._band_hz))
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

    def level(self, f_hz: float, attenuated: bool = False) -> float:
        self.connect()
        commands = [self._dialect.tune.format(hz=round(f_hz))]
        if not self._at_fixed_frequency:
            pace = self._pace(POINTS_IN_READING, self._settings.if_bandwidth_hz)
            commands = [self._dialect.fixed, *pace, *commands]
        power = float(abs(self._acquire(commands, POINTS_IN_READING).mean())) ** 2
        self._at_fixed_frequency = True
        return power * 10 ** (-self.step_db / 10) if attenuated else power

    def _span(self, start_hz: float, stop_hz: float) -> str:
        return f"{self._dialect.start} {start_hz:.0f};:{self._dialect.stop} {stop_hz:.0f}"

    def _pace(self, points: int, bandwidth_hz: float) -> list[str]:
        return [
            self._dialect.points.format(count=points),
            self._dialect.bandwidth.format(hz=round(bandwidth_hz)),
        ]

    def _acquire(self, commands: list[str], points: int) -> NDArray[Any]:
        """Set up, sweep once and read the error queue, all in one message."""
        message = ";:".join(filter(None, [*commands, self._dialect.fire])) + ";*OPC?;:SYST:ERR?"
        complete, _, error = self._link.query(message).partition(";")
        self._link.check_errors(error or complete)
        self._check_correction()
        pairs = self._link.query_numbers(self._dialect.data, 2 * points, self._dialect.binary)
        return pairs.view(complex)

    def _set_up(self) -> None:
        self._dialect = self._choose_dialect()
        self._at_fixed_frequency = False
        for command in (
            *self._clean_slate(),
            *self._dialect.set_up,
            self._dialect.power.format(dbm=self._settings.power_dbm),
        ):
            self._link.write(command)
        self._link.check_errors()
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
        deleting = (dialect.delete_trace, "*CLS") if dialect.delete_trace else ()
        return (*deleting, *dialect.in_place_of_reset)

    def _check_correction(self) -> None:
        if not self._settings.keep_correction:
            return
        if self._link.query(self._dialect.correction).lstrip("+").upper() not in ("1", "ON"):
            low_hz, high_hz = self._band_hz
            raise self._link.failure(
                "has its correction off, though analyzer.keep_correction is set",
                f"Give its channel 1 a two-port calibration that covers {low_hz / 1e9:g} to "
                f"{high_hz / 1e9:g} GHz, or remove the key",
            )

    def _choose_dialect(self) -> Dialect:
        if self._settings.custom:
            return self._settings.custom
        if self._settings.dialect != "auto":
            return DIALECTS[self._settings.dialect]
        for dialect in DIALECTS.values():
            if re.match(dialect.identity, str(self._link.identity), re.IGNORECASE):
                return dialect
        raise self._link.failure(
            f"is of an unknown kind: {self.identity}",
            f"Set analyzer.dialect to one of {', '.join(DIALECTS)}, or describe a custom one",
        )

    def _check_band(self) -> None:
        """Analyzers clamp a frequency that they cannot reach, some without an error."""
        start_hz, stop_hz = self._band_hz
        self._link.write(self._span(start_hz, stop_hz))
        ends = self._dialect.start, self._dialect.stop
        reached_hz = [self._link.query_number(f"{end}?") for end in ends]
        if not np.allclose(reached_hz, self._band_hz, rtol=1e-6):
            raise self._link.failure(
                f"({self.identity}) cannot reach the band of {start_hz / 1e9:.2f} to "
                f"{stop_hz / 1e9:.2f} GHz: it stops at {reached_hz[0] / 1e9:.2f} to "
                f"{reached_hz[1] / 1e9:.2f} GHz",
                "Connect an analyzer that covers the band",
            )
        self._link.check_errors()
