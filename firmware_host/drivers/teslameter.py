"""A Lake Shore 425 Hall teslameter, whose probe lies in the magnet's gap."""

import math
from statistics import fmean

from pydantic import Field

from firmware_host.clock import Clock
from firmware_host.drivers.serial_port import SerialPort, SerialSettings
from firmware_host.errors import Code, Fault

A_PER_CM_IN_TESLA = 1e-2 / (4e-7 * math.pi)
# Its manual asks for 30 ms between messages.
PAUSE_S = 0.035
READINGS = 3
# Above every range of its probes.
MAX_TESLA = 35.0


class TeslameterSettings(SerialSettings):
    baud: int = Field(57600, ge=300, le=1_000_000)
    tolerance_percent: float = Field(2.0, gt=0, le=20)
    probe_factor: float = Field(1.0, ge=0.5, le=2)
    """The field at the rod, over the field at the probe."""


class Teslameter:
    def __init__(self, settings: TeslameterSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._port = SerialPort(Code.TESLAMETER, settings, bits=7, parity="O")
        self.identity: str | None = None

    def close(self) -> None:
        self._port.close()

    def read_a_per_cm(self) -> float:
        """The field at the rod, of either sign."""
        self.identity = self._ask("*IDN?")
        if not self.identity.startswith("LSCI,MODEL4"):
            raise self._fault(f"is no Lake Shore 425: it answers {self.identity!r} to *IDN?")
        # Its front panel or a power cut may have changed the unit, which a reading does not show.
        if self._ask("UNIT 2;UNIT?") != "2":
            raise self._fault("does not switch to tesla")
        tesla = fmean(self._read_tesla() for _ in range(READINGS))
        return abs(tesla) * A_PER_CM_IN_TESLA * self._settings.probe_factor

    def check(self, bias_a_per_cm: float) -> None:
        """Against the field that the magnet's current and its table give."""
        field = self.read_a_per_cm()
        if abs(field / bias_a_per_cm - 1) > self._settings.tolerance_percent / 100:
            raise Fault(
                Code.TESLAMETER,
                f"The teslameter reads {field:.0f} A/cm, where the magnet's table gives "
                f"{bias_a_per_cm:.0f} A/cm",
                "Check that the probe lies flat in the gap, and the magnet's poles and coil; if "
                "the magnet was changed, run `cavityqc calibrate field`",
            )

    def _read_tesla(self) -> float:
        reply = self._ask("RDGFIELD?")
        try:
            tesla = float(reply)
        except ValueError:
            tesla = math.nan
        if not abs(tesla) < MAX_TESLA:
            raise self._fault(f"gives no field: it answers {reply!r}")
        return tesla

    def _ask(self, message: str) -> str:
        self._clock.sleep(PAUSE_S)
        reply = self._port.ask(f"{message}\n".encode(), b"\n")
        if not reply.endswith(b"\r\n"):
            raise self._fault(f"does not answer {message}")
        return reply.decode("latin-1").strip()

    def _fault(self, what: str) -> Fault:
        remedy = "Check its power, its cable and its probe, and that it is on autorange"
        return Fault(Code.TESLAMETER, f"The teslameter {what}", remedy)
