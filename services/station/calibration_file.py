"""The calibration file. Each save is a new revision, and the one before it is kept."""

from pathlib import Path

from firmware_host.calibration import Calibration
from firmware_host.errors import Fault
from services.disk import write_durably
from services.paths import CALIBRATION_FILE
from services.tables import read_table
from services.validation import validate


def load_calibration(state_dir: Path) -> Calibration:
    path = state_dir / CALIBRATION_FILE
    return validate(Calibration, read_table(path), path) if path.exists() else Calibration()


def save_calibration(state_dir: Path, calibration: Calibration) -> Calibration:
    history = state_dir / "calibrations"
    kept = [int(path.stem) for path in history.glob("*.json") if path.stem.isdigit()]
    revision = max([calibration.revision, *kept]) + 1
    saved = calibration.model_copy(update={"revision": revision})
    content = saved.model_dump_json(indent=1).encode()
    try:
        history.mkdir(exist_ok=True)
        write_durably(history / f"{revision}.json", content)
        write_durably(state_dir / CALIBRATION_FILE, content)
    except OSError as error:
        raise Fault(
            "store",
            f"The calibration cannot be saved in {state_dir} ({error.strerror})",
            "Free some space there, and calibrate again",
        ) from None
    return saved
