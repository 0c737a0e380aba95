"""Errors that a person reads: each names its cause and its remedy."""

from enum import StrEnum


class Code(StrEnum):
    """Of every fault and alarm. The troubleshooting page explains each."""

    ANALYZER = "analyzer"
    GENERATOR = "generator"
    DETECTOR = "detector"
    MAGNET = "magnet"
    OVERHEAT = "overheat"
    TESLAMETER = "teslameter"
    GAUGE = "gauge"
    PISTON = "piston"
    PLUNGER = "plunger"
    PISTON_GAUGE = "piston gauge"
    PLUNGER_GAUGE = "plunger gauge"
    BARCODE_READER = "barcode reader"
    GPIO = "gpio"
    CABLE = "cable"
    CAVITY = "cavity"
    RESONANCE = "resonance"
    MODE = "mode"
    SCREWS = "screws"
    CALIBRATION = "calibration"
    REFERENCE = "reference"
    HANDSHAKE = "handshake"
    PLC = "plc"
    CONFIG = "config"
    RECIPE = "recipe"
    LOT = "lot"
    STORE = "store"
    SAMPLE = "sample"
    PROMPT = "prompt"
    BROKER = "broker"
    SPARKPLUG = "sparkplug"
    CONDITIONS = "conditions"
    FIXTURE = "fixture"
    SENSOR = "sensor"
    CALIBRATION_DUE = "calibration-due"
    REFERENCE_DUE = "reference-due"
    SUSPECT = "suspect"
    INVALID_RUN = "invalid-run"
    CHART_EPS_REAL = "chart-eps-real"
    CHART_TAN_DELTA = "chart-tan-delta"
    BACKUP = "backup"
    CLOCK = "clock"
    CONFIG_CHANGED = "config-changed"
    UNDER_VOLTAGE = "under-voltage"
    DAEMON = "daemon"


class Problem(Exception):
    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}."


class BadInput(Problem, ValueError):
    """A file, an argument or a set of readings that cannot be used."""

    def about(self, source: object) -> "BadInput":
        """The same, naming the file that it is about."""
        is_named = str(source) in self.cause
        return self if is_named else BadInput(f"{source}: {self.cause}", self.remedy)


class Fault(Problem):
    """The bench cannot do its work. `code` names the part at fault, and its alarm."""

    def __init__(self, code: Code, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.code = code
