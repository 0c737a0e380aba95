"""The calibration file. Each save is a new revision, and the one before it is kept."""

from pathlib import Path

from firmware_host.calibration import Calibration
from firmware_host.errors import BadInput, Code, Fault
from firmware_host.files.toml_json import read_table
from services.config.validation import validate
from services.disk import write_durably
from services.paths import CALIBRATION_FILE

HISTORY = "calibrations"
# A detector's law is extended from its last three rows.
MIN_LAW_ROWS = 3


def load_calibration(state_dir: Path) -> Calibration:
    path = state_dir / CALIBRATION_FILE
    return _read(path) if path.exists() else Calibration()


def kept_revisions(state_dir: Path) -> list[int]:
    stems = (path.stem for path in (state_dir / HISTORY).glob("*.json"))
    return sorted(int(stem) for stem in stems if stem.isascii() and stem.isdigit())


def load_revision(state_dir: Path, revision: int) -> Calibration:
    if revision not in kept_revisions(state_dir):
        raise BadInput(
            f"The calibration has no revision {revision}", "`cavityqc calibration show` lists them"
        )
    return _read(state_dir / HISTORY / f"{revision}.json")


def _read(path: Path) -> Calibration:
    calibration = validate(Calibration, read_table(path), path)
    law = calibration.thru.detector_law if calibration.thru else ()
    if 0 < len(law) < MIN_LAW_ROWS or any(
        not 0 < len(screw.positions_mm) == len(screw.errors_mm)
        for screw in calibration.screws.values()
    ):
        raise BadInput(f"{path}: a table in it is cut short", "Calibrate again")
    return calibration


def save_calibration(state_dir: Path, calibration: Calibration) -> Calibration:
    history, kept = state_dir / HISTORY, kept_revisions(state_dir)
    revision = max([calibration.revision, *kept]) + 1
    saved = calibration.model_copy(update={"revision": revision})
    content = saved.model_dump_json(indent=1).encode()
    try:
        history.mkdir(exist_ok=True)
        write_durably(history / f"{revision}.json", content)
        write_durably(state_dir / CALIBRATION_FILE, content)
    except OSError as error:
        raise Fault(
            Code.STORE,
            f"The calibration cannot be saved in {state_dir} ({error.strerror})",
            "Free some space there, and calibrate again",
        ) from None
    return saved
