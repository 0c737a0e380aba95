"""A barcode reader in serial mode. It sends a line whenever it scans."""

import re

from pydantic import Field, field_validator

from firmware_host.clock import Clock
from firmware_host.drivers.serial_port import SerialPort, SerialSettings
from firmware_host.errors import Code, Fault

MAX_CODE_LENGTH = 128


class BarcodeSettings(SerialSettings):
    id_pattern: str = r"\S.{0,63}"
    lot_prefix: str = Field("LOT:", min_length=1)
    max_age_s: float = Field(60.0, gt=0, le=3600)

    @field_validator("id_pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"it is not a regular expression ({error})") from None
        return pattern


class BarcodeReader:
    def __init__(self, settings: BarcodeSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._port = SerialPort(Code.BARCODE_READER, settings)
        self._partial = b""
        self._id_scan: tuple[str, float] | None = None
        self._lot_scan: str | None = None
        self._polled_s: float | None = None

    def close(self) -> None:
        self._port.close()

    def poll(self, wait: bool = False) -> bool:
        """Take in what has been scanned. A scan counts as old as it can be: from the last poll."""
        now_s = self._clock.monotonic_s()
        earliest_s = now_s if self._polled_s is None else self._polled_s
        with self._port.opened() as port:
            received = port.read(max(port.in_waiting, int(wait)))
        # More than was asked for may have been waiting, so only an empty port is up to date.
        self._polled_s = earliest_s if received else now_s
        *lines, partial = re.split(rb"[\r\n]", self._partial + received)
        self._partial = partial[: MAX_CODE_LENGTH + 1]
        for line in filter(None, lines):
            code = line.decode("utf-8", "surrogateescape").strip()
            prefix = self._settings.lot_prefix
            if code.upper().startswith(prefix.upper()):
                self._lot_scan = code[len(prefix) :].strip()
            else:
                self._id_scan = code, earliest_s
        return bool(received)

    def forget_id(self) -> None:
        """A scan made while the last sample was in cannot be told from a late scan of it."""
        self.poll()
        self._id_scan = None

    def take_lot(self) -> str | None:
        lot, self._lot_scan = self._lot_scan, None
        return lot

    def take_id(self) -> str:
        self.poll()
        for _ in range(4 * MAX_CODE_LENGTH):
            if (self._id_scan and not self._partial) or not self.poll(wait=True):
                break
        scan, self._id_scan, self._partial = self._id_scan, None, b""
        if scan is None:
            raise self._refusal("No id was scanned for this sample")
        code, scanned_s = scan
        age_s = self._clock.monotonic_s() - scanned_s
        if age_s > self._settings.max_age_s:
            raise self._refusal(f"The last scan may be {age_s:.0f} s old")
        plausible = code.isprintable() and len(code) <= MAX_CODE_LENGTH
        if not (plausible and re.fullmatch(self._settings.id_pattern, code)):
            raise self._refusal(f"The scan {code[:40]!a} does not match barcode.id_pattern")
        return code

    @staticmethod
    def _refusal(cause: str) -> Fault:
        return Fault(Code.SAMPLE, cause, "Scan the sample's label, then present it again")
