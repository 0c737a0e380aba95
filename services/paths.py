"""Where things are unless the user says otherwise."""

from pathlib import Path

DEFAULT_CONFIG = Path("/etc/cavityqc/station.toml")
DEFAULT_STATE_DIR = Path("/var/lib/cavityqc")
EXAMPLES = Path(__file__).parent / "examples"
MANUAL = Path(__file__).parent / "manual"
INSTALLER = Path(__file__).parent / "installer"
CALIBRATION_FILE = "calibration.json"


def example_methods() -> list[str]:
    return ["ferrite-1", *sorted(path.name for path in (EXAMPLES / "methods").iterdir())]


def example_folder(method: str) -> Path:
    """Where a method's example station.toml and recipes/ are."""
    return EXAMPLES if method == "ferrite-1" else EXAMPLES / "methods" / method
