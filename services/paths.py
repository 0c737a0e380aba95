"""Where things are unless the user says otherwise."""

from pathlib import Path

DEFAULT_CONFIG = Path("/etc/cavityqc/station.toml")
DEFAULT_STATE_DIR = Path("/var/lib/cavityqc")
EXAMPLES = Path(__file__).parent / "examples"
CALIBRATION_FILE = "calibration.json"
